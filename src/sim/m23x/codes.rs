//! The addresses, request codes and parameter numbers of the M23x manual.

/// Any meter replies to it (table 1.2).
pub(in crate::sim) const UNIVERSAL_ADDRESS: u8 = 0x00;
/// Every meter acts on it, and none replies.
pub(in crate::sim) const BROADCAST_ADDRESS: u8 = 0xFE;

/// The byte after the address (1.5.3).
pub(in crate::sim) mod request {
    pub(in crate::sim) const TEST_CHANNEL: u8 = 0x00;
    /// The manual calls it opening the channel.
    pub(in crate::sim) const LOGIN: u8 = 0x01;
    pub(in crate::sim) const LOGOUT: u8 = 0x02;
    pub(in crate::sim) const WRITE: u8 = 0x03;
    /// The clock and the journals.
    pub(in crate::sim) const READ_TIMES: u8 = 0x04;
    pub(in crate::sim) const READ_ENERGY: u8 = 0x05;
    pub(in crate::sim) const READ_MEMORY: u8 = 0x06;
    pub(in crate::sim) const READ: u8 = 0x08;
    /// Reactive energy by quadrant.
    pub(in crate::sim) const READ_QUADRANTS: u8 = 0x15;
    /// Records counted back from the newest.
    pub(in crate::sim) const READ_PROFILE: u8 = 0x16;
    pub(in crate::sim) const READ_MAXIMA: u8 = 0x17;
    /// The counters at the start of a given day or month.
    pub(in crate::sim) const READ_ARCHIVE: u8 = 0x18;
}

/// The parameter numbers of `request::WRITE` (table 3.1).
pub(in crate::sim) mod write {
    pub(in crate::sim) const MAIN_PROFILE: u8 = 0x00;
    pub(in crate::sim) const DISPLAY_TARIFFS: u8 = 0x01;
    pub(in crate::sim) const DISPLAY_TIMES: u8 = 0x02;
    pub(in crate::sim) const DISPLAY: u8 = 0x03;
    pub(in crate::sim) const TEST_OUTPUT: u8 = 0x04;
    pub(in crate::sim) const ADDRESS: u8 = 0x05;
    pub(in crate::sim) const SECOND_PROFILE: u8 = 0x06;
    pub(in crate::sim) const FUNCTIONS: u8 = 0x07;
    pub(in crate::sim) const FREEZE: u8 = 0x08;
    pub(in crate::sim) const EVENT_FLAGS: u8 = 0x09;
    pub(in crate::sim) const CLOCK: u8 = 0x0C;
    pub(in crate::sim) const CLOCK_CORRECTION: u8 = 0x0D;
    pub(in crate::sim) const BLOCK_PLC_WRITES: u8 = 0x10;
    pub(in crate::sim) const PLC: u8 = 0x11;
    pub(in crate::sim) const PROTOCOL: u8 = 0x12;
    pub(in crate::sim) const RIGHT_CHANNEL: u8 = 0x13;
    pub(in crate::sim) const SECOND_INTERFACE: u8 = 0x14;
    pub(in crate::sim) const MAIN_INTERFACE: u8 = 0x15;
    pub(in crate::sim) const RESTART: u8 = 0x16;
    pub(in crate::sim) const SUMMER_TIME: u8 = 0x18;
    pub(in crate::sim) const SUMMER_TIME_DATES: u8 = 0x19;
    pub(in crate::sim) const REMOTE_DISPLAY: u8 = 0x1A;
    pub(in crate::sim) const RATIOS: u8 = 0x1B;
    pub(in crate::sim) const BILLING_DAY: u8 = 0x1C;
    pub(in crate::sim) const SCHEDULE: u8 = 0x1D;
    pub(in crate::sim) const HOLIDAYS: u8 = 0x1E;
    pub(in crate::sim) const PASSWORD: u8 = 0x1F;
    pub(in crate::sim) const LOCATION: u8 = 0x22;
    pub(in crate::sim) const PEAK_HOURS: u8 = 0x23;
    pub(in crate::sim) const RESET_MAXIMA: u8 = 0x24;
    pub(in crate::sim) const RELAY_DELAYS: u8 = 0x26;
    pub(in crate::sim) const METER_CONSTANT: u8 = 0x27;
    pub(in crate::sim) const TARIFF_MODE: u8 = 0x2A;
    pub(in crate::sim) const POWER_LIMIT: u8 = 0x2C;
    pub(in crate::sim) const WATCH_POWER_LIMIT: u8 = 0x2D;
    pub(in crate::sim) const ENERGY_LIMIT: u8 = 0x2E;
    pub(in crate::sim) const WATCH_ENERGY_LIMIT: u8 = 0x2F;
    /// With one byte, the mode of the pulse output. With more, see `load_control`.
    pub(in crate::sim) const LOAD_CONTROL: u8 = 0x30;
    pub(in crate::sim) const RELAY: u8 = 0x31;
    pub(in crate::sim) const TIMEOUT_MULTIPLIER: u8 = 0x32;
    pub(in crate::sim) const LOSS_MODE: u8 = 0x33;
    pub(in crate::sim) const LOSS_POWERS: u8 = 0x34;
    pub(in crate::sim) const LED_MODE: u8 = 0x35;
    pub(in crate::sim) const QUALITY_LIMITS: u8 = 0x36;
    pub(in crate::sim) const AVERAGING_TIMES: u8 = 0x37;
}

