//! The points that the bridge's own behaviour depends on.

use super::Point;
use std::collections::HashMap;
use std::sync::LazyLock;

macro_rules! known_points {
    ($($variant:ident = $name:literal,)*) => {
        /// A point of the catalogue that code can name, compare with and match on.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum KnownPoint {
            $($variant,)*
        }

        impl KnownPoint {
            const ALL: &[KnownPoint] = &[$(KnownPoint::$variant,)*];

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(KnownPoint::$variant => $name,)*
                }
            }
        }
    };
}

known_points! {
    ActiveEnergyImport = "active_energy_import",
    ActivePower = "active_power",
    ActivePowerL1 = "active_power_l1",
    ActivePowerL2 = "active_power_l2",
    ActivePowerL3 = "active_power_l3",
    Address = "address",
    AdminPassword = "admin_password",
    AngleL1L2 = "angle_l1_l2",
    AngleL1L3 = "angle_l1_l3",
    ApparentPower = "apparent_power",
    BusyWith = "busy_with",
    CaseOpened = "case_opened",
    ClearFlags = "clear_flags",
    Clock = "clock",
    ClockDrift = "clock_drift",
    ClosedContacts = "closed_contacts",
    CorrectClock = "correct_clock",
    CurrentL1 = "current_l1",
    CurrentL2 = "current_l2",
    CurrentL3 = "current_l3",
    DataAge = "data_age",
    DigitalInputChanged = "digital_input_changed",
    DipStatisticsL1 = "dip_statistics_l1",
    DipStatisticsL2 = "dip_statistics_l2",
    DipStatisticsL3 = "dip_statistics_l3",
    DisconnectedBy = "disconnected_by",
    DisconnectorMode = "disconnector_mode",
    DisplayAppliesRatios = "display_applies_ratios",
    ErrorE40 = "error_e40",
    ErrorE47 = "error_e47",
    Features = "features",
    Firmware = "firmware",
    Frequency = "frequency",
    Holidays = "holidays",
    LineBadFrames = "line_bad_frames",
    LineLinkErrors = "line_link_errors",
    LineRequests = "line_requests",
    LineTimeouts = "line_timeouts",
    LoadControl = "load_control",
    LockedRelay = "locked_relay",
    MagneticField = "magnetic_field",
    ManualRelay = "manual_relay",
    ManufactureDate = "manufacture_date",
    Model = "model",
    ModelPhases = "model_phases",
    NominalVoltage = "nominal_voltage",
    Online = "online",
    Parity = "parity",
    Password = "password",
    Phases = "phases",
    PowerFactor = "power_factor",
    PowerInterruption = "power_interruption",
    PowerQualityEvent = "power_quality_event",
    ProgrammingEvent = "programming_event",
    RatedMaxCurrent = "rated_max_current",
    ReactiveEnergyImport = "reactive_energy_import",
    ReactivePower = "reactive_power",
    ReactivePowerL1 = "reactive_power_l1",
    ReactivePowerL2 = "reactive_power_l2",
    ReactivePowerL3 = "reactive_power_l3",
    ReconnectForbidden = "reconnect_forbidden",
    Relay = "relay",
    RemoteDisplay = "remote_display",
    RepeatRequestCode = "repeat_request_code",
    RightTimeoutMultiplier = "right_timeout_multiplier",
    SecondBaud = "second_baud",
    SecondTimeoutMultiplier = "second_timeout_multiplier",
    SerialNumber = "serial_number",
    StoredCtRatio = "stored_ct_ratio",
    StoredVtRatio = "stored_vt_ratio",
    Tariff = "tariff",
    TariffSchedule = "tariff_schedule",
    Temperature = "temperature",
    TerminalCoverOpened = "terminal_cover_opened",
    ThisMonthStartActiveEnergyImport = "this_month_start_active_energy_import",
    TimeoutMultiplier = "timeout_multiplier",
    UnitId = "unit_id",
    UsedTariffs = "used_tariffs",
    Variant = "variant",
    VoltageL1 = "voltage_l1",
    VoltageL2 = "voltage_l2",
    VoltageL3 = "voltage_l3",
}

impl KnownPoint {
    pub(crate) fn point(self) -> Point {
        Point::known(self.name())
    }
}

impl Point {
    /// For a `match`. A point that a mapping declares is never one of them, whatever its name.
    pub(crate) fn as_known(self) -> Option<KnownPoint> {
        static BY_POINT: LazyLock<HashMap<Point, KnownPoint>> = LazyLock::new(|| {
            let mut by_point = HashMap::new();
            for known in KnownPoint::ALL {
                by_point.insert(known.point(), *known);
            }
            by_point
        });
        BY_POINT.get(&self).copied()
    }
}

impl PartialEq<KnownPoint> for Point {
    fn eq(&self, known: &KnownPoint) -> bool {
        self.as_known() == Some(*known)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_is_a_point_of_the_catalogue() {
        for known in KnownPoint::ALL {
            assert_eq!(known.point().as_known(), Some(*known));
        }
    }
}
