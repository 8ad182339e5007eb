//! Measurements, counters and flags.

use super::{check, context, decoded};
use crate::protocol::Model::{M200, M203, M204, M206, M236};

#[test]
fn the_m23x_manuals_examples_decode() {
    // 5.3, read 43 s after the host's 16:14:00.
    check(
        M236,
        "04 00",
        "43 14 16 03 27 02 08 01",
        "clock=2008-02-27T16:14:43+03:00 clock_drift=43",
    );
    // 5.17.1 shows January; the lifetime array has the same layout.
    check(
        M236,
        "05 00 00",
        "00 00 70 0A FF FF FF FF 00 00 E8 03 00 00 00 00",
        "active_energy_import=2.672 active_energy_export=none \
         reactive_energy_import=1.000 reactive_energy_export=0.000",
    );
    // 6.2
    check(
        M236,
        "08 00",
        "29 5A 40 43 16 06 14",
        "serial_number=41906467",
    );
    check(M236, "08 03", "09 00 00", "firmware=9.0.0"); // 6.5
    check(M236, "08 11 11", "00 5B 56", "voltage_l1=221.07"); // 6.16.3
    // 6.16.4 reads the frozen copy, whose layout is that of the live group.
    check(
        M236,
        "08 16 30",
        "40 2D 02 40 2D 02 00 00 00 00 00 00",
        "power_factor=0.557 power_factor_l1=0.557 power_factor_l2=0.000",
    );
    check(M236, "08 11 40", "00 87 13", "frequency=49.99"); // 6.16.5
    check(M236, "08 11 61", "C9 00", "voltage_thd_l1=2.01"); // 6.16.6
    check(M236, "08 11 70", "00 18", "temperature=24");
    check(M236, "08 17", "00 00", "tariff=1"); // 6.19
    check(M236, "08 18", "09 02", "relay=off"); // 6.20
    // 6.12
    assert_eq!(
        decoded(M236, "08 0A", "00 00 00 00 04 00"),
        ["error_e03=true"]
    );
    assert_eq!(
        decoded(
            M236,
            "08 2F 00",
            "11 11 11 11 00 00 00 00 00 00 00 00 00 00 00 00"
        ), // 6.42
        [
            "self_test_event=true",
            "terminal_cover_opened=true",
            "trip_magnetic_field=true",
            "digital_input_changed=true"
        ]
    );
}

#[test]
fn the_variant_examples_give_the_capabilities_that_the_manual_spells_out() {
    let three_phase = context(M236).capabilities;
    assert!(!three_phase.single_phase);
    assert!(three_phase.sums_by_modulus);
    assert!(three_phase.has_relay);
    assert!(!three_phase.measures_neutral);

    let one_phase = context(M204).capabilities;
    assert!(one_phase.single_phase);
    assert!(one_phase.measures_neutral);
    assert!(!one_phase.power_may_overflow);
}

#[test]
fn captured_m23x_replies_decode() {
    check(M236, "08 11 11", "00 40 5E", "voltage_l1=241.28");
    check(M236, "08 11 21", "00 45 00", "current_l1=0.069");
    // Captured for `08 16 40`, which section 6.16.5 gives the same layout.
    check(M236, "08 11 40", "00 8B 13", "frequency=50.03");
    check(M236, "08 03", "02 03 05", "firmware=2.3.5");
    // The status word of a captured self-test record.
    assert_eq!(
        decoded(M236, "08 0A", "00 40 00 00 00 00"),
        ["error_e47=true"]
    );
}

#[test]
fn captured_m20x_replies_decode() {
    check(
        M200,
        "63",
        "23 58 02 64 00 05 88",
        "voltage_l1=235.8 current_l1=2.64 active_power=588 active_power_l1=588",
    );
    check(
        M200,
        "27",
        "00 06 21 42 00 02 08 34 00 00 00 00 00 00 00 00",
        "active_energy_import_t1=621.42 active_energy_import_t2=208.34 \
         active_energy_import_t3=0.00 active_energy_import=829.76",
    );
    check(M200, "29", "03 05", "battery_voltage=3.05");
    check(M206, "86 00", "00 00 01 72", "reactive_power=172");
}

