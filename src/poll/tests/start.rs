//! The order of a start, and how soon it gives values. Times are those of the simulated line.

use super::*;
use crate::meter::tests::line_to;
use crate::point::Group;

#[rustfmt::skip]
const TEN: [&str; 10] = [
    "230:1", "230:2", "230:3", "236:4", "236:5", "236:6", "236:7",
    "206:38395008", "206:38395009", "206:38395010",
];
const STEP: Duration = Duration::from_millis(20);

fn has_voltages(bus: &Bus) -> bool {
    (0..bus.snapshots.len()).all(|meter| bus.value(meter, "voltage_l1").is_some())
}

/// Each is fresh, or known to be absent.
fn has_live_values(bus: &Bus) -> bool {
    for (meter, handle) in bus.handles.iter().enumerate() {
        for point in handle.settings.mapping.polled.iter() {
            let quality = bus.quality(meter, point.name());
            let is_readable = matches!(quality, Quality::Fresh(_) | Quality::Absent);
            if point.group() == Group::Live && !is_readable {
                return false;
            }
        }
    }
    true
}

async fn assert_within(seconds: u64, start: Instant, bus: &Bus, test: fn(&Bus) -> bool) {
    while !test(bus) {
        assert!(start.elapsed().as_secs() < seconds, "not in {seconds} s");
        sleep(STEP).await;
    }
}

#[tokio::test(start_paused = true)]
async fn ten_meters_give_voltages_and_then_all_live_values_and_sooner_after_a_restart() {
    for seconds_until_restart in [0, 60] {
        let start = Instant::now();
        let mut bus = Bus::start(&TEN, "");
        assert_within(4, start, &bus, has_voltages).await;
        assert_within(15, start, &bus, has_live_values).await;
        wait(seconds_until_restart).await;

        let sim = bus.sim.clone();
        let checkpoints = bus.take_checkpoints();
        drop(bus);
        wait(1).await;
        let start = Instant::now();
        let bus = Bus::resume_each(line_to(&sim), sim, &TEN, "", |name| {
            checkpoints[name].clone()
        });
        assert_within(4, start, &bus, has_voltages).await;
        assert_within(5, start, &bus, has_live_values).await;
    }
}

