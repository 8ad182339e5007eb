//! The commands of the 203 and the 206, from their manuals.

/// The commands that change something.
pub(in crate::sim) mod write {
    pub(in crate::sim) const ADDRESS: u8 = 0x00;
    pub(in crate::sim) const GROUP_ADDRESS: u8 = 0x01;
    pub(in crate::sim) const CLOCK: u8 = 0x02;
    pub(in crate::sim) const POWER_LIMIT: u8 = 0x03;
    pub(in crate::sim) const MONTH_ENERGY_LIMIT: u8 = 0x04;
    pub(in crate::sim) const SUMMER_TIME: u8 = 0x05;
    pub(in crate::sim) const CORRECTION_LIMIT: u8 = 0x06;
    pub(in crate::sim) const PULSE_OUTPUT: u8 = 0x07;
    pub(in crate::sim) const BAUD: u8 = 0x08;
    pub(in crate::sim) const DISPLAY_MODE: u8 = 0x09;
    pub(in crate::sim) const TARIFF_COUNT: u8 = 0x0A;
    pub(in crate::sim) const TARIFF: u8 = 0x0B;
    pub(in crate::sim) const RESET_BATTERY_LATCH: u8 = 0x0C;
    pub(in crate::sim) const DISPLAY_TIMES: u8 = 0x0D;
    pub(in crate::sim) const POWER_LIMIT_MODE: u8 = 0x0F;
    pub(in crate::sim) const HOLIDAYS: u8 = 0x10;
    pub(in crate::sim) const SCHEDULE: u8 = 0x11;
    pub(in crate::sim) const RESET_MAXIMA: u8 = 0x12;
    pub(in crate::sim) const RESET_BATTERY_HOURS: u8 = 0x14;
    pub(in crate::sim) const EXTRA_DISPLAY_MODE: u8 = 0x70;
    pub(in crate::sim) const RELAY_MODE: u8 = 0x71;
    pub(in crate::sim) const TARIFF_LIMITS: u8 = 0x72;
    pub(in crate::sim) const DISPLAY_ON_BATTERY: u8 = 0x73;
    pub(in crate::sim) const PLC2_MODEM: u8 = 0x74;
    pub(in crate::sim) const TIMEOUT_MULTIPLIER: u8 = 0x75;
    pub(in crate::sim) const PARAMETER: u8 = 0x7A;
}

/// The commands that return data.
pub(in crate::sim) mod read {
    pub(in crate::sim) const GROUP_ADDRESS: u8 = 0x20;
    pub(in crate::sim) const CLOCK: u8 = 0x21;
    pub(in crate::sim) const POWER_LIMIT: u8 = 0x22;
    pub(in crate::sim) const MONTH_ENERGY_LIMIT: u8 = 0x23;
    pub(in crate::sim) const SUMMER_TIME: u8 = 0x24;
    pub(in crate::sim) const CORRECTION_LIMIT: u8 = 0x25;
    pub(in crate::sim) const POWER: u8 = 0x26;
    pub(in crate::sim) const ACTIVE_ENERGY: u8 = 0x27;
    pub(in crate::sim) const FIRMWARE: u8 = 0x28;
    pub(in crate::sim) const BATTERY_VOLTAGE: u8 = 0x29;
    pub(in crate::sim) const DISPLAY_MODE: u8 = 0x2A;
    pub(in crate::sim) const LAST_POWER_OFF: u8 = 0x2B;
    pub(in crate::sim) const LAST_POWER_ON: u8 = 0x2C;
    pub(in crate::sim) const PULSE_OUTPUT: u8 = 0x2D;
    pub(in crate::sim) const TARIFF_COUNT: u8 = 0x2E;
    pub(in crate::sim) const SERIAL_NUMBER: u8 = 0x2F;
    pub(in crate::sim) const HOLIDAYS: u8 = 0x30;
    pub(in crate::sim) const SCHEDULE: u8 = 0x31;
    pub(in crate::sim) const MONTH_ACTIVE_ENERGY: u8 = 0x32;
    pub(in crate::sim) const MAXIMA: u8 = 0x33;
    pub(in crate::sim) const POWER_JOURNAL: u8 = 0x34;
    pub(in crate::sim) const COVER_JOURNAL: u8 = 0x35;
    pub(in crate::sim) const PROGRAMMING_JOURNAL: u8 = 0x36;
    /// Half-hours, or the counters at the start of a day or a month.
    pub(in crate::sim) const DATED_RECORDS: u8 = 0x37;
    pub(in crate::sim) const MONTH_REACTIVE_ENERGY: u8 = 0x38;
    pub(in crate::sim) const QUALITY_JOURNAL: u8 = 0x39;
    pub(in crate::sim) const RELAY_JOURNAL: u8 = 0x3A;
    pub(in crate::sim) const TARIFF: u8 = 0x60;
    pub(in crate::sim) const LAST_COVER_OPENING: u8 = 0x61;
    pub(in crate::sim) const LAST_COVER_CLOSING: u8 = 0x62;
    pub(in crate::sim) const VOLTAGE_CURRENT_POWER: u8 = 0x63;
    pub(in crate::sim) const CLOCK_TRIM: u8 = 0x64;
    pub(in crate::sim) const VARIANT: u8 = 0x65;
    pub(in crate::sim) const DATE_OF_MANUFACTURE: u8 = 0x66;
    pub(in crate::sim) const DISPLAY_TIMES: u8 = 0x67;
    pub(in crate::sim) const POWER_LIMIT_MODE: u8 = 0x68;
    pub(in crate::sim) const RUNNING_HOURS: u8 = 0x69;
    pub(in crate::sim) const EXTRA_DISPLAY_MODE: u8 = 0x6A;
    pub(in crate::sim) const LAST_PROGRAMMING: u8 = 0x6B;
    pub(in crate::sim) const MODEM: u8 = 0x6C;
    pub(in crate::sim) const RELAY_MODE: u8 = 0x6D;
    pub(in crate::sim) const TARIFF_LIMITS: u8 = 0x6E;
    pub(in crate::sim) const DISPLAY_ON_BATTERY: u8 = 0x6F;
    pub(in crate::sim) const PLC2_MODEM: u8 = 0x80;
    /// On the 206, with the tariff and two flags.
    pub(in crate::sim) const FREQUENCY: u8 = 0x81;
    pub(in crate::sim) const TIMEOUT_MULTIPLIER: u8 = 0x82;
    pub(in crate::sim) const REACTIVE_ENERGY: u8 = 0x85;
    pub(in crate::sim) const PARAMETER: u8 = 0x86;
}

/// What follows `read::PARAMETER`. The reply repeats it.
pub(in crate::sim) mod parameter {
    pub(in crate::sim) const REACTIVE_POWER: u8 = 0;
    pub(in crate::sim) const RELAY_STATE: u8 = 1;
    /// With the apparent power.
    pub(in crate::sim) const POWER_FACTOR: u8 = 2;
    pub(in crate::sim) const RECONNECTION: u8 = 3;
}

/// The data of `write::RELAY_MODE` and `read::RELAY_MODE`. Any other value means "on".
pub(super) mod relay_mode {
    pub(in crate::sim) const BY_LIMITS: u8 = 0x55;
    pub(in crate::sim) const OFF: u8 = 0xAA;
    /// "On" for a 203. A 206 takes it for a press of its button.
    pub(in crate::sim) const BUTTON: u8 = 0x5A;
}
