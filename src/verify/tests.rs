//! Sound and odd simulated meters on paused time, and loads that the simulator does not make.

use super::evidence::{Evidence, Round, Sample, Source};
use super::*;
use crate::clock;
use crate::meter::MeterClient;
use crate::meter::tests::Rig;
use crate::meter::{DirectClient, Meter};
use crate::point::Point;
use crate::protocol::{Capabilities, Model};
use std::time::Duration;
use tokio::time::{Instant, sleep};

const M23X_MODELS: [&str; 8] = ["203.2TD", "204", "208", "230", "231", "234", "236", "238"];
const M20X_MODELS: [&str; 4] = ["200", "201", "203", "206"];
const FIRMWARES: [&str; 5] = ["basic", "old", "78", "86", "95"];
const TWO_MINUTES: Duration = Duration::from_secs(120);

fn rig(description: &str) -> Rig {
    clock::set("2026-12-20T12:10:00+03:00");
    Rig::new(description)
}

async fn run(rig: &mut Rig) -> Result<Vec<Check>, MeterError> {
    let access = rig.client().access().clone();
    let mut meter = Meter::new(plain_access(&access));
    verify(DirectClient::new(&mut meter, &mut rig.line), |_| {}).await
}

async fn checks_of(description: &str) -> Vec<Check> {
    run(&mut rig(description)).await.unwrap()
}

fn named<'a>(checks: &'a [Check], name: &str) -> &'a Check {
    checks.iter().find(|check| check.name == name).unwrap()
}

fn names_with(checks: &[Check], result: Verdict) -> String {
    let mut names = Vec::new();
    for check in checks {
        if check.result == result {
            names.push(check.name);
        }
    }
    names.join(" ")
}

fn assert_no_failure(checks: &[Check], description: &str) {
    for check in checks {
        assert_ne!(check.result, Verdict::Fail, "{description}: {check:?}");
    }
}

