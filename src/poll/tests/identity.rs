//! Another meter behind the same port and address.

use super::*;

const POWER: &str = "[[poll]]\nevery = '1s'\npoints = 'active_power_l1'";
const HOURLY: &str = "[[poll]]\nevery = '1h'\npoints = 'relay'";

/// The house, and on another line the shed, whose session is open as if we polled it too.
async fn house_and_shed(model: &str, keys: &str, mapping: &str) -> Bus {
    let house = format!("{model}:47,steady=yes,serial=11111047\nallow_writes = 'relay'\n{keys}");
    let bus = Bus::start(&[&house], mapping);
    bus.control(&format!(
        "other_line={model}:47,steady=yes,serial=22222047,load=100,open_session=yes"
    ));
    wait(5).await;
    bus
}

#[tokio::test(start_paused = true)]
async fn after_a_reconnect_no_value_of_another_meter_is_published() {
    for model in ["236", "206"] {
        let bus = house_and_shed(model, "serial = '11111047'", POWER).await;
        let own = bus.value(0, "active_power_l1").unwrap();
        bus.control("fault=swap");
        for _ in 0..3000 {
            sleep(Duration::from_millis(10)).await;
            assert!(
                bus.value(0, "active_power_l1")
                    .is_none_or(|value| value == own),
                "{model}"
            );
        }
        assert_eq!(
            bus.snapshots[0].borrow().problem.as_ref().unwrap().kind,
            "another_meter"
        );
        bus.control("fault=swap");
        wait(30).await;
        assert_eq!(bus.value(0, "active_power_l1"), Some(own));
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_named_by_address_alone_is_reported_as_replaced_before_its_values_are_published() {
    let mut bus = house_and_shed("236", "", POWER).await;
    bus.take_events();
    bus.control("fault=swap");
    while bus
        .value(0, "active_power_l1")
        .is_none_or(|value| value != "30.00")
    {
        assert_eq!(bus.events(), Vec::<String>::new());
        sleep(Duration::from_millis(1)).await;
        if bus.quality(0, "active_power_l1") == Quality::Unread {
            wait(1).await;
        }
    }
    assert_eq!(bus.events(), ["meter_replaced"]);
}

#[tokio::test(start_paused = true)]
async fn no_command_reaches_another_meter_wherever_the_swap_falls() {
    for model in ["236", "206"] {
        for keys in ["serial = '11111047'", ""] {
            for position in 0..14 {
                let bus = house_and_shed(model, keys, HOURLY).await;
                bus.control(&format!("fault={}swap", "none,".repeat(position)));
                let result = bus.command(0, "relay=off").await;
                wait(30).await;
                let writes = bus.sim.take_writes();
                let case = format!("{model} {keys} at {position}: {result} {writes:?}");
                assert!(
                    writes.iter().all(|write| write.serial == 11_111_047),
                    "{case}"
                );
                assert!(result != "done" || writes.len() == 1, "{case}");
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn nor_one_that_has_changed_on_an_unbroken_link_with_the_session_open() {
    for model in ["236", "206"] {
        let bus = house_and_shed(model, "", HOURLY).await;
        bus.control("47 serial=22222047");
        assert_eq!(bus.command(0, "relay=off").await, "failed", "{model}");
        assert!(bus.sim.take_writes().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_command_that_was_meant_for_the_old_meter_is_not_given_to_the_new() {
    // It comes before the first poll after a restart, or waits while a poll finds the new meter.
    for delay in [None, Some(Duration::from_millis(1))] {
        let meters = ["236:47\nallow_writes = 'relay'"];
        let bus = Bus::start(&meters, HOURLY);
        wait(5).await;
        bus.control("47 serial=22222047");
        let bus = bus.restart(&meters, HOURLY)();
        if let Some(delay) = delay {
            sleep(delay).await;
        }
        assert_eq!(bus.command(0, "relay=off").await, "failed", "{delay:?}");
        assert!(bus.sim.take_writes().is_empty());
        wait(5).await;
        assert_eq!(bus.command(0, "relay=off").await, "done");
    }
}
