//! Identity, past periods and settings.

use super::{bytes, check, context};
use crate::protocol::Model::{M203, M204, M206, M236};
use crate::protocol::{Capabilities, Context};

#[test]
fn the_m23x_manuals_examples_of_identity_and_energy_decode() {
    check(
        M236,
        "05 31 00", // 5.17.1
        "00 00 70 0A FF FF FF FF 00 00 E8 03 00 00 00 00",
        "january_active_energy_import=2.672 january_active_energy_export=none january_reactive_energy_import=1.000",
    );
    check(
        M236,
        "15 00 00",
        "00 00 6D 06 00 00 00 00 00 00 00 00 00 00 F1 00",
        "quadrant1_reactive_energy=1.645 quadrant2_reactive_energy=0.000 quadrant4_reactive_energy=0.241",
    );
    check(
        M236,
        "17 32 00", // 5.18
        "40 5C EE 03 00 08 00 00 40 5C B6 03 80 62 0F 00",
        "february_max_active_power_import=2012 february_max_active_power_import_time=2008-02-11T17:00:00+03:00 \
         february_max_active_power_export=0 february_max_active_power_export_time=2008-02-01T00:00:00+03:00 \
         february_max_reactive_power_import=1900 \
         february_max_reactive_power_export=30 february_max_reactive_power_export_time=2008-02-12T10:00:00+03:00",
    );
    // 6.2
    check(
        M236,
        "08 00",
        "29 5A 40 43 16 06 14",
        "manufacture_date=2020-06-22",
    );
    let summary = "20 57 2F 42 1A 06 12 09 00 00 B4 E3 C2 97 DF 58"; // 6.3
    check(
        M236,
        "08 01",
        summary,
        "serial_number=32874766 manufacture_date=2018-06-26 firmware=9.0.0 meter_constant=500",
    );
    check(
        M236,
        "08 01 00",
        &format!("{summary} 7E F5 32 3A 0C 00 00 00"),
        "software_crc=7E~F5 variant_number=50.58 extra_features=tariff_quadrants,dips_and_swells",
    );
    check(
        M236,
        "08 12", // 6.17.1
        "B4 E3 C2 97 DF 58",
        "accuracy_active=1.0 accuracy_reactive=2.0 nominal_voltage=230 nominal_current=5 directions=1 \
         lowest_temperature=-40 keeps_profile=on phases=3 phase_summation=modulus internal_tariff_clock=on \
         measures_reactive=on rated_max_current=60 interface=rs485 \
         features=case_seal,external_power,optical_port,large_memory,phase_energy,power_quality,interface_power,\
         second_interface,terminal_seal,backlight,relay,second_profile,plc2,extended_archives",
    );
    // 6.17.2
    check(
        M204,
        "08 12 00",
        "B4 F5 C3 BD DB C8 32 44 0C 00 00 00",
        "phases=1 meter_constant=250 variant_number=50.68 senses_relay=off",
    );
    // 6.16.2
    check(
        M236,
        "08 14 08",
        "00 40 E7 29 00 40 E7 29 00 00 00 00 00 00 00 00",
        "frozen_apparent_power=107.27 frozen_apparent_power_l1=107.27",
    );
    // 6.16.4
    check(
        M236,
        "08 14 30",
        "40 2D 02 40 2D 02 00 00 00 00 00 00",
        "frozen_power_factor=0.557",
    );
    // 6.16.7
    check(
        M236,
        "08 14 E0",
        "20 55 11 01 21 01 08 01",
        "frozen_time=2008-01-21T11:55:20+03:00",
    );
    check(
        M236,
        "08 14 F0", // 6.16.8
        "00 00 2C 36 FF FF FF FF 00 00 2F 07 00 00 00 00",
        "frozen_active_energy_import=13.868 frozen_reactive_energy_import=1.839",
    );
    // 6.18
    check(
        M236,
        "08 13",
        "00 01 0A 09 00 04 03 08 1E",
        "profile_time=2008-03-04T09:00:00+03:00 profile_period=30",
    );
}

#[test]
fn the_peak_powers_of_section_6_15_decode_with_its_period_of_an_hour() {
    let context = Context {
        capabilities: Capabilities {
            profile_minutes: Some(60),
            ..context(M236).capabilities
        },
        ..context(M236)
    };
    let read = M236
        .family()
        .reads()
        .iter()
        .find(|read| read.body == [0x08, 0x0D, 0x01])
        .unwrap();
    let data = bytes("E8 04 00 00 FF FF FF FF 0C 05 00 00 23 0F 00 00");
    let mut values = Vec::new();
    for reading in read.decode(&data, &context) {
        match reading.value {
            Some(value) => values.push(value.to_string()),
            None => values.push("-".into()),
        }
    }
    assert_eq!(values, ["1256", "0", "-", "-", "1292", "0", "3875", "0"]);
}