#[tokio::test(start_paused = true)]
#[rustfmt::skip]
async fn a_sound_meter_passes_what_its_load_and_firmware_can_show() {
    for (description, names) in [
        ("236,boiler=yes", "possible_values accelerated_read group_reads all_tariffs_read active_power apparent_power \
            power_triangle power_factor phase_sums tariff_sums phase_energies monthly_counters profile_energy profile_stamp \
            clock unknown_request"),
        ("206,boiler=yes", "active_power apparent_power power_triangle power_factor monthly_counters profile_energy \
            profile_stamp half_hour_check clock"),
        ("203", "active_power monthly_counters profile_energy"),
        ("203,edition=new", "profile_energy half_hour_check"),
        ("206,edition=old", "profile_energy"),
        ("206,entry_check=short", "half_hour_check"),
        ("206", "records_edition month_slots relay_state"),
        ("201", "records_edition month_slots active_power profile_energy"),
        ("206,edition=old", "records_edition relay_state"),
        ("236,steady=no", "profile_tariff phase_tariffs"),
        ("230,short_variant=yes", "profile_energy"),
        ("236,record=87:000012191226100000000000", "load_control_order"),
        ("236,relay=off,record=87:000012191226080000000000", "load_control_order"),
        ("208", "accelerated_read all_tariffs_read"),
        ("230,boiler=yes", "group_reads profile_energy profile_stamp"),
        ("236,load=60000", "total_overflow"),
        ("236,load=60000,overflow=saturate", "total_overflow"),
        ("236,steady=no", "counter_rate"),
        ("200,steady=no,load=8000", "counter_rate"),
        ("236,reversed=3", "phase_sums"),
        ("236,repeat=code", "repeated_code"),
        ("236,setting=0808:1E00", "power_delay_order"),
        ("236,unknown=silent", "unknown_request"),
    ] {
        let checks = checks_of(description).await;
        assert_no_failure(&checks, description);
        for name in names.split_whitespace() {
            let check = named(&checks, name);
            assert_eq!(check.result, Verdict::Pass, "{description}: {check:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
#[rustfmt::skip]
async fn each_deviation_is_caught_by_its_check_and_names_what_not_to_trust() {
    for (description, failed, distrusted) in [
        ("236,deviation=swapped_phases", "accelerated_read group_reads", "active_power_l2, active_power_l3."),
        ("236,deviation=swapped_fields", "accelerated_read", "reactive_power_l1"),
        ("208,deviation=swapped_fields", "accelerated_read", "reactive_power_l1"),
        ("203,deviation=swapped_fields", "possible_values", "voltage_l1"),
        ("236,deviation=swapped_tariffs", "all_tariffs_read", "active_energy_import_t1"),
        ("236,deviation=profile_byte_order", "profile_energy", "other byte order fits. Do not trust: active_power_import"),
        ("206,deviation=profile_byte_order", "profile_energy", "other byte order fits. Do not trust: active_power_import"),
        ("203,deviation=profile_byte_order", "profile_energy", "other byte order fits. Do not trust: active_power_import"),
        ("200,deviation=counter_byte_order,days=400", "monthly_counters", "*_energy_*"),
        ("236,deviation=other_stamp,boiler=yes", "profile_stamp", "times of history profile"),
        ("206,deviation=other_stamp,boiler=yes", "profile_stamp", "times of history profile"),
        ("236,deviation=double_profile", "profile_energy", "active_power_import"),
        ("206,deviation=double_profile", "profile_energy", "active_power_import"),
        ("230,firmware=basic,deviation=tenfold_current", "apparent_power", "current_l3"),
        ("206,deviation=tenfold_current", "apparent_power", "current_l1"),
        ("200,deviation=tenfold_power", "active_power", "active_power_l1"),
        ("236,deviation=tenfold_energy,steady=no", "counter_rate", "active_energy_*"),
        ("200,deviation=tenfold_energy,steady=no,load=8000", "counter_rate", "active_energy_*"),
        ("206,entry_check=unknown", "half_hour_check", "unverified rows"),
        ("203,edition=new,entry_check=unknown", "half_hour_check", "unverified rows"),
        ("201,deviation=swapped_fields", "possible_values", "voltage_l1"),
        ("206,deviation=mixed_editions", "records_edition", "history profile"),
        ("203,deviation=mixed_editions", "records_edition", "history profile"),
        ("206,deviation=stale_months,load=300,days=800", "month_slots", "history monthly"),
        ("206,deviation=inverted_relay", "relay_state", "Do not trust: relay."),
        ("236,deviation=no_record_tariff,steady=no", "profile_tariff", "tariff column"),
        ("236,deviation=no_phase_tariffs", "phase_tariffs", "l3_active_energy_import_t*"),
        ("230,deviation=shifted_variant,short_variant=yes", "profile_energy", "active_power_import"),
        ("236,deviation=reversed_actions,record=87:000012191226100000000000", "load_control_order", "journal load_control"),
        ("236,drift=900", "clock", "times of history"),
        ("206,clock=invalid", "clock", "times of history"),
        ("236,setting=087F:123456", "unknown_request", "adds zeros"),
    ] {
        let checks = checks_of(description).await;
        assert_eq!(names_with(&checks, Verdict::Fail), failed, "{description}: {checks:#?}");
        for name in failed.split(' ') {
            let check = named(&checks, name);
            assert!(check.detail.contains(distrusted), "{description}: {check:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_error_that_spoils_many_values_fails_several_checks() {
    for (description, names) in [
        (
            "236,load=900,days=400,deviation=counter_byte_order",
            "monthly_counters",
        ),
        (
            "236,deviation=tenfold_power",
            "accelerated_read active_power power_triangle",
        ),
    ] {
        let checks = checks_of(description).await;
        for name in names.split(' ') {
            let check = named(&checks, name);
            assert_eq!(check.result, Verdict::Fail, "{description}: {check:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
#[rustfmt::skip]
async fn what_cannot_show_is_skipped_and_not_passed() {
    for (description, names) in [
        ("236,load=0,deviation=swapped_phases", "accelerated_read group_reads phase_sums monthly_counters"),
        ("236,load=0,deviation=tenfold_current", "active_power apparent_power power_triangle power_factor counter_rate"),
        ("206,load=0,deviation=profile_byte_order", "profile_energy tariff_sums"),
        ("236,deviation=other_stamp", "profile_stamp total_overflow"),
        ("200,deviation=tenfold_current", "active_power apparent_power profile_energy"),
        ("236,days=1", "monthly_counters profile_energy"),
        ("206,edition=old", "half_hour_check"),
        ("206,edition=old,deviation=stale_months", "month_slots"),
        ("206,months_by_date=no", "month_slots"),
        ("206,load=0,deviation=inverted_relay", "relay_state month_slots"),
        ("206,relay=off", "relay_state"),
        ("200", "records_edition"),
        ("236,deviation=no_record_tariff", "profile_tariff load_control_order"),
        ("230,steady=no", "profile_tariff"),
        ("236,record=87:000012191226080000000000", "load_control_order"),
        ("236,zone=+07:00", "clock"),
    ] {
        let checks = checks_of(description).await;
        assert_no_failure(&checks, description);
        for name in names.split(' ') {
            let check = named(&checks, name);
            assert_eq!(check.result, Verdict::Skipped, "{description}: {check:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_host_clock_that_is_adrift_judges_no_meter() {
    clock::set("2019-06-01T12:10:00+03:00");
    let checks = run(&mut Rig::new("206,drift=900")).await.unwrap();
    assert_eq!(named(&checks, "clock").result, Verdict::Skipped);
}

#[tokio::test(start_paused = true)]
async fn sound_meters_of_every_model_and_firmware_never_fail() {
    const LOADS: [&str; 5] = [
        "steady=yes",
        "steady=no",
        "load=0",
        "steady=no,load=-3000",
        "steady=no,load=30",
    ];
    const CIRCUMSTANCES: [&str; 9] = [
        "boiler=yes",
        "outage=40h..30h",
        "outage=14h..10h",
        "days=2",
        "days=400",
        "reversed=1",
        "unknown=silent",
        "zone=-05:00",
        "drowsy=yes",
    ];
    let mut meters: Vec<String> = M23X_MODELS.map(String::from).into();
    for model in M20X_MODELS {
        meters.push(format!("{model},edition=old"));
        meters.push(format!("{model},edition=new"));
    }
    for firmware in FIRMWARES {
        meters.push(format!("234,firmware={firmware}"));
        meters.push(format!("208,firmware={firmware}"));
    }
    let mut random = fastrand::Rng::with_seed(13);
    for meter in meters {
        for load in LOADS {
            let circumstance = random.choice(CIRCUMSTANCES).unwrap();
            let description = format!("{meter},{load},{circumstance}");
            let mut rig = rig(&description);
            sleep(Duration::from_secs(random.u64(..86_400))).await;
            if random.bool() {
                rig.control(&format!("seed={}", random.u32(..)));
                rig.control("noise=0.02");
            }
            let outcome = run(&mut rig).await;
            assert_no_failure(&outcome.expect(&description), &description);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_load_that_switches_during_the_reads_fails_nothing() {
    for description in ["236", "206"] {
        for period_ms in [170, 700, 2300, 5000] {
            let mut rig = rig(description);
            let sim = rig.sim.clone();
            let switching = tokio::spawn(async move {
                for watts in [300, 9000].into_iter().cycle() {
                    sim.control(&format!("47 load={watts}")).unwrap();
                    sleep(Duration::from_millis(period_ms)).await;
                }
            });
            let mut checks = run(&mut rig).await.unwrap();
            switching.abort();
            // The simulator makes its past up from the present load.
            checks.retain(|check| {
                !check.name.starts_with("profile") && !check.name.starts_with("month")
            });
            assert_no_failure(&checks, &format!("{description} every {period_ms} ms"));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_only_reads_at_level_1_and_ends_within_two_minutes() {
    for description in [
        "236,steady=no",
        "230,firmware=basic,steady=no",
        "230,firmware=basic,steady=no,unknown=silent",
        "236,steady=no,unknown=silent,days=1",
        "236,steady=no,profile_batch=1",
        "200,steady=no,load=8000",
        "203,steady=no,load=8000",
        "206,edition=old,steady=no,load=8000",
        "206,deviation=mixed_editions,steady=no,load=8000",
        "206,steady=no,load=8000",
    ] {
        let mut rig = rig(description);
        let started = Instant::now();
        run(&mut rig).await.unwrap();
        let taken = started.elapsed();
        assert!(taken < TWO_MINUTES, "{description}: {taken:?}");
        assert!(rig.sim.take_writes().is_empty());
        for frame in rig.sim.take_requests() {
            let is_harmless = matches!(
                frame[..],
                [47, 0x01, 1, ..]
                    | [47, 0x00 | 0x04 | 0x05 | 0x08 | 0x15 | 0x16 | 0x18, ..]
                    | [0, 0, 0, 47, 0x20..=0x3A | 0x60..=0x6F | 0x81 | 0x85 | 0x86, ..]
            );
            assert!(is_harmless, "{description}: {frame:02X?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_is_silent_or_falls_silent_is_an_error() {
    assert!(run(&mut rig("236,online=no")).await.is_err());
    for seconds in [2, 6, 9] {
        let mut rig = rig("203");
        let sim = rig.sim.clone();
        tokio::spawn(async move {
            sleep(Duration::from_secs(seconds)).await;
            sim.control("47 online=no").unwrap();
        });
        assert!(run(&mut rig).await.is_err(), "after {seconds} s");
    }
}

/// Single reads that stay at these values, given as `point=number`.
fn steady(model: Model, values: &str) -> Evidence {
    let mut evidence = Evidence::new(Capabilities::assumed(model));
    for _ in 0..3 {
        let mut sample = Sample::default();
        for pair in values.split_whitespace() {
            let (name, number) = pair.split_once('=').unwrap();
            sample
                .numbers
                .insert(Point::known(name), number.parse().unwrap());
        }
        evidence
            .rounds
            .push(Round::from([(Source::Single, sample)]));
    }
    evidence
}

#[test]
#[rustfmt::skip]
fn loads_that_the_simulator_lacks_get_the_right_verdict() {
    const SUPPLY: &str = "voltage_l1=230 current_l1=2";
    const PHASES: &str = "active_power_l1=1000 active_power_l2=-2000 active_power_l3=4000";
    const TARIFFS: &str = "active_energy_import_t1=600 active_energy_import_t2=400 active_energy_import_t3=0 active_energy_import_t4=0";
    for (model, values, name, verdict) in [
        // The captured reply to `63`.
        (Model::M200, "voltage_l1=235.8 current_l1=2.64 active_power_l1=588".into(), "active_power", Verdict::Pass),
        // Distortion, with S as U × I and then as the root.
        (Model::M206, format!("{SUPPLY} active_power_l1=230 reactive_power_l1=60 apparent_power_l1=460 power_factor_l1=0.5"), "power_triangle", Verdict::Skipped),
        (Model::M206, format!("{SUPPLY} active_power_l1=230 reactive_power_l1=60 apparent_power_l1=238 power_factor_l1=0.97"), "apparent_power", Verdict::Skipped),
        // P and Q have changed places.
        (Model::M206, format!("{SUPPLY} active_power_l1=144 reactive_power_l1=437 apparent_power_l1=460 power_factor_l1=0.95"), "power_factor", Verdict::Fail),
        (Model::M236, format!("{PHASES} active_power=7000"), "phase_sums", Verdict::Pass),
        (Model::M236, format!("{PHASES} active_power=3010"), "phase_sums", Verdict::Pass),
        (Model::M236, format!("{PHASES} active_power=700"), "phase_sums", Verdict::Fail),
        (Model::M236, "active_power_l1=20000 active_power_l2=20000 active_power_l3=20000 active_power=6000".into(), "total_overflow", Verdict::Fail),
        (Model::M236, format!("{TARIFFS} active_energy_import=1000.4"), "tariff_sums", Verdict::Pass),
        (Model::M236, format!("{TARIFFS} active_energy_import=600"), "tariff_sums", Verdict::Fail),
        (Model::M236, "active_energy_import=18 active_energy_import_l1=61 active_energy_import_l2=60 active_energy_import_l3=60".into(), "phase_energies", Verdict::Fail),
        (Model::M206, "voltage_l1=230 frequency=5.0".into(), "possible_values", Verdict::Fail),
    ] {
        let checks = judge::judge(&steady(model, &values));
        assert_eq!(named(&checks, name).result, verdict, "{values}");
        if verdict != Verdict::Fail {
            assert_no_failure(&checks, &values);
        }
    }
}

#[test]
fn a_reset_is_no_failure_of_the_monthly_counters() {
    let mut evidence = steady(Model::M236, "active_energy_import=400");
    evidence.months = vec![9000.0, 9100.0, 50.0, 150.0, 250.0, 350.0];
    let checks = judge::judge(&evidence);
    assert_eq!(named(&checks, "monthly_counters").result, Verdict::Skipped);
}

#[test]
fn the_manual_lists_every_check_and_none_passes_without_evidence() {
    let manual = include_str!("../../docs/verify.md");
    for check in judge::judge(&steady(Model::M236, "")) {
        assert_eq!(check.result, Verdict::Skipped, "{check:?}");
        assert!(
            manual.contains(&format!("| `{}` |", check.name)),
            "{}",
            check.name
        );
    }
}