/// The parameter numbers of `request::READ` (table 6.1).
pub(in crate::sim) mod read {
    /// With the date of manufacture.
    pub(in crate::sim) const SERIAL_NUMBER: u8 = 0x00;
    /// Serial number, version and variant in one reply.
    pub(in crate::sim) const SUMMARY: u8 = 0x01;
    pub(in crate::sim) const RATIOS: u8 = 0x02;
    pub(in crate::sim) const VERSION: u8 = 0x03;
    pub(in crate::sim) const SECOND_TIMEOUT_MULTIPLIER: u8 = 0x04;
    pub(in crate::sim) const ADDRESS: u8 = 0x05;
    pub(in crate::sim) const DISPLAY: u8 = 0x06;
    pub(in crate::sim) const SUMMER_TIME_DATES: u8 = 0x07;
    pub(in crate::sim) const RELAY_DELAYS: u8 = 0x08;
    pub(in crate::sim) const PROGRAMMABLE_FLAGS: u8 = 0x09;
    pub(in crate::sim) const STATUS_WORD: u8 = 0x0A;
    pub(in crate::sim) const LOCATION: u8 = 0x0B;
    pub(in crate::sim) const PEAK_HOURS: u8 = 0x0C;
    pub(in crate::sim) const PEAK_MAXIMA: u8 = 0x0D;
    /// One instantaneous value.
    pub(in crate::sim) const VALUE: u8 = 0x11;
    pub(in crate::sim) const VARIANT: u8 = 0x12;
    pub(in crate::sim) const MAIN_PROFILE_POINTER: u8 = 0x13;
    /// What `write::FREEZE` has copied.
    pub(in crate::sim) const FROZEN: u8 = 0x14;
    pub(in crate::sim) const SECOND_PROFILE_POINTER: u8 = 0x15;
    /// An instantaneous value of every phase.
    pub(in crate::sim) const GROUP: u8 = 0x16;
    pub(in crate::sim) const TARIFF_STATE: u8 = 0x17;
    pub(in crate::sim) const LOAD_STATE: u8 = 0x18;
    pub(in crate::sim) const POWER_LIMIT: u8 = 0x19;
    pub(in crate::sim) const ENERGY_LIMIT: u8 = 0x1A;
    pub(in crate::sim) const DISPLAY_TARIFFS: u8 = 0x1B;
    pub(in crate::sim) const DISPLAY_TIMES: u8 = 0x1C;
    pub(in crate::sim) const TIMEOUT_MULTIPLIER: u8 = 0x1D;
    pub(in crate::sim) const LOSS_MODE: u8 = 0x1E;
    pub(in crate::sim) const LOSS_POWERS: u8 = 0x1F;
    pub(in crate::sim) const QUALITY_LIMITS: u8 = 0x20;
    pub(in crate::sim) const AVERAGING_TIMES: u8 = 0x21;
    pub(in crate::sim) const SCHEDULE: u8 = 0x22;
    pub(in crate::sim) const HOLIDAYS: u8 = 0x23;
    pub(in crate::sim) const LONG_OPERATIONS: u8 = 0x24;
    pub(in crate::sim) const FIRMWARE_CRC: u8 = 0x26;
    pub(in crate::sim) const PLC: u8 = 0x27;
    pub(in crate::sim) const RIGHT_CHANNEL: u8 = 0x28;
    pub(in crate::sim) const REMOTE_DISPLAY: u8 = 0x2A;
    pub(in crate::sim) const FUNCTIONS: u8 = 0x2B;
    pub(in crate::sim) const BILLING_DAY: u8 = 0x2D;
    pub(in crate::sim) const LOAD_CONTROL: u8 = 0x2E;
    pub(in crate::sim) const EVENT_FLAGS: u8 = 0x2F;
}