#[test]
#[rustfmt::skip]
fn the_m23x_manuals_examples_of_settings_decode() {
    let flags = "self_test_event,terminal_cover_opened,trip_magnetic_field,digital_input_changed,bit16,bit20,bit24,bit28";
    let events = "11 11 11 11 00 00 00 00 00 00 00 00 00 00 00 00";
    for (request, reply, expected) in [
        ("04 00", "43 14 16 03 27 02 08 01", "winter_time=on"), // 5.3
        ("08 02", "00 01 00 01", "stored_vt_ratio=1 stored_ct_ratio=1"), // 6.4
        ("08 04", "00 01", "second_timeout_multiplier=1"), // 6.6
        ("08 05", "00 80", "address=128"), // 6.7
        ("08 06 02", "00 00 00 06 00 00 00 00 00 00 00 00 00 00 00 00", "display_extras_mask=00~00~00~06~00~00~00~00~00~00~00~00~00~00~00~00"), // 6.8
        ("08 07", "02 07 03 03 07 10", "summer_time_start=mar~sun~02:00 winter_time_start=oct~sun~03:00"), // 6.9
        ("08 08", "00 1E", "limit_power_delay=30"), // 6.10
        ("08 08", "1E 00", "limit_power_delay=30"), // 2023, 4.4.10
        ("08 08", "00 01", "limit_power_delay=256"),
        ("08 08 00", "3C 00 CC 28 00", "reconnect_delay=60 reconnect_attempts=204 reconnect_countdown=40"),
        ("08 09", "84 21", "led_energy=active_export daylight_saving=on telemetry_mode=normal warm_restart=on"), // 6.11
        ("08 0B", "80 82 73 66", "location=80~82~73~66"), // 6.13
        ("08 0C 02", "00 09 00 11 00 18 00 20", "february_peak_hours=09:00-11:00~18:00-20:00"), // 6.14
        ("08 17", "00 00", "single_tariff_mode=off"), // 6.19
        ("08 17 00", "00 00", "schedule_kind=mercury"),
        ("08 18", "09 02", "disconnected_by=interface limit_energy_enabled=off limit_power_enabled=off pulse_output=load_control reconnect_forbidden=off"), // 6.20
        ("08 19", "00 14 00", "limit_active_power=0.20"), // 6.21
        ("08 1A 02", "00 00 14 00", "limit_active_energy_t2=0.020"), // 6.22
        ("08 1B", "1F 00 1F 00 1F 00 1F 00", "display_active=sum,t1,t2,t3,t4 display_manual_reactive=sum,t1,t2,t3,t4 display_quadrants=none"), // 6.23
        ("08 1C", "C1 2D 0F 1E", "display_period=1 display_on_battery=on display_only_on_button=on display_tariff_time=45 display_other_tariff_time=15 display_return_time=30"), // 6.24
        ("08 1D", "00 01", "timeout_multiplier=1"), // 6.25
        ("08 1E", "C0 3F", "loss_mode=billed,profiled,subtract_active_winding,subtract_active_core,subtract_active_line,subtract_reactive_winding,subtract_reactive_core,subtract_reactive_line"), // 6.26
        ("08 1F", "88 13 88 13 88 13 88 13 88 13 88 13", "loss_active_winding=5000 loss_reactive_line=5000"), // 6.27
        ("08 20", "50 46 A4 51 3C 5A A8 61 56 13 74 13 9C 13 BA 13", // 6.28
         "quality_voltage_lowest=180.00 quality_voltage_low=209.00 quality_voltage_high=231.00 quality_voltage_highest=250.00 \
          quality_frequency_lowest=49.50 quality_frequency_low=49.80 quality_frequency_high=50.20 quality_frequency_highest=50.50"),
        ("08 20 03", "00 00 20 03", "limit_imbalance=8.00"), // 6.29
        ("08 21", "14 0A", "quality_voltage_averaging=20 quality_frequency_averaging=10"), // 6.30
        ("08 21 03", "04 00", "limit_imbalance_delay=4"), // 6.31
        ("08 24", "04 02", "busy_with=profile_reset,clock_correction"), // 6.34
        ("08 26", "7E F5", "software_crc=7E~F5"), // 6.35
        ("08 28", "00 01 02", "right_baud=4800 right_timeout_multiplier=2"), // 6.37, as its example and as its text
        ("08 28", "01 02", "right_baud=4800 right_timeout_multiplier=2"),
        ("08 2B", "00 02", "display_applies_ratios=on"), // 6.39
        ("08 2B", "00 12", "display_applies_ratios=on display_at_period_start=on"), // 2023, 4.4.32
        ("08 2E 06", "00 38", "closed_contacts=none"), // 2023, table 4.10
        ("08 2D", "00 16", "billing_day=22"), // 6.40
        ("08 2E 00", "00 04", "disconnector_mode=4"), // 6.41
        ("08 2E 01", "00 27 DA", "limiters_on_excess=magnetic_field,imbalance,cover,energy limiters_on_fall=current,magnetic_field,imbalance,cover,energy"),
        ("08 2E 01", "27 DA", "limiters_on_excess=magnetic_field,imbalance,cover,energy"),
        ("08 2E 02", "64 00", "limit_temperature=100"),
        ("08 2E 03", "08 00 0F 06 07 00 02 01", "limit_voltage_delay=8 limit_current_delay=15 limit_temperature_delay=6 limit_magnetic_field_delay=7 limit_cover_delay=2 limit_energy_delay=1"),
        ("08 2E 04", "33 44 11 22", "disconnect_count=1144201745"), // 44332211h
        ("08 2E 05", "00 01", "locked_relay=on"),
        ("08 2E 06", "00 01", "closed_contacts=l1"),
        ("08 2F 01", events, &format!("announced_flags={flags}")), // 6.43
        ("08 2F 02", events, &format!("cleared_flags={flags}")), // 6.44
    ] {
        check(M236, request, reply, expected);
    }
}

