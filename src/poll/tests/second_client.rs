//! Another client of the serial server, whose replies we hear and whose requests we do not.

use super::*;

const CURRENTS: &str =
    "[[poll]]\nevery = '1s'\nstale_after = '1m'\npoints = ['voltage_l?', 'current_l?']";
const METER: &str = "230:47,steady=yes";

fn is_shared(bus: &Bus) -> bool {
    bus.handles[0].bus.usage().shared
}

/// Looks every 10 ms, and returns how many polls have read the current.
async fn watch_current(bus: &Bus, seconds: u32, case: &str) -> u32 {
    let mut reads = 0;
    let mut round = bus.rounds(0);
    for _ in 0..seconds * 100 {
        sleep(Duration::from_millis(10)).await;
        let current = bus.value(0, "current_l1");
        assert!(
            current.as_ref().is_none_or(|value| value == "6.047"),
            "{case}: {current:?}"
        );
        reads += u32::from(
            bus.snapshots[0]
                .borrow()
                .read_since(Point::known("current_l1"), round),
        );
        round = bus.rounds(0);
    }
    reads
}

#[tokio::test(start_paused = true)]
async fn its_voltages_are_never_published_as_our_currents() {
    for period in ["90ms", "170ms", "333ms", "1s", "7s"] {
        let bus = Bus::start(&[METER], CURRENTS);
        sleep(Duration::from_millis(2700)).await;
        assert!(!is_shared(&bus));
        bus.control(&format!("second_client={period}"));
        assert!(
            watch_current(&bus, 120, period).await > 20,
            "{period}: values must still get through"
        );
        assert!(is_shared(&bus));
    }
}

#[tokio::test(start_paused = true)]
async fn nor_when_they_come_just_before_our_reply_or_in_its_place() {
    for fault in [
        "client",
        "usurp",
        "usurp,none,usurp",
        "client+late",
        "usurp,none,usurp,none,usurp",
    ] {
        for position in 0..12 {
            let bus = Bus::start(&[METER], CURRENTS);
            sleep(Duration::from_millis(2700)).await;
            bus.control("second_client=1h");
            sleep(Duration::from_millis(200)).await;
            bus.control(&format!("fault={}{fault}", "none,".repeat(position)));
            assert!(watch_current(&bus, 15, &format!("{fault} at {position}")).await > 3);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_value_taken_just_before_it_was_first_heard_is_withdrawn_at_once() {
    let bus = Bus::start(&[METER], "[[poll]]\nevery = '1m'\npoints = 'current_l?'");
    // Its polls count from the end of its first look.
    sleep(Duration::from_millis(59_250)).await;
    bus.control("fault=client");
    sleep(Duration::from_millis(1300)).await;
    assert!(is_shared(&bus));
    assert!(watch_current(&bus, 5, "after the first hit").await > 0);
}

#[tokio::test(start_paused = true)]
async fn the_line_is_ours_again_two_hours_after_it_was_last_heard() {
    let bus = Bus::start(&[METER], "[[poll]]\nevery = '1m'\npoints = 'current_l?'");
    wait(10).await;
    bus.control("second_client=1d");
    wait(7100).await;
    assert!(is_shared(&bus));
    wait(200).await;
    bus.sim.take_requests();
    wait(60).await;
    assert_eq!((is_shared(&bus), bus.sim.take_requests().len()), (false, 1));
}

#[tokio::test(start_paused = true)]
async fn our_own_late_replies_and_echoes_are_not_taken_for_one() {
    for faults in [
        "late",
        "late,late",
        "disconnect",
        "overtake",
        "split+tail",
        "late+part_echo",
        "delay",
    ] {
        for echo in ["no", "yes"] {
            let bus = Bus::start(&[METER], CURRENTS);
            sleep(Duration::from_millis(2700)).await;
            bus.control(&format!("echo={echo} fault={faults}"));
            watch_current(&bus, 15, faults).await;
            assert!(!is_shared(&bus), "{faults}, echo {echo}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_overtaken_reply_is_not_believed_even_in_the_place_of_a_lost_one() {
    for position in 0..2 {
        let bus = Bus::start(&[METER], CURRENTS);
        sleep(Duration::from_millis(2700)).await;
        bus.control(&format!(
            "fault={}overtake,none,none,lose",
            "none,".repeat(position)
        ));
        watch_current(&bus, 5, "overtaken").await;
        assert_eq!(bus.value(0, "voltage_l1").unwrap(), "230.12");
    }
}

/// A firmware with single reads only, on which one phase's voltage passes for the next one's.
#[tokio::test(start_paused = true)]
async fn nor_is_a_reply_that_is_close_to_ours() {
    for position in 0..6 {
        let mapping = "[[poll]]\nevery = '1s'\npoints = 'voltage_l2'";
        let bus = Bus::start(&["230:47,steady=yes,firmware=basic"], mapping);
        sleep(Duration::from_millis(2700)).await;
        bus.control("second_client=1h");
        wait(3).await;
        bus.control(&format!("fault={}usurp", "none,".repeat(position)));
        for _ in 0..300 {
            sleep(Duration::from_millis(10)).await;
            assert_eq!(
                bus.value(0, "voltage_l2").unwrap(),
                "231.23",
                "at {position}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_reply_that_was_on_its_way_before_the_start_is_no_sign_of_one() {
    // The second exchange is the login, which the simulator's other client does not imitate.
    for (faults, is_sign) in [("client", false), ("none,none,client", true)] {
        let bus = Bus::start(&[METER], CURRENTS);
        bus.control(&format!("fault={faults}"));
        assert!(watch_current(&bus, 10, faults).await > 3);
        assert_eq!(is_shared(&bus), is_sign, "{faults}");
    }
}
