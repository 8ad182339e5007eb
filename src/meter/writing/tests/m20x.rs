//! Writes that depend on what an M20x turns out to be.

use super::*;

#[tokio::test(start_paused = true)]
async fn a_206_that_tells_its_relay_has_one_whatever_its_variant_says() {
    let mut rig = Rig::new("206,setting=65:0003");
    assert_eq!(rig.read("relay").await, "on");
    assert!(rig.is_confirmed("relay=off").await);
    assert_eq!(rig.writes(), ["71 AA"]);
    assert_eq!(rig.read("relay").await, "off");
}

#[tokio::test(start_paused = true)]
async fn a_206_that_tells_no_relay_has_none_whatever_its_variant_says() {
    for variant in ["0003", "5555"] {
        // A state that is neither on nor off, and a reply with no state.
        for reply in ["0100", "01"] {
            let mut rig = Rig::new(&format!("206,setting=65:{variant},setting=8601:{reply}"));
            assert_eq!(rig.read("relay").await, "-");
            assert_contains(&rig.refusal("relay=off").await, "no relay");
            assert!(rig.writes().is_empty());
        }
    }
}

#[tokio::test(start_paused = true)]
async fn lost_replies_do_not_hide_the_relay_of_a_206() {
    let mut rig = Rig::new("206");
    rig.read("frequency").await;
    // A sync probe goes between the two attempts.
    rig.control("fault=lose,none,lose");
    assert_eq!(rig.read("relay").await, "-");
    rig.write("relay=off").await.unwrap();
    assert_eq!(rig.writes(), ["71 AA"]);
}

#[tokio::test(start_paused = true)]
async fn a_201_is_read_and_switched() {
    let mut rig = Rig::new("201,setting=63:23580264000588");
    let live = rig.read("voltage_l1 current_l1 active_power").await;
    assert_eq!(live, "235.8 2.64 588");
    assert!(rig.is_confirmed("relay=off").await);
    assert_eq!(rig.writes(), ["71 AA"]);
}

const MARCH_SUNDAY: &str = "tariff_schedule=mar~sun~00:00~T2~07:30~T1";

/// The request for [`MARCH_SUNDAY`], in a day of so many switch points.
fn march_sunday_request(switch_points: usize) -> String {
    format!("11 40 00 07 30 {}20", "FF FF ".repeat(switch_points - 2))
}

/// A day with a switch point at each of so many hours.
fn hourly_schedule(hours: u8) -> String {
    let mut assignment = "tariff_schedule=jan~mon".to_string();
    for hour in 0..hours {
        assignment += &format!("~{hour:02}:00~T{}", hour % 2 + 1);
    }
    assignment
}

#[tokio::test(start_paused = true)]
async fn a_schedule_has_the_layout_of_the_edition_on_every_model() {
    for model in ["200", "201", "203", "206"] {
        for (edition, switch_points) in [("old", 8), ("new", 16)] {
            let mut rig = Rig::new(&format!("{model},edition={edition}"));
            let schedule = rig.read("tariff_schedule").await;
            assert_contains(&schedule, "00:00 T2 07:00 T1 23:00 T2");
            assert!(rig.is_confirmed(MARCH_SUNDAY).await, "{model} {edition}");
            assert_eq!(rig.writes(), [march_sunday_request(switch_points)]);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn no_run_of_faults_puts_a_schedule_in_the_other_layout() {
    for (meter, switch_points) in [("206,edition=old", 8), ("203,edition=new", 16)] {
        for fault in ["lose,", "truncate,", "late,", "tail,"] {
            for count in 1..=12 {
                let mut rig = Rig::new(meter);
                let step = rig.preview(MARCH_SUNDAY).await.remove(0);
                rig.control(&format!("fault={}none", fault.repeat(count)));
                let outcome = apply(&mut rig.client(), &step, None).await;
                assert!(outcome.is_ok() || count > 2, "{meter} {fault} {count}");
                for write in rig.writes() {
                    assert_eq!(write, march_sunday_request(switch_points));
                }
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn nothing_is_written_while_the_edition_is_unknown() {
    // January's Monday has 12 switch points, or 8 where the other days have 16.
    for (switch_points, reason) in [(12, "8 or 16"), (8, "differ in length")] {
        let mut rig = Rig::new(&format!(
            "206,setting=3101:{}",
            "FFFF".repeat(switch_points)
        ));
        let refusal = rig.refusal(&format!("used_tariffs=3 {MARCH_SUNDAY}")).await;
        assert_contains(&refusal, reason);
        assert!(rig.writes().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn the_edition_decides_how_many_switch_points_fit() {
    let mut old = Rig::new("206,edition=old");
    assert_contains(&old.refusal(&hourly_schedule(9)).await, "at most 8");
    assert!(old.writes().is_empty());
    assert!(old.is_confirmed(&hourly_schedule(8)).await);

    let mut new = Rig::new("203,edition=new");
    assert_contains(&new.refusal(&hourly_schedule(17)).await, "at most 16");
    assert!(new.requests().is_empty());
    assert!(new.is_confirmed(&hourly_schedule(16)).await);
}

#[tokio::test(start_paused = true)]
async fn a_group_gets_a_schedule_in_its_models_layout_and_a_caution() {
    // The code, the switch points of two bytes each, and the day.
    for (model, length) in [("203", 1 + 16 + 1), ("206", 1 + 32 + 1)] {
        let rig = Rig::new(model);
        let group = crate::protocol::Address::M20x(900);
        let steps = rig.plan(MARCH_SUNDAY).unwrap();
        let broadcast = Broadcast::prepare(&rig.meter.access, &rig.line, group, steps).unwrap();
        let step = &broadcast.steps[0];
        assert!(matches!(&step.action, Action::List(parts) if parts[0].len() == length));
        assert_contains(&step.cautions[0], "Read tariff_schedule from each meter");
    }
}