/// The M20x manuals have no examples. These replies are written out from their tables.
#[test]
#[rustfmt::skip]
fn m20x_replies_decode_as_the_manuals_tables_say() {
    let time = "05 18 30 05 14 02 25";
    for (request, reply, expected) in [
        ("20", "00 01 00 00", "group_address=65536"),
        ("22", "15 50", "limit_active_power=15500"),
        ("23", "03 50", "limit_monthly_energy=350"),
        ("24", "FF", "daylight_saving=on"),
        ("25", "FE", "button_correction_limit=30"),
        ("26", "01 25", "coarse_active_power=1250"),
        ("28", "06 04 00 06 10 09", "firmware=6.4 software_date=2009-10-06"),
        ("2A", "93", "display_items=t1,t2,sum,date"),
        ("2B", time, "last_power_off=2025-02-14T18:30:05+03:00"),
        ("2C", time, "last_power_on=2025-02-14T18:30:05+03:00"),
        ("2D", "03", "pulse_output=load_control"),
        ("2E", "02", "used_tariffs=2"),
        ("32 0B", "00 06 21 42 00 02 08 34 FF FF FF FF FF FF FF FF", "december_start_active_energy_import=829.76 december_start_active_energy_import_t2=208.34"),
        ("33 00", "24 71 18 30 05 14 02 25 24 00 01 02 03 04 05 26",
         "max_voltage=247.1 max_voltage_time=2025-02-14T18:30:05+03:00 resettable_max_voltage=240.0 resettable_max_voltage_time=2026-05-04T01:02:03+03:00"),
        ("33 02", "07 05 18 30 05 14 02 25 00 00 00 00 00 00 00 00", "max_active_power=7050 resettable_max_active_power_time=none"),
        ("61", time, "last_cover_opening=2025-02-14T18:30:05+03:00"),
        ("62", time, "last_cover_closing=2025-02-14T18:30:05+03:00"),
        ("64", "FF FF FE", "rate_correction=-2"),
        ("66", "22 06 20", "manufacture_date=2020-06-22"),
        ("67", "0A 2D 05 1E", "display_other_tariff_time=10 display_tariff_time=45 display_extras_time=5 display_return_time=30"),
        ("68", "1E 83", "limit_power_delay=30 limit_off_cycles=3 limit_counter_decays=on limit_off_without_load=off"),
        ("69", "04 81 20 00 01 37", "hours_powered=48120 hours_on_battery=137"),
        ("6A", "0A 03", "display_extras=mains,maxima display_hold_time=3"),
        ("6B", time, "last_programming=2025-02-14T18:30:05+03:00"),
        ("6C", "01 07 2A", "modem_number=263 modem_signal=42"),
        ("6D", "55", "load_control=limits"),
        ("6E", "00 05 00 00 00 00 12 AA 00 00 00 55 99 99 99 00", "allowance_t1=500 allowance_t2=-12 allowance_t3=off allowance_t4=999999"),
        ("6F", "55", "display_on_battery=on"),
        ("80", "01", "plc2_modem=off"),
    ] {
        check(M203, request, reply, expected);
        check(M206, request, reply, expected);
    }
    check(M203, "6D", "55", "relay=none");
    check(M203, "51", "10 27 80 3E", "factory_voltage_gain=10000 factory_current_gain=16000");
    check(M206, "38 00", &"00 00 01 50 ".repeat(4), "january_start_reactive_energy_import=6.00");
    check(M206, "82", "01", "timeout_multiplier=2");
    check(M206, "86 03", "03 05 02 0A", "reconnect_attempts=5 reconnect_delay=120 reconnect_success_time=600");
}
