//! `verify`: what it prints, and how it exits.

use crate::harness::*;

fn verify(meter: &str, more: &str) -> Finished {
    let meters = Meters::on_tcp(&[meter]);
    mercury(&format!(
        "verify {} --model 206 --address 47 {more}",
        meters.port
    ))
}

#[test]
fn a_sound_meter_gives_an_array_of_checks_and_success() {
    let checks = verify("206:47", "--json").json();
    let first = checks[0].as_object().unwrap();
    assert!(first.keys().eq(["check", "result", "detail"]));
    assert_eq!(first["check"], "possible_values");
    assert_eq!(first["result"], "pass");
    assert_eq!(checks[1]["result"], "skipped");
}

#[test]
fn a_failed_check_fails_the_command() {
    let complaint = verify("206:47,deviation=double_profile", "").failure();
    assert_contains(&complaint, "failed checks: profile_energy");
}

#[test]
fn a_silent_meter_fails_the_command() {
    assert_contains(&verify("206:48", "").failure(), "address 47");
}
