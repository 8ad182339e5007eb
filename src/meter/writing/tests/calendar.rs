//! Writing tariff schedules and holidays, which take many requests.

use super::*;
use crate::point::Value;

const SCHEDULE: &str = "tariff_schedule=jan-dec~mon-fri~00:00~T2~08:00~T3;jan-dec~sat-sun~00:00~T4";

#[tokio::test(start_paused = true)]
async fn each_part_waits_until_the_meter_has_stored_the_one_before() {
    for meter in [
        "236,busy=4s",
        "236,busy=4s,while_busy=lose",
        "236,busy=4s,while_busy=lose,unknown=silent",
        "236,busy_register=no",
        "236,busy_register=no,unknown=silent",
    ] {
        for (assignment, parts) in [(SCHEDULE, 4), ("holidays=may~1~9;dec~31", 12)] {
            let mut rig = Rig::new(meter);
            assert!(rig.is_confirmed(assignment).await, "{meter} {assignment}");
            assert_eq!(rig.writes().len(), parts, "{meter} {assignment}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_stays_busy_is_given_up_on() {
    let mut rig = Rig::new("236,busy=1h");
    let refusal = rig.refusal(SCHEDULE).await;
    assert_contains(&refusal, "only 1 of 4 parts were written");
    assert_contains(&refusal, "still busy after 30 s");
    assert_contains(&rig.refusal(SCHEDULE).await, "still busy");
    assert_eq!(rig.writes().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_list_that_is_written_in_part_does_not_claim_that_nothing_has_changed() {
    let outcome = Rig::new("236,busy=1h").write(SCHEDULE).await;
    assert!(matches!(
        outcome,
        Err(WriteError::Partial {
            done: 1,
            parts: 4,
            ..
        })
    ));
}

#[tokio::test(start_paused = true)]
async fn parts_that_are_lost_unseen_show_in_the_read_back() {
    let mut rig = Rig::new("236,busy=500ms,busy_register=no,while_busy=lose");
    assert_contains(
        &rig.refusal("holidays=feb~23").await,
        "reads back differently",
    );
}

#[tokio::test(start_paused = true)]
async fn a_clock_correction_does_not_hold_up_a_schedule() {
    crate::clock::set("2026-12-20T10:55:00+03:00");
    let mut rig = Rig::new("236,drift=200");
    rig.write("correct_clock=now").await.unwrap();
    assert!(rig.is_confirmed(SCHEDULE).await);
    assert_eq!(rig.read("busy_with").await, "clock_correction");
}

/// The read of the first half of January's Mondays (6.32), which these tests do not write.
const JANUARY_MONDAY: &str = "0822000101";
const FEBRUARY_MONDAY: &str = "tariff_schedule=feb~mon~00:00~T2";

async fn unconfirmed(rig: &mut Rig, step: &Step) -> String {
    match apply(&mut rig.client(), step, None).await {
        Err(WriteError::Unconfirmed(problem)) => problem,
        Err(error) => panic!("{error}"),
        Ok(_) => panic!("it passed as written"),
    }
}

#[tokio::test(start_paused = true)]
async fn a_schedule_that_cannot_be_compared_is_unconfirmed() {
    // A switch point at 00:00 to tariff 0, which does not exist.
    let day = format!("0000{}", "0038".repeat(7));
    let mut rig = Rig::new(&format!("236,setting={JANUARY_MONDAY}:{day}"));
    let step = rig.preview(FEBRUARY_MONDAY).await.remove(0);
    let problem = unconfirmed(&mut rig, &step).await;
    assert_contains(&problem, "cannot be compared");
    assert_contains(&problem, "jan mon 00:00 T0");

    let mut rig = Rig::new("236");
    let mut step = rig.preview(FEBRUARY_MONDAY).await.remove(0);
    step.changes[0].new = Value::List(["feb mon".to_string()].into());
    assert_contains(&unconfirmed(&mut rig, &step).await, "cannot be compared");
}

#[tokio::test(start_paused = true)]
async fn a_list_is_merely_acknowledged_only_if_the_meter_never_told_it() {
    let no_schedule = format!("setting={JANUARY_MONDAY}:000000");
    let mut rig = Rig::new(&format!("236,{no_schedule}"));
    let confirmations = rig.write(FEBRUARY_MONDAY).await.unwrap();
    assert!(matches!(confirmations[..], [Confirmation::Acknowledged]));

    let mut rig = Rig::new("236");
    let step = rig.preview(FEBRUARY_MONDAY).await.remove(0);
    rig.control(&format!("47 {no_schedule}"));
    assert_contains(&unconfirmed(&mut rig, &step).await, "no longer tells");
}

#[tokio::test(start_paused = true)]
async fn a_range_of_days_that_would_lose_the_holiday_is_refused() {
    let mut rig = Rig::new("236");
    let refusal = rig
        .refusal("tariff_schedule=jan~holiday-mon~00:00~T1")
        .await;
    assert_contains(&refusal, "cannot start at holiday");
    assert!(rig.requests().is_empty());
}
