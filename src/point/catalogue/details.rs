//! What a meter tells about its build, its state and its past, and that cannot be written.

use super::{Catalogue, Group, Kind, Scaling};

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Detail;
    c.table(&[
        ("manufacture_date", "text", "Date of manufacture"),
        ("software_date", "text", "Date of the firmware"),
        ("software_crc", "text", "CRC of the firmware"),
        ("variant", "text", "The variant's bytes"),
        ("variant_number", "text", "Variant number"),
        ("accuracy_active", "text", "Accuracy class, active energy"),
        ("accuracy_reactive", "text", "Accuracy class, reactive energy"),
        ("nominal_voltage", "V", "Nominal voltage"),
        ("nominal_current", "A", "Nominal current"),
        ("rated_max_current", "A", "Highest rated current"),
        ("lowest_temperature", "°C", "Lowest rated temperature"),
        ("phases", "", "Number of phases"),
        ("directions", "", "Number of directions counted"),
        ("phase_summation", "text", "Whether phases are summed signed or by modulus"),
        ("meter_constant", "imp/kWh", "Meter constant"),
        ("measures_reactive", "switch", "Counts reactive energy"),
        ("keeps_profile", "switch", "Keeps a load profile"),
        ("internal_tariff_clock", "switch", "Switches tariffs itself"),
        ("senses_relay", "switch", "Senses its relay's contacts"),
        ("interface", "text", "Main interface"),
        ("features", "text", "What the meter is fitted with"),
        ("extra_features", "text", "What newer firmware adds"),
        ("winter_time", "switch", "The clock is on winter time"),
        ("warm_restart", "switch", "The last start was a warm restart"),
        ("busy_with", "text", "Long operations in progress"),
        ("cleared_flags", "text", "The flags that were last cleared"),
        ("profile_time", "time", "The load profile's newest record"),
        ("second_profile_time", "time", "The second load profile's newest record"),
        ("frozen_time", "time", "When the frozen values were taken"),
        ("disconnected_by", "text", "What holds the load off"),
        ("disconnect_count", "", "How often the relay has opened"),
        ("reconnect_forbidden", "switch", "The load may not be switched on"),
        ("reconnect_countdown", "s", "Time until the relay closes again"),
        ("locked_relay", "switch", "The relay is locked by its switch"),
        ("closed_contacts", "text", "The phases whose contacts are closed"),
        ("raw_imbalance", "", "Phase-to-neutral current imbalance, in a unit that the manual does not give"),
        ("dip_statistics_l1", "list", "Dips and swells of L1 by depth and length"),
        ("dip_statistics_l2", "list", "Dips and swells of L2 by depth and length"),
        ("dip_statistics_l3", "list", "Dips and swells of L3 by depth and length"),
        ("last_power_off", "time", "Last loss of power"),
        ("last_power_on", "time", "Last return of power"),
        ("last_cover_opening", "time", "Last opening of the cover"),
        ("last_cover_closing", "time", "Last closing of the cover"),
        ("last_programming", "time", "Last change of settings"),
        ("hours_powered", "h", "Time under voltage"),
        ("hours_on_battery", "h", "Time on the battery"),
        ("rate_correction", "s", "Time between corrections of the clock's rate"),
        ("modem_number", "", "PLC system and modem number"),
        ("modem_signal", "", "PLC signal level"),
        ("factory_power_gain", "", "Power calibration"),
        ("factory_second_power_gain", "", "Second power calibration"),
        ("factory_voltage_gain", "", "Voltage calibration"),
        ("factory_current_gain", "", "Current calibration"),
        ("factory_angles", "text", "Angle calibration"),
        ("factory_rate_correction", "s", "Clock rate calibration"),
        ("factory_all_segments", "switch", "All display segments are lit"),
        ("factory_variant", "text", "The variant's bytes, as set at the factory"),
    ]);
    c.push(("coarse_active_power", "Active power, to 10 W", "Активная мощность с шагом 10 Вт"), Kind::Number, "W", Scaling::Both);
    for (kind, note, note_ru) in [("max", "", ""), ("resettable_max", " since its reset", " после сброса")] {
        for (quantity, unit, scaling, word, word_ru) in [
            ("voltage", "V", Scaling::Voltage, "voltage", "напряжения"),
            ("current", "A", Scaling::Current, "current", "тока"),
            ("active_power", "W", Scaling::Both, "power", "мощности"),
        ] {
            let name = format!("{kind}_{quantity}");
            let title = format!("Highest {word}{note}");
            let title_ru = format!("Максимум {word_ru}{note_ru}");
            c.push((&name, &title, &title_ru), Kind::Number, unit, scaling);
            c.add((&format!("{name}_time"), &format!("{title}, time"), &format!("{title_ru}, время")), Kind::Time);
        }
    }
}