#[test]
fn direction_bits_give_signs_and_never_size() {
    // 107.27 from section 6.16.2, with both direction bits set.
    check(M236, "08 11 01", "C0 E7 29", "active_power_l1=-107.27");
    check(M236, "08 11 01", "40 E7 29", "active_power_l1=107.27");
    check(M236, "08 11 05", "40 E7 29", "reactive_power_l1=-107.27");
    check(M236, "08 11 05", "80 E7 29", "reactive_power_l1=107.27");
    check(M236, "08 11 09", "C0 E7 29", "apparent_power_l1=107.27");
    check(M236, "08 11 31", "80 2D 02", "power_factor_l1=-0.557");
    check(M236, "08 11 01", "80 00 00", "active_power_l1=0.00");
    check(M236, "08 11 70", "FF F6", "temperature=-10");
}

#[test]
fn marks_for_not_measured_give_no_value() {
    check(M236, "08 11 51", "FF FF FF", "angle_l1_l2=none");
    check(M236, "08 11 61", "FF FF", "voltage_thd_l1=none");
    check(
        M236,
        "04 00",
        "00 00 00 00 00 00 00 00",
        "clock=none clock_drift=none",
    );
    let one_tariff = "00 06 21 42 FF FF FF FF FF FF FF FF FF FF FF FF";
    check(
        M200,
        "27",
        one_tariff,
        "active_energy_import=621.42 active_energy_import_t2=none",
    );
    check(M200, "27", &"FF ".repeat(16), "active_energy_import=none");
    check(
        M200,
        "27",
        &one_tariff.replacen("FF", "0A", 1),
        "active_energy_import=none",
    );
}

#[test]
fn the_accelerated_read_follows_note_3_of_section_6_1() {
    let reply = "00 01 00 00 02 00 00 03 00 00 04 00  00 05 00 00 06 00 00 07 00 00 08 00 \
                 00 09 00 00 0A 00 00 0B 00 00 0C 00  00 0D 00 00 0E 00 00 0F 00 \
                 00 10 00 00 11 00 00 12 00  00 13 00 00 14 00 00 15 00 \
                 00 16 00 00 17 00 00 18 00 00 19 00  00 1A 00  1B 00 1C 00 1D 00  00 1E \
                 00 1F 00 00 20 00 00 21 00";
    check(
        M236,
        "08 16 A0",
        reply,
        "active_power=0.01 active_power_l3=0.04 reactive_power=0.05 apparent_power_l1=0.10 \
         voltage_l1=0.13 angle_l1_l3=0.17 current_l3=0.021 power_factor=0.022 frequency=0.26 \
         voltage_thd_l2=0.28 temperature=30 voltage_l1_l2=0.31 voltage_l2_l3=0.32 voltage_l1_l3=0.33",
    );
}

#[test]
fn all_tariffs_come_before_their_sum() {
    let reply: String = (1..=5)
        .map(|n| format!("01 00 0{n} 00 {}", "FF ".repeat(12)))
        .collect();
    check(
        M236,
        "05 00 06",
        &reply,
        "active_energy_import_t1=65.537 active_energy_import_t4=65.540 active_energy_import=65.541",
    );
}

#[test]
fn only_a_206_has_tariff_and_flags_beside_the_frequency() {
    let reply = "49 98 01 02 00 00 00 00 00 00";
    assert_eq!(
        decoded(M206, "81", reply),
        ["frequency=49.98", "tariff=2", "reverse_energy=true"]
    );
    assert_eq!(decoded(M203, "81", reply), ["frequency=49.98"]);
    check(M203, "60", "02", "tariff=2");
    check(
        M206,
        "86 02",
        "02 89 50 00 06 19",
        "power_factor=0.950 apparent_power=619",
    );
    check(
        M206,
        "21",
        "03 16 14 43 27 02 08",
        "clock=2008-02-27T16:14:43+03:00",
    );
}