#[tokio::test(start_paused = true)]
async fn no_value_goes_stale_in_a_start_and_the_bus_is_not_called_overloaded() {
    for unknown in ["refuse", "silent"] {
        let meters = TEN.map(|meter| format!("{meter},unknown={unknown}"));
        let mut bus = Bus::start(&meters.each_ref().map(String::as_str), "");
        for _ in 0..720 {
            sleep(Duration::from_millis(250)).await;
            for meter in 0..TEN.len() {
                for point in ["voltage_l1", "active_power", "active_energy_import"] {
                    let is_stale = matches!(bus.quality(meter, point), Quality::Stale(_));
                    assert!(!is_stale, "{unknown}: {point} of meter {meter}");
                }
            }
            assert!(!bus.handles[0].bus.usage().overloaded, "{unknown}");
        }
        for (meter, handle) in bus.handles.iter().enumerate() {
            for point in handle.settings.mapping.polled.iter() {
                assert_ne!(bus.quality(meter, point.name()), Quality::Unread, "{point}");
            }
        }
        for checkpoint in bus.take_checkpoints().values() {
            assert!(checkpoint.journals.contains_key("power"));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn thirty_two_old_meters_give_their_voltages_before_any_is_asked_for_more() {
    let meters: Vec<String> = (1..=32).map(|address| format!("230:{address}")).collect();
    let start = Instant::now();
    let bus = Bus::start(&meters.iter().map(String::as_str).collect::<Vec<_>>(), "");
    assert_within(12, start, &bus, has_voltages).await;
    // The serial number, the login, the variant and three voltages.
    assert!(bus.sim.take_requests().len() <= 32 * 6);
    wait(1).await;
    assert!((0..32).all(|meter| bus.online(meter) == Some(true)));
    // The line is full, and yet the rest gets its turn.
    wait(200).await;
    assert!((0..32).all(|meter| bus.quality(meter, "active_energy_import") != Quality::Unread));
}

#[tokio::test(start_paused = true)]
async fn behind_a_modem_the_first_voltage_waits_for_no_request_that_is_ignored() {
    for firmware in ["old", "basic"] {
        let start = Instant::now();
        let bus = behind_a_modem(&[&format!("230:47,unknown=silent,firmware={firmware}")], "");
        assert_within(10, start, &bus, |bus| {
            has_voltages(bus) && bus.online(0) == Some(true)
        })
        .await;
        assert_within(400, start, &bus, |bus| {
            bus.quality(0, "voltage_l1_l2") == Quality::Absent
        })
        .await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_long_poll_is_reported_as_it_goes() {
    let mapping =
        "[[poll]]\nevery = '1m'\npoints = ['voltage_l?', 'current_l?', '*_power', 'frequency']";
    let mut bus = behind_a_modem(&["230:47"], mapping);
    wait(60).await;
    bus.take_events();
    let round = bus.rounds(0);
    bus.reports.recv().await.unwrap();
    let is_read = |name| {
        bus.snapshots[0]
            .borrow()
            .read_since(Point::known(name), round)
    };
    assert!(is_read("active_power") || is_read("reactive_power") || is_read("apparent_power"));
    assert!(!is_read("frequency"));
}

#[tokio::test(start_paused = true)]
async fn a_meter_alone_on_its_line_is_first_shown_with_all_its_values() {
    for meter in ["236:47", "230:47", "206:47"] {
        let bus = Bus::start(&[meter], "");
        while bus.online(0).is_none() {
            let has_value = bus.value(0, "voltage_l1").is_some();
            assert_eq!(bus.value(0, "online").unwrap(), has_value.to_string());
            sleep(STEP).await;
        }
        for point in bus.handles[0].settings.mapping.polled.iter() {
            assert_ne!(
                bus.quality(0, point.name()),
                Quality::Unread,
                "{meter}: {point}"
            );
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_link_gets_one_long_request_where_a_quick_one_gets_two_short() {
    let mapping = "[[poll]]\nevery = '10s'\npoints = ['voltage_l1', 'frequency']";
    for (bus, expected) in [
        (Bus::start(&["236:47"], mapping), vec![0x11, 0x40]),
        (behind_a_modem(&["236:47"], mapping), vec![0xA0]),
    ] {
        wait(60).await;
        bus.sim.take_requests();
        wait(10).await;
        let mut asked: Vec<u8> = bus
            .sim
            .take_requests()
            .iter()
            .map(|frame| frame[3])
            .collect();
        asked.sort_unstable();
        assert_eq!(asked, expected);
    }
}

/// The journals' events, by meter and type.
fn journal_events(bus: &mut Bus) -> Vec<String> {
    let mut found = Vec::new();
    while let Ok(report) = bus.reports.try_recv() {
        for event in report.events {
            if event.event_type.starts_with("journal") {
                found.push(format!("{} {}", report.meter, event.event_type));
            }
        }
    }
    found.sort();
    found
}

#[tokio::test(start_paused = true)]
async fn a_record_from_between_the_first_sight_and_the_baseline_is_an_event_once() {
    for restarts in [false, true] {
        let meters =
            TEN.map(|meter| format!("{meter},drift=-7200,event=power:3,event=cover,drift=-600"));
        let meters = meters.each_ref().map(String::as_str);
        let mut bus = Bus::start(&meters, "");
        assert_within(4, Instant::now(), &bus, has_voltages).await;
        for command in ["1 event=power", "4 event=cover", "38395010 event=cover"] {
            bus.control(command);
        }
        if restarts {
            let sim = bus.sim.clone();
            let checkpoints = bus.take_checkpoints();
            assert!(
                checkpoints
                    .values()
                    .all(|stored| stored.journals.is_empty())
            );
            drop(bus);
            wait(3600).await;
            bus = Bus::resume_each(line_to(&sim), sim, &meters, "", |name| {
                checkpoints[name].clone()
            });
        }
        wait(130).await;
        let expected = [
            "m1 journal_power",
            "m1 journal_power_off",
            "m38395010 journal_cover",
            "m4 journal_cover",
        ];
        assert_eq!(journal_events(&mut bus), expected, "restarts: {restarts}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_clock_that_is_set_forward_before_the_baseline_hides_no_record() {
    let mapping = "[[poll]]\nevery = '5s'\npoints = ['voltage_l1', 'clock']\njournals = 'cover'";
    let mut bus = behind_a_modem(&["236:47,drift=-600"], mapping);
    wait(4).await;
    bus.control("47 event=cover");
    while bus.value(0, "clock").is_none() {
        sleep(STEP).await;
    }
    bus.control("47 drift=0");
    wait(60).await;
    assert_eq!(journal_events(&mut bus), ["m47 journal_cover"]);
}
