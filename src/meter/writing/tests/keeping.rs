//! A write changes only what was asked, or shows what else it changes.

use super::*;

#[rustfmt::skip]
const KEPT: &[(&str, &str, &str)] = &[
    ("236,setting=082B:0010", "display_applies_ratios=on", "03 07 12"),
    ("236,setting=082B:0093", "display_applies_ratios=off", "03 07 91"),
    ("236,setting=081B:DFA51F001F5A1F80", "display_active=sum", "03 01 C1 A5 1F 00 1F 5A 1F 80"),
    ("236,setting=081B:DF001F001F001F00", "display_active=sum,bit7", "03 01 81 00 1F 00 1F 00 1F 00"),
    ("236,setting=082F01:010003800102030405060708090A0B0C", "announced_flags=magnetic_field", "03 09 01 01 00 08 80 01 02 03 04 05 06 07 08 09 0A 0B 0C"),
    ("236,setting=0828:2102", "right_baud=2400", "03 13 22 02"),
    ("236,setting=0828:2102,padding=no", "right_timeout_multiplier=9", "03 13 21 09"),
    ("236,setting=081E:FFC0", "loss_mode=billed", "03 33 C0 40"),
    ("236,setting=082E01:FEDA", "limiters_on_fall=none", "03 30 01 00 FE"),
    ("236,setting=082E01:FEDA,padding=no", "limiters_on_fall=none", "03 30 01 00 FE"),
    ("236,setting=0807:010703030710", "winter_time_start=sep~sun~03:00", "03 19 01 07 03 03 07 09"),
    ("206,setting=25:FE", "button_correction_limit=3", "06 E3"),
    ("206,setting=68:1EB1", "limit_power_delay=60", "0F 3C B1"),
    ("206,setting=68:1EB1", "limit_counter_decays=off", "0F 1E 31"),
    ("206,setting=6A:0235", "display_hold_time=1", "70 02 31"),
    ("203,setting=6A:0635", "display_extras=schedule", "70 05 35"),
    ("206,setting=67:0000051E", "display_return_time=9", "0D 00 00 05 09"),
    ("206,setting=8603:03000000", "reconnect_attempts=2", "7A 00 02 00 00"),
];

