//! What can be written. Limits are as the meter holds them, before any transformer ratio.

use super::archive::MONTHS;
use super::{Catalogue, Group, Kind, Row, Words, row, words};

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Setting;
    c.number(words("limit_active_power", "Power limit", "Лимит мощности"), "W");
    c.add(words("limit_power_enabled", "Power limit in force", "Контроль лимита мощности"), Kind::Switch);
    c.add(words("limit_energy_enabled", "Energy limits in force", "Контроль лимитов энергии"), Kind::Switch);
    c.number(words("limit_monthly_energy", "Monthly energy limit", "Месячный лимит энергии"), "kWh");
    for tariff in 1..=4 {
        c.number(words(&format!("limit_active_energy_t{tariff}"), &format!("Energy limit T{tariff}"), &format!("Лимит энергии Т{tariff}")), "kWh");
        c.table(&[row(&format!("allowance_t{tariff}"), "text", &format!("Energy left for T{tariff}, in a unit that the manuals do not give"))]);
    }
    c.table(&[
        row("limit_power_delay", "s", "How long the power limit may be exceeded"),
        row("limit_off_cycles", "", "Display cycles for which the load then stays off"),
        row("limit_off_without_load", "switch", "Those cycles run even with no load"),
        row("limit_counter_decays", "switch", "Time over the limit counts down instead of resetting"),
        row("limit_temperature", "°C", "Temperature limit"),
        row("limit_imbalance", "%", "Current imbalance limit"),
        row("limit_voltage_delay", "s", "Delay of the voltage limiter"),
        row("limit_current_delay", "s", "Delay of the current limiter"),
        row("limit_temperature_delay", "s", "Delay of the temperature limiter"),
        row("limit_magnetic_field_delay", "s", "Delay of the magnetic field limiter"),
        row("limit_cover_delay", "s", "Delay of the cover limiter"),
        row("limit_energy_delay", "s", "Delay of the energy limiter"),
        row("limit_imbalance_delay", "s", "Delay of the imbalance limiter"),
        row("limiters_on_excess", "text", "Limiters whose mode on excess is on (figure 3.22)"),
        row("limiters_on_fall", "text", "Limiters whose mode on a fall is on (figure 3.21)"),
        row("disconnector_mode", "", "Which ways of switching the relay are allowed, 0 to 6"),
        row("load_control", "text", "The relay's mode: on, off or limits"),
        row("reconnect_delay", "s", "Wait before the relay closes again"),
        row("reconnect_attempts", "", "How often it tries"),
        row("reconnect_success_time", "s", "How long it must then hold"),
        row("tariff_schedule", "list", "Tariff schedule"),
        row("holidays", "list", "Holidays"),
        row("used_tariffs", "", "Number of tariffs in use"),
        row("single_tariff_mode", "switch", "Counts in one tariff only"),
        row("schedule_kind", "text", "Whose tariff schedule applies: mercury or spodes"),
        row("billing_day", "", "Billing day of the month"),
        row("daylight_saving", "switch", "Changes to summer time by itself"),
        row("summer_time_start", "text", "Start of summer time, in the month's last week"),
        row("winter_time_start", "text", "Start of winter time, in the month's last week"),
        row("button_correction_limit", "", "How far the buttons may correct the clock"),
        row("profile_period", "min", "Period of the load profile"),
        row("second_profile_period", "min", "Period of the second load profile"),
        row("quality_voltage_lowest", "V", "Lowest admissible voltage"),
        row("quality_voltage_low", "V", "Lowest normal voltage"),
        row("quality_voltage_high", "V", "Highest normal voltage"),
        row("quality_voltage_highest", "V", "Highest admissible voltage"),
        row("quality_frequency_lowest", "Hz", "Lowest admissible frequency"),
        row("quality_frequency_low", "Hz", "Lowest normal frequency"),
        row("quality_frequency_high", "Hz", "Highest normal frequency"),
        row("quality_frequency_highest", "Hz", "Highest admissible frequency"),
        row("quality_voltage_averaging", "s", "Averaging time for voltage"),
        row("quality_frequency_averaging", "s", "Averaging time for frequency"),
        row("address", "", "Address"),
        row("group_address", "", "Group address"),
        row("timeout_multiplier", "", "Timeout multiplier of the main interface"),
        row("second_timeout_multiplier", "", "Timeout multiplier of the second interface"),
        row("right_baud", "", "Speed of the right channel"),
        row("right_timeout_multiplier", "", "Timeout multiplier of the right channel"),
        row("plc2_modem", "switch", "Works with a PLC2 modem"),
        row("announced_flags", "text", "Flags on which the meter calls out by itself"),
        row("pulse_output", "text", "What the pulse output does"),
        row("telemetry_mode", "text", "Pulse rate: normal or test"),
        row("led_energy", "text", "The energy that the LED shows"),
        row("location", "text", "Four bytes for the meter's place"),
        row("stored_vt_ratio", "", "Voltage transformer ratio, for reference only"),
        row("stored_ct_ratio", "", "Current transformer ratio, for reference only"),
        row("display_applies_ratios", "switch", "The display applies those ratios"),
        row("display_at_period_start", "switch", "The display shows the energy at the start of the billing period"),
        row("display_items", "text", "What the display cycles through"),
        row("display_extras", "text", "What else it shows"),
        row("display_extras_mask", "text", "What else it shows, as the bytes of the manual's figure 3.6"),
        row("display_active", "text", "Tariffs of active energy in the automatic cycle"),
        row("display_reactive", "text", "Tariffs of reactive energy in the automatic cycle"),
        row("display_quadrants", "text", "Tariffs of quadrant energy in the automatic cycle"),
        row("display_manual_active", "text", "Tariffs of active energy under the button"),
        row("display_manual_reactive", "text", "Tariffs of reactive energy under the button"),
        row("display_manual_quadrants", "text", "Tariffs of quadrant energy under the button"),
        row("display_period", "s", "Display refresh period"),
        row("display_tariff_time", "s", "How long the present tariff is shown"),
        row("display_other_tariff_time", "s", "How long each other tariff is shown"),
        row("display_extras_time", "s", "How long power, time and date are shown"),
        row("display_return_time", "s", "Return to the automatic cycle after a button"),
        row("display_hold_time", "s", "How long a shown value is held"),
        row("display_on_battery", "switch", "The display works on the battery"),
        row("display_only_on_button", "switch", "Only after a button is pressed"),
        row("loss_mode", "text", "Which technical losses are counted, and how"),
        row("loss_active_winding", "", "Active loss in the windings, in 0.1 W or 1 W"),
        row("loss_active_core", "", "Active loss in the core, in 0.1 W or 1 W"),
        row("loss_active_line", "", "Active loss in the line, in 0.1 W or 1 W"),
        row("loss_reactive_winding", "", "Reactive loss in the windings, in 0.1 var or 1 var"),
        row("loss_reactive_core", "", "Reactive loss in the core, in 0.1 var or 1 var"),
        row("loss_reactive_line", "", "Reactive loss in the line, in 0.1 var or 1 var"),
    ]);
    for Words { name: month, title, .. } in MONTHS {
        c.table(&[row(&format!("{month}_peak_hours"), "text", &format!("Morning and evening peak hours, {title}"))]);
    }
    add_commands(c);
}