/// What follows `write::LOAD_CONTROL` and `read::LOAD_CONTROL`.
pub(super) mod load_control {
    pub(in crate::sim) const MODE: u8 = 0x00;
    pub(in crate::sim) const LIMITERS: u8 = 0x01;
    pub(in crate::sim) const TEMPERATURE_LIMIT: u8 = 0x02;
    pub(in crate::sim) const DELAYS: u8 = 0x03;
    pub(in crate::sim) const DISCONNECT_COUNT: u8 = 0x04;
    pub(in crate::sim) const LOCK: u8 = 0x05;
    pub(in crate::sim) const CONTACTS: u8 = 0x06;
}

/// What follows `write::EVENT_FLAGS` and `read::EVENT_FLAGS`.
pub(super) mod event_flags {
    pub(in crate::sim) const RAISED: u8 = 0x00;
    pub(in crate::sim) const FILTER: u8 = 0x01;
    pub(in crate::sim) const CLEAR: u8 = 0x02;
}

/// What follows `write::DISPLAY` to show a screen.
pub(super) mod screen {
    pub(in crate::sim) const MAIN: u8 = 0x00;
    pub(in crate::sim) const EXTRA: u8 = 0x01;
}

/// What follows `read::VALUE`, `read::GROUP` and `read::FROZEN`: the byte BWRI of figure 6.10.
/// Where the phases differ, these ask for L1 or for the total.
pub(in crate::sim) mod bwri {
    pub(in crate::sim) const ACTIVE_POWER: u8 = 0x00;
    pub(in crate::sim) const REACTIVE_POWER: u8 = 0x04;
    pub(in crate::sim) const APPARENT_POWER: u8 = 0x08;
    pub(in crate::sim) const VOLTAGE: u8 = 0x11;
    pub(in crate::sim) const CURRENT: u8 = 0x21;
    pub(in crate::sim) const POWER_FACTOR: u8 = 0x30;
    pub(in crate::sim) const FREQUENCY: u8 = 0x40;
    pub(in crate::sim) const ANGLE: u8 = 0x51;
    pub(in crate::sim) const THD: u8 = 0x61;
    pub(in crate::sim) const TEMPERATURE: u8 = 0x70;
    pub(in crate::sim) const LINE_VOLTAGE: u8 = 0x81;
    /// All of them in one reply.
    pub(in crate::sim) const ACCELERATED: u8 = 0xA0;
    pub(in crate::sim) const FROZEN_TIME: u8 = 0xE0;
    /// The total. The next four are the tariffs.
    pub(in crate::sim) const FROZEN_ENERGY: u8 = 0xF0;
}

/// The array of `request::READ_ENERGY` (table 5.5).
pub(in crate::sim) mod array {
    pub(in crate::sim) const SINCE_RESET: u8 = 0x00;
    pub(in crate::sim) const THIS_YEAR: u8 = 0x10;
    pub(in crate::sim) const LAST_YEAR: u8 = 0x20;
    /// The month is in the low half of the byte.
    pub(in crate::sim) const MONTH: u8 = 0x30;
    pub(in crate::sim) const TODAY: u8 = 0x40;
    pub(in crate::sim) const YESTERDAY: u8 = 0x50;
    pub(in crate::sim) const BY_PHASE: u8 = 0x60;
    /// Added to a period: the counters at its start, in place of the energy within it.
    pub(in crate::sim) const AT_START: u8 = 0x80;
}

/// The tariff of a request for energy, beside 1 to 4.
pub(in crate::sim) mod tariff {
    pub(in crate::sim) const TOTAL: u8 = 0x00;
    pub(in crate::sim) const LOSSES: u8 = 0x05;
    pub(in crate::sim) const ALL: u8 = 0x06;
}
