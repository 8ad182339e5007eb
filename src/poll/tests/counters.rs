//! Energy counters that fall or leap, and meters that are replaced.

use super::*;

const ENERGY: &str = "[[poll]]\nevery = '1s'\npoints = ['active_energy_import_t1']";

/// The distinct values that the counter shows over so many seconds.
async fn shown(bus: &Bus, seconds: u32) -> Vec<String> {
    let mut values = Vec::new();
    for _ in 0..seconds * 100 {
        sleep(Duration::from_millis(10)).await;
        values.extend(
            bus.value(0, "active_energy_import_t1")
                .map(|value| value.trim_end_matches('0').to_string()),
        );
    }
    values.dedup();
    values
}

#[tokio::test(start_paused = true)]
async fn a_counter_that_falls_once_is_never_published() {
    for meter in ["236:47,steady=yes", "206:47,steady=yes"] {
        let bus = Bus::start(&[meter], ENERGY);
        shown(&bus, 3).await;
        bus.control("fault=zeros");
        assert_eq!(shown(&bus, 5).await, ["8214.56"], "{meter}");
    }
}

#[tokio::test(start_paused = true)]
async fn only_a_step_beyond_the_meters_power_is_read_twice_and_then_published() {
    let bus = Bus::start(&["236:47,steady=yes,energy=100"], ENERGY);
    sleep(Duration::from_millis(2500)).await;
    for (energy, reads) in [("100.02", 1), ("101.5", 2), ("7.5", 2)] {
        bus.sim.take_requests();
        bus.control(&format!("47 energy={energy}"));
        assert_eq!(shown(&bus, 1).await.last().unwrap(), energy);
        assert_eq!(
            bus.sim
                .take_requests()
                .iter()
                .filter(|frame| frame[1] == 0x05)
                .count(),
            reads,
            "{energy}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_changed_serial_number_is_one_replacement_event() {
    // The M23x gives itself away by its lost session, and the M20x by its counter.
    for (meter, change) in [
        ("236:47", "online=yes serial=11111047"),
        ("206:47", "serial=11111047 energy=0.5"),
    ] {
        let mut bus = Bus::start(&[&format!("{meter},serial=38395047,steady=yes")], ENERGY);
        wait(3).await;
        bus.control(&format!("47 {change}"));
        wait(10).await;
        let events = bus.take_events().0;
        let found: Vec<_> = events
            .iter()
            .map(|event| format!("{} {}", event.event_type, serde_json::json!(event.details)))
            .collect();
        assert_eq!(
            found,
            [r#"meter_replaced {"old_serial_number":"38395047","new_serial_number":"11111047"}"#],
            "{meter}"
        );
        assert!(bus.value(0, "active_energy_import_t1").is_some());
    }
}

#[tokio::test(start_paused = true)]
async fn a_replacement_while_the_bridge_was_down_is_reported_and_its_old_records_are_not() {
    let meters = ["236:47"];
    let bus = Bus::start(&meters, "");
    wait(10).await;
    bus.control("47 serial=11111047 record=01:000012010126000000000000");
    let mut bus = bus.restart(&meters, "")();
    wait(70).await;
    assert_eq!(bus.events(), ["meter_replaced"]);
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_is_named_by_serial_number_is_not_read_once_another_has_its_place() {
    let mut rig = crate::meter::tests::Rig::with("236", |access| {
        access.locator.serial = "38395047".parse().ok()
    });
    rig.read("frequency").await;
    rig.control("47 online=yes serial=11111047");
    for _ in 0..3 {
        assert!(rig.try_read("frequency").await.is_err());
    }
}