#[rustfmt::skip]
fn add_commands(c: &mut Catalogue) {
    c.group = Group::Command;
    c.add(words("correct_clock", "Correct the clock, by up to 4 minutes a day", "Скорректировать часы"), Kind::Time);
    c.add(words("clear_flags", "Clear event flags", "Сбросить флаги событий"), Kind::Text);
    for (prefix, which) in [("", "main"), ("second_", "second")] {
        for Row { name, form, title } in [
            row("baud", "", "Speed"),
            row("parity", "text", "Parity"),
            row("open_admin_access", "switch", "Level 2 without a password"),
            row("repeat_request_code", "switch", "Replies repeat the request code"),
        ] {
            c.table(&[row(&format!("{prefix}{name}"), form, &format!("{title}, {which} interface"))]);
        }
    }
    c.table(&[
        row("password", "text", "Level 1 password"),
        row("admin_password", "text", "Level 2 password"),
        row("protocol", "text", "Protocol of a channel: mercury or spodes"),
        row("protocol_channel", "text", "That channel"),
        row("spodes_byte_timeout", "ms", "SPODES timeout between bytes"),
        row("spodes_idle_timeout", "s", "SPODES inactivity timeout"),
        row("block_plc_writes", "switch", "Refuse writes over PLC1"),
        row("remote_display", "text", "Serial number of the remote display, in hex"),
        row("manual_relay", "switch", "Switch the relay as its button does"),
        row("press_button", "text", "Press the relay's button"),
        row("show_main_screen", "text", "Show an energy screen for a while"),
        row("show_extra_screen", "text", "Show another screen for a while"),
        row("test_clock_output", "switch", "Put 0.5 Hz on the pulse output"),
        row("freeze", "text", "Copy the measurements to the frozen points"),
        row("restart", "text", "Restart the meter"),
        row("erase_profile", "switch", "Erase the load profile as its period is set"),
        row("erase_second_profile", "switch", "Erase the second load profile as its period is set"),
        row("reset_maxima", "text", "Reset the maxima"),
        row("reset_lifetime_maxima", "text", "Reset the lifetime maxima"),
        row("reset_battery_latch", "text", "Release the battery voltage after a new battery"),
        row("reset_battery_hours", "text", "Reset the time on the battery"),
    ]);
}
