//! The estimate of a line's load beside the simulated line, and the verdict "overloaded".

use super::*;
use crate::config::BusSettings;

/// The default mapping's polls, as a `min_period` of a minute leaves them.
fn each_minute() -> String {
    let default = crate::mapping::BUILT_IN[0].1;
    default
        .replace("\"5s\"", "\"1m\"")
        .replace("\"30s\"", "\"1m\"")
}

fn estimate(bus: &Bus, checkpoints: &HashMap<String, Checkpoint>) -> LoadEstimate {
    let settings = BusSettings {
        line: bus.handles[0].bus.line().clone(),
        meters: bus
            .handles
            .iter()
            .map(|handle| handle.settings.clone())
            .collect(),
    };
    estimated_loads(&[settings], checkpoints).remove(0)
}

#[tokio::test(start_paused = true)]
async fn the_estimate_for_a_modem_is_within_a_fifth_before_and_after_a_first_run() {
    for meter in ["230:47,unknown=silent", "236:47"] {
        let mut bus = behind_a_modem(&[meter], &each_minute());
        wait(600).await;
        let before = bus.handles[0].bus.usage().busy;
        wait(3600).await;
        let measured = (bus.handles[0].bus.usage().busy - before).as_secs_f64() / 3600.0;

        let checkpoints = bus.take_checkpoints();
        for (stored, source) in [
            (&HashMap::new(), RoundTripSource::AssumedModem),
            (&checkpoints, RoundTripSource::Measured),
        ] {
            let estimate = estimate(&bus, stored);
            assert_eq!(estimate.round_trip_source, source);
            let load = estimate.demand.load();
            assert!(
                (load / measured - 1.0).abs() < 0.2,
                "{meter}: {load} for {measured}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_overloaded_modem_names_a_period_that_it_then_keeps() {
    let meters = ["230:47,unknown=silent"];
    let bus = behind_a_modem(&meters, "");
    wait(90).await;
    assert!(bus.handles[0].bus.usage().overloaded);
    let period = bus.handles[0].bus.usage().fitting_min_period.unwrap();

    let mapping = crate::mapping::BUILT_IN[0]
        .1
        .replace("\"5s\"", &format!("\"{period}\""));
    let bus = behind_a_modem(&meters, &mapping);
    for _ in 0..240 {
        wait(5).await;
        assert!(!bus.handles[0].bus.usage().overloaded, "{period}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_verdict_follows_a_link_that_slows_down_and_recovers() {
    let mapping = "[[poll]]\nevery = '100ms'\npoints = 'voltage_l1'";
    let bus = Bus::start(&["236:47"], mapping);
    for (turnaround, expected) in [("10ms", None), ("150ms", Some("1s")), ("10ms", None)] {
        bus.control(&format!("turnaround={turnaround}"));
        wait(25).await;
        let usage = bus.handles[0].bus.usage();
        assert_eq!(usage.overloaded, expected.is_some(), "{turnaround}");
        let period = usage.fitting_min_period.map(|period| period.to_string());
        assert_eq!(period.as_deref(), expected);
    }
}
