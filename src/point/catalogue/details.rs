//! What a meter tells about its build, its state and its past, and that cannot be written.

use super::{Catalogue, Group, ITS_TIME, Kind, Naming, Scaling, Words, row, words};

/// A meter keeps each maximum for all time, and since it was last reset.
const MAXIMUM_PERIODS: [Words; 2] = [
    words("max", "", ""),
    words("resettable_max", " since its reset", " после сброса"),
];

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Detail;
    c.table(&[
        row("manufacture_date", "text", "Date of manufacture"),
        row("software_date", "text", "Date of the firmware"),
        row("software_crc", "text", "CRC of the firmware"),
        row("variant", "text", "The variant's bytes"),
        row("variant_number", "text", "Variant number"),
        row("accuracy_active", "text", "Accuracy class, active energy"),
        row("accuracy_reactive", "text", "Accuracy class, reactive energy"),
        row("nominal_voltage", "V", "Nominal voltage"),
        row("nominal_current", "A", "Nominal current"),
        row("rated_max_current", "A", "Highest rated current"),
        row("lowest_temperature", "°C", "Lowest rated temperature"),
        row("phases", "", "Number of phases"),
        row("directions", "", "Number of directions counted"),
        row("phase_summation", "text", "Whether phases are summed signed or by modulus"),
        row("meter_constant", "imp/kWh", "Meter constant"),
        row("output_meter_constant", "imp/kWh", "Constant of the pulse and optical outputs, if they have their own"),
        row("measures_reactive", "switch", "Counts reactive energy"),
        row("keeps_profile", "switch", "Keeps a load profile"),
        row("internal_tariff_clock", "switch", "Switches tariffs itself"),
        row("senses_relay", "switch", "Senses its relay's contacts"),
        row("interface", "text", "Main interface"),
        row("features", "text", "What the meter is fitted with"),
        row("extra_features", "text", "What newer firmware adds"),
        row("winter_time", "switch", "The clock is on winter time"),
        row("warm_restart", "switch", "The last start was a warm restart"),
        row("busy_with", "text", "Long operations in progress"),
        row("cleared_flags", "text", "The flags that were last cleared"),
        row("profile_time", "time", "The load profile's newest record"),
        row("second_profile_time", "time", "The second load profile's newest record"),
        row("frozen_time", "time", "When the frozen values were taken"),
        row("disconnected_by", "text", "What holds the load off"),
        row("disconnect_count", "", "How often the relay has opened"),
        row("reconnect_forbidden", "switch", "The load may not be switched on"),
        row("reconnect_countdown", "s", "Time until the relay closes again"),
        row("locked_relay", "switch", "The relay is locked by its switch"),
        row("closed_contacts", "text", "The phases whose contacts are closed"),
        row("undervoltage_phases", "text", "The phases that the relay senses below 160 V"),
        row("raw_imbalance", "", "Phase-to-neutral current imbalance, in a unit that the manual does not give"),
        row("dip_statistics_l1", "list", "Dips and swells of L1 by depth and length"),
        row("dip_statistics_l2", "list", "Dips and swells of L2 by depth and length"),
        row("dip_statistics_l3", "list", "Dips and swells of L3 by depth and length"),
        row("last_power_off", "time", "Last loss of power"),
        row("last_power_on", "time", "Last return of power"),
        row("last_cover_opening", "time", "Last opening of the cover"),
        row("last_cover_closing", "time", "Last closing of the cover"),
        row("last_programming", "time", "Last change of settings"),
        row("hours_powered", "h", "Time under voltage"),
        row("hours_on_battery", "h", "Time on the battery"),
        row("rate_correction", "s", "Time between corrections of the clock's rate"),
        row("modem_number", "", "PLC system and modem number"),
        row("modem_signal", "", "PLC signal level"),
        row("factory_power_gain", "", "Power calibration"),
        row("factory_second_power_gain", "", "Second power calibration"),
        row("factory_voltage_gain", "", "Voltage calibration"),
        row("factory_current_gain", "", "Current calibration"),
        row("factory_angles", "text", "Angle calibration"),
        row("factory_rate_correction", "s", "Clock rate calibration"),
        row("factory_all_segments", "switch", "All display segments are lit"),
        row("factory_variant", "text", "The variant's bytes, as set at the factory"),
    ]);
    c.push(words("coarse_active_power", "Active power, to 10 W", "Активная мощность с шагом 10 Вт"), Kind::Number, "W", Scaling::Both);
    for since in MAXIMUM_PERIODS {
        add_maximum(c, since, words("voltage", "voltage", "напряжения"), "V", Scaling::Voltage);
        add_maximum(c, since, words("current", "current", "тока"), "A", Scaling::Current);
        add_maximum(c, since, words("active_power", "power", "мощности"), "W", Scaling::Both);
    }
}

/// The highest value of a quantity, and its time.
fn add_maximum(
    c: &mut Catalogue,
    since: Words,
    quantity: Words,
    unit: &'static str,
    scaling: Scaling,
) {
    let maximum = Naming {
        name: format!("{}_{}", since.name, quantity.name),
        title: format!("Highest {}{}", quantity.title, since.title),
        title_ru: format!("Максимум {}{}", quantity.title_ru, since.title_ru),
    };
    c.push(maximum.words(), Kind::Number, unit, scaling);
    let time = Naming::joined(maximum.words(), ITS_TIME);
    c.add(time.words(), Kind::Time);
}
