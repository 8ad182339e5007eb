//! What can be written. Limits are as the meter holds them, before any transformer ratio.

use super::archive::MONTHS;
use super::{Catalogue, Group, Kind};

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Setting;
    c.number(("limit_active_power", "Power limit", "Лимит мощности"), "W");
    c.add(("limit_power_enabled", "Power limit in force", "Контроль лимита мощности"), Kind::Switch);
    c.add(("limit_energy_enabled", "Energy limits in force", "Контроль лимитов энергии"), Kind::Switch);
    c.number(("limit_monthly_energy", "Monthly energy limit", "Месячный лимит энергии"), "kWh");
    for tariff in 1..=4 {
        c.number((&format!("limit_active_energy_t{tariff}"), &format!("Energy limit T{tariff}"), &format!("Лимит энергии Т{tariff}")), "kWh");
        c.table(&[(&format!("allowance_t{tariff}"), "text", &format!("Energy left for T{tariff}, in a unit that the manuals do not give"))]);
    }
    c.table(&[
        ("limit_power_delay", "s", "How long the power limit may be exceeded"),
        ("limit_off_cycles", "", "Display cycles for which the load then stays off"),
        ("limit_off_without_load", "switch", "Those cycles run even with no load"),
        ("limit_counter_decays", "switch", "Time over the limit counts down instead of resetting"),
        ("limit_temperature", "°C", "Temperature limit"),
        ("limit_imbalance", "%", "Current imbalance limit"),
        ("limit_voltage_delay", "s", "Delay of the voltage limiter"),
        ("limit_current_delay", "s", "Delay of the current limiter"),
        ("limit_temperature_delay", "s", "Delay of the temperature limiter"),
        ("limit_magnetic_field_delay", "s", "Delay of the magnetic field limiter"),
        ("limit_cover_delay", "s", "Delay of the cover limiter"),
        ("limit_energy_delay", "s", "Delay of the energy limiter"),
        ("limit_imbalance_delay", "s", "Delay of the imbalance limiter"),
        ("limiters_on_excess", "text", "Limiters whose mode on excess is on (figure 3.22)"),
        ("limiters_on_fall", "text", "Limiters whose mode on a fall is on (figure 3.21)"),
        ("disconnector_mode", "", "Which ways of switching the relay are allowed, 0 to 6"),
        ("load_control", "text", "The relay's mode: on, off or limits"),
        ("reconnect_delay", "s", "Wait before the relay closes again"),
        ("reconnect_attempts", "", "How often it tries"),
        ("reconnect_success_time", "s", "How long it must then hold"),
        ("tariff_schedule", "list", "Tariff schedule"),
        ("holidays", "list", "Holidays"),
        ("used_tariffs", "", "Number of tariffs in use"),
        ("single_tariff_mode", "switch", "Counts in one tariff only"),
        ("schedule_kind", "text", "Whose tariff schedule applies: mercury or spodes"),
        ("billing_day", "", "Billing day of the month"),
        ("daylight_saving", "switch", "Changes to summer time by itself"),
        ("summer_time_start", "text", "Start of summer time, in the month's last week"),
        ("winter_time_start", "text", "Start of winter time, in the month's last week"),
        ("button_correction_limit", "", "How far the buttons may correct the clock"),
        ("profile_period", "min", "Period of the load profile"),
        ("second_profile_period", "min", "Period of the second load profile"),
        ("quality_voltage_lowest", "V", "Lowest admissible voltage"),
        ("quality_voltage_low", "V", "Lowest normal voltage"),
        ("quality_voltage_high", "V", "Highest normal voltage"),
        ("quality_voltage_highest", "V", "Highest admissible voltage"),
        ("quality_frequency_lowest", "Hz", "Lowest admissible frequency"),
        ("quality_frequency_low", "Hz", "Lowest normal frequency"),
        ("quality_frequency_high", "Hz", "Highest normal frequency"),
        ("quality_frequency_highest", "Hz", "Highest admissible frequency"),
        ("quality_voltage_averaging", "s", "Averaging time for voltage"),
        ("quality_frequency_averaging", "s", "Averaging time for frequency"),
        ("address", "", "Address"),
        ("group_address", "", "Group address"),
        ("timeout_multiplier", "", "Timeout multiplier of the main interface"),
        ("second_timeout_multiplier", "", "Timeout multiplier of the second interface"),
        ("right_baud", "", "Speed of the right channel"),
        ("right_timeout_multiplier", "", "Timeout multiplier of the right channel"),
        ("plc2_modem", "switch", "Works with a PLC2 modem"),
        ("announced_flags", "text", "Flags on which the meter calls out by itself"),
        ("pulse_output", "text", "What the pulse output does"),
        ("telemetry_mode", "text", "Pulse rate: normal or test"),
        ("led_energy", "text", "The energy that the LED shows"),
        ("location", "text", "Four bytes for the meter's place"),
        ("stored_vt_ratio", "", "Voltage transformer ratio, for reference only"),
        ("stored_ct_ratio", "", "Current transformer ratio, for reference only"),
        ("display_applies_ratios", "switch", "The display applies those ratios"),
        ("display_at_period_start", "switch", "The display shows the energy at the start of the billing period"),
        ("display_items", "text", "What the display cycles through"),
        ("display_extras", "text", "What else it shows"),
        ("display_extras_mask", "text", "What else it shows, as the bytes of the manual's figure 3.6"),
        ("display_active", "text", "Tariffs of active energy in the automatic cycle"),
        ("display_reactive", "text", "Tariffs of reactive energy in the automatic cycle"),
        ("display_quadrants", "text", "Tariffs of quadrant energy in the automatic cycle"),
        ("display_manual_active", "text", "Tariffs of active energy under the button"),
        ("display_manual_reactive", "text", "Tariffs of reactive energy under the button"),
        ("display_manual_quadrants", "text", "Tariffs of quadrant energy under the button"),
        ("display_period", "s", "Display refresh period"),
        ("display_tariff_time", "s", "How long the present tariff is shown"),
        ("display_other_tariff_time", "s", "How long each other tariff is shown"),
        ("display_extras_time", "s", "How long power, time and date are shown"),
        ("display_return_time", "s", "Return to the automatic cycle after a button"),
        ("display_hold_time", "s", "How long a shown value is held"),
        ("display_on_battery", "switch", "The display works on the battery"),
        ("display_only_on_button", "switch", "Only after a button is pressed"),
        ("loss_mode", "text", "Which technical losses are counted, and how"),
        ("loss_active_winding", "", "Active loss in the windings, in 0.1 W or 1 W"),
        ("loss_active_core", "", "Active loss in the core, in 0.1 W or 1 W"),
        ("loss_active_line", "", "Active loss in the line, in 0.1 W or 1 W"),
        ("loss_reactive_winding", "", "Reactive loss in the windings, in 0.1 var or 1 var"),
        ("loss_reactive_core", "", "Reactive loss in the core, in 0.1 var or 1 var"),
        ("loss_reactive_line", "", "Reactive loss in the line, in 0.1 var or 1 var"),
    ]);
    for (month, title, _) in MONTHS {
        c.table(&[(&format!("{month}_peak_hours"), "text", &format!("Morning and evening peak hours, {title}"))]);
    }
    add_commands(c);
}