#[tokio::test(start_paused = true)]
async fn what_was_not_asked_for_goes_back_as_the_meter_holds_it() {
    for (meter, assignment, bytes) in KEPT {
        let mut rig = Rig::new(meter);
        assert!(rig.is_confirmed(assignment).await, "{assignment}");
        assert_eq!(rig.writes(), [*bytes], "{meter} {assignment}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_kept_value_that_reads_back_does_not_confirm_the_one_that_was_asked_for() {
    let mut rig = Rig::new("236,setting=0804:0007");
    assert!(!rig.is_confirmed("second_baud=4800").await);
    assert_eq!(rig.writes(), ["03 14 01 07"]);
}

#[tokio::test(start_paused = true)]
async fn a_held_value_out_of_range_goes_back_with_a_caution() {
    // The reply of section 4.4.34.5 (2023).
    let mut rig = Rig::new("236,setting=082E03:08000F0607000201");
    assert_contains(
        &rig.cautions("limit_voltage_delay=10").await,
        "limit_cover_delay must be from 5 to 60",
    );
    assert_contains(&rig.refusal("limit_voltage_delay=10").await, "status 01");
    assert_eq!(rig.writes(), ["03 30 03 00 0A 0F 06 00 07 02 01"]);
}

#[tokio::test(start_paused = true)]
async fn lost_replies_never_clear_a_bit_that_could_not_be_read() {
    let mut refusals = 0;
    for answered in 0..12 {
        for lost in 1..8 {
            let mut rig = Rig::new("236,setting=082B:0091");
            rig.control(&format!(
                "fault={}",
                [vec!["none"; answered], vec!["lose"; lost]]
                    .concat()
                    .join(",")
            ));
            let outcome = rig.write("display_applies_ratios=on").await;
            let writes = rig.writes();
            assert!(
                writes.iter().all(|write| write == "03 07 93"),
                "{answered} {lost}: {writes:?}"
            );
            if outcome.is_err() && writes.is_empty() {
                refusals += 1;
            }
        }
    }
    assert!(refusals > 0);
}

#[tokio::test(start_paused = true)]
async fn a_change_after_the_preview_stops_the_write() {
    for (meter, assignment, change, named) in [
        (
            "236",
            "display_applies_ratios=on",
            "setting=082B:0010",
            "display_at_period_start",
        ),
        (
            "236",
            "display_applies_ratios=on",
            "setting=082B:0080",
            "display_applies_ratios",
        ),
        (
            "236",
            "stored_ct_ratio=40",
            "setting=0802:00640001",
            "stored_vt_ratio",
        ),
        ("236", "loss_mode=billed", "setting=081E:0080", "loss_mode"),
        ("206", "relay=off", "load_control=limits", "load_control"),
    ] {
        let mut rig = Rig::new(meter);
        let steps = rig.preview(assignment).await;
        recheck(&mut rig.client(), &steps).await.unwrap();
        rig.control(&format!("47 {change}"));
        let refusal = recheck(&mut rig.client(), &steps)
            .await
            .unwrap_err()
            .to_string();
        assert_contains(&refusal, named);
    }
}

#[tokio::test(start_paused = true)]
async fn a_change_that_follows_from_the_asked_one_is_shown() {
    crate::clock::set("2026-07-01T12:00:00+03:00");
    for (meter, assignment, expected) in [
        (
            "206,load_control=limits",
            "relay=on",
            "load_control limits on",
        ),
        (
            "206,load_control=limits,relay=off",
            "relay=off",
            "load_control limits off",
        ),
        (
            "203,load_control=limits",
            "relay=on",
            "load_control limits on",
        ),
        ("206", "relay=off", ""),
        ("236", "clock=now", ""),
    ] {
        let steps = Rig::new(meter).preview(assignment).await;
        assert_eq!(side_effects(&steps[0]), expected, "{meter} {assignment}");
    }
    let summer = jiff::tz::TimeZone::posix("EET-2EEST,M3.5.0/3,M10.5.0/4").unwrap();
    let steps = Rig::with("236", |access| access.zone = summer)
        .preview("clock=now")
        .await;
    assert_eq!(side_effects(&steps[0]), "winter_time on off");
}

fn side_effects(step: &Step) -> String {
    let describe = |change: &Change| {
        format!(
            "{} {} {}",
            change.point,
            change.old.as_ref().unwrap(),
            change.new
        )
    };
    step.side_effects().map(describe).collect()
}

#[tokio::test(start_paused = true)]
async fn a_value_that_conflicts_with_the_meters_other_settings_is_refused() {
    for (meter, assignments, expected) in [
        (
            "236",
            "summer_time_start=nov~sun~02:00",
            "earlier in the year",
        ),
        (
            "236",
            "winter_time_start=feb~sun~03:00",
            "earlier in the year",
        ),
        ("206", "tariff=3", "at most used_tariffs, which is 2"),
        ("206", "used_tariffs=1 tariff=2", "which is 1"),
        ("206", "limit_off_cycles=0", "at least 1"),
        ("206", "load_control=limits relay=on", "give relay first"),
    ] {
        let mut rig = Rig::new(meter);
        assert_contains(&rig.refusal(assignments).await, expected);
        assert!(rig.writes().is_empty());
    }
    let mut rig = Rig::new("206");
    rig.write("used_tariffs=3 tariff=3 relay=on load_control=limits")
        .await
        .unwrap();
    assert_eq!(rig.writes(), ["0A 03", "0B 03", "71 00", "71 55"]);
}

#[test]
fn each_row_that_starts_from_a_read_has_its_fields_where_that_read_has_them() {
    for model in Model::ALL {
        let capabilities = Capabilities::assumed(model);
        let writes = model.family().writes().iter();
        for write in
            writes.filter(|write| write.starts_from.is_some() && (write.applies)(&capabilities))
        {
            let read = write.source(&capabilities).unwrap();
            let skipped = read.lengths[0] - write.template.len();
            for field in &write.fields {
                let is_same = |other: &crate::protocol::Field| {
                    other.point == field.point && other.at == field.at + skipped
                };
                assert!(read.fields.iter().any(is_same), "{}", field.point);
            }
        }
    }
}
