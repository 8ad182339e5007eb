//! Setting and correcting a meter's clock.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_correction_is_under_way_until_the_clock_shows_it() {
    crate::clock::set("2026-12-20T10:55:00+03:00");
    for meter in [
        "236,drift=200",
        "236,drift=-200",
        "236,drift=200,busy_register=no",
    ] {
        let confirmations = Rig::new(meter).write("correct_clock=now").await.unwrap();
        let [Confirmation::UnderWay(progress)] = confirmations.as_slice() else {
            panic!("{meter}")
        };
        assert!(
            (198..=201).any(|seconds| progress.contains(&format!("about {seconds} s"))),
            "{progress}"
        );
    }
    assert!(Rig::new("236").is_confirmed("correct_clock=now").await);
}

#[tokio::test(start_paused = true)]
async fn a_correction_that_is_acknowledged_and_dropped_is_not_confirmed() {
    crate::clock::set("2026-12-20T10:55:00+03:00");
    let mut rig = Rig::new("236,drift=200");
    let steps = rig.preview("correct_clock=now").await;
    let sim = rig.sim.clone();
    let undo = async {
        while !sim
            .take_requests()
            .iter()
            .any(|frame| frame[1..3] == [0x03, 0x0D])
        {
            tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        }
        tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        sim.control("47 drift=200").unwrap();
    };
    let mut client = rig.client();
    let (outcome, ()) = tokio::join!(apply(&mut client, &steps[0], None), undo);
    assert_contains(
        &outcome.err().unwrap().to_string(),
        "no sign of a correction",
    );
}

#[tokio::test(start_paused = true)]
async fn a_right_clock_in_another_zone_points_to_time_zone_and_not_to_setting_it() {
    crate::clock::set("2026-12-20T10:55:00+03:00");
    let on_utc = |meter| Rig::with(meter, |access| access.zone = jiff::tz::TimeZone::UTC);
    let refusal = on_utc("236,drift=40").refusal("correct_clock=now").await;
    assert_contains(&refusal, "about 3 h ahead");
    assert_contains(
        &refusal,
        "--time-zone on the command line; this clock fits +03:00",
    );
    assert!(!refusal.contains("clock=now"), "{refusal}");
    for meter in ["236", "206"] {
        assert_contains(&on_utc(meter).cautions("clock=now").await, "time_zone");
        assert!(
            !Rig::new(meter)
                .cautions("clock=now")
                .await
                .contains("time_zone")
        );
    }
}