#[rustfmt::skip]
fn add_commands(c: &mut Catalogue) {
    c.group = Group::Command;
    c.add(("correct_clock", "Correct the clock, by up to 4 minutes a day", "Скорректировать часы"), Kind::Time);
    c.add(("clear_flags", "Clear event flags", "Сбросить флаги событий"), Kind::Text);
    for (prefix, which) in [("", "main"), ("second_", "second")] {
        for (name, form, title) in [
            ("baud", "", "Speed"),
            ("parity", "text", "Parity"),
            ("open_admin_access", "switch", "Level 2 without a password"),
            ("repeat_request_code", "switch", "Replies repeat the request code"),
        ] {
            c.table(&[(&format!("{prefix}{name}"), form, &format!("{title}, {which} interface"))]);
        }
    }
    c.table(&[
        ("password", "text", "Level 1 password"),
        ("admin_password", "text", "Level 2 password"),
        ("protocol", "text", "Protocol of a channel: mercury or spodes"),
        ("protocol_channel", "text", "That channel"),
        ("spodes_byte_timeout", "ms", "SPODES timeout between bytes"),
        ("spodes_idle_timeout", "s", "SPODES inactivity timeout"),
        ("block_plc_writes", "switch", "Refuse writes over PLC1"),
        ("remote_display", "text", "Serial number of the remote display, in hex"),
        ("manual_relay", "switch", "Switch the relay as its button does"),
        ("press_button", "text", "Press the relay's button"),
        ("show_main_screen", "text", "Show an energy screen for a while"),
        ("show_extra_screen", "text", "Show another screen for a while"),
        ("test_clock_output", "switch", "Put 0.5 Hz on the pulse output"),
        ("freeze", "text", "Copy the measurements to the frozen points"),
        ("restart", "text", "Restart the meter"),
        ("erase_profile", "switch", "Erase the load profile as its period is set"),
        ("erase_second_profile", "switch", "Erase the second load profile as its period is set"),
        ("reset_maxima", "text", "Reset the maxima"),
        ("reset_lifetime_maxima", "text", "Reset the lifetime maxima"),
        ("reset_battery_latch", "text", "Release the battery voltage after a new battery"),
        ("reset_battery_hours", "text", "Reset the time on the battery"),
    ]);
}
