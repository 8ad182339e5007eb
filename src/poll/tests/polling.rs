//! Ordinary polling: values, outages and events.

use super::*;

#[tokio::test(start_paused = true)]
async fn periods_do_not_drift() {
    let mapping = format!("{EACH_SECOND}[[poll]]\nevery = '7s'\npoints = ['active_energy_import']");
    let bus = Bus::start(&["236:47"], &mapping);
    sleep(Duration::from_millis(3_499_900)).await;
    let requests = bus.sim.take_requests();
    assert_eq!(
        requests
            .iter()
            .filter(|frame| frame[1..4] == [0x08, 0x11, 0x11])
            .count(),
        3500
    );
    assert_eq!(
        requests.iter().filter(|frame| frame[1] == 0x05).count(),
        500
    );
}

#[tokio::test(start_paused = true)]
async fn both_families_share_a_bus_under_the_default_mapping() {
    let bus = Bus::start(
        &[
            "236:47,steady=yes",
            "206:38395790,steady=yes",
            "230:12,steady=yes",
            "200:411486,steady=yes",
        ],
        "",
    );
    wait(20).await;
    let volts: Vec<_> = (0..4)
        .map(|meter| bus.value(meter, "voltage_l1").unwrap())
        .collect();
    assert_eq!(volts, ["230.12", "230.1", "230.12", "230.1"]);
    assert_eq!(bus.value(0, "magnetic_field").unwrap(), "false");
    assert_eq!(bus.quality(2, "magnetic_field"), Quality::Absent);
    assert!(
        bus.snapshots
            .iter()
            .all(|snapshot| snapshot.borrow().problem.is_none())
    );
}

#[tokio::test(start_paused = true)]
async fn a_meter_goes_offline_after_three_seconds_and_comes_back() {
    let bus = Bus::start(&["236:47"], EACH_SECOND);
    sleep(Duration::from_millis(5500)).await;
    bus.control("47 online=no");
    wait(2).await;
    assert_eq!(bus.online(0), Some(true));
    wait(2).await;
    assert_eq!(bus.online(0), Some(false));
    assert!(matches!(bus.quality(0, "voltage_l1"), Quality::Stale(_)));
    wait(600).await;
    assert!(
        bus.sim.take_requests().len() < 150,
        "a dead meter is backed off"
    );
    bus.control("47 online=yes");
    wait(11).await;
    assert_eq!(
        (bus.online(0), bus.value(0, "voltage_l1").is_some()),
        (Some(true), true)
    );
}

#[tokio::test(start_paused = true)]
async fn a_flag_gives_one_event_for_each_change() {
    let mut bus = Bus::start(&["236:47,error_e48=yes", "206:7000"], "");
    wait(20).await;
    assert_eq!(bus.events(), ["error_e48 true"]);
    bus.control("47 magnetic_field=yes");
    wait(6).await;
    bus.control("7000 reverse_energy=yes");
    wait(20).await;
    assert_eq!(bus.events(), ["magnetic_field true", "reverse_energy true"]);
    bus.control("47 magnetic_field=no");
    wait(20).await;
    assert_eq!(bus.events(), ["magnetic_field false"]);
}

#[tokio::test(start_paused = true)]
async fn a_restart_repeats_no_event_and_reports_what_changed_meanwhile() {
    let meters = ["236:47,error_e01=yes,error_e02=yes"];
    let mut bus = Bus::start(&meters, "");
    wait(10).await;
    let sim = bus.sim.clone();
    let checkpoint = bus.take_events().1.unwrap();
    drop(bus);
    sim.control("47 error_e02=no").unwrap();
    let mut bus = Bus::resume(
        crate::meter::tests::line_to(&sim),
        sim,
        &meters,
        "",
        checkpoint,
    );
    wait(10).await;
    assert_eq!(bus.events(), ["error_e02 false"]);
}

#[tokio::test(start_paused = true)]
async fn an_aligned_poll_is_read_at_start_and_then_on_the_meters_clock() {
    crate::clock::set("2026-12-20T23:47:10+03:00");
    let mapping = "[[poll]]\nevery = '30m'\nalign = true\npoints = 'clock'\n[[poll]]\nat = '0:05'\npoints = 'frequency'";
    let mut bus = Bus::start(&["236:47"], mapping);
    let mut times = Vec::new();
    while times.len() < 6 {
        bus.reports.recv().await;
        times.push(crate::clock::now().strftime("%M:%S").to_string());
    }
    // At the start, the poll of live values goes ahead of the other.
    assert_eq!(
        times,
        ["47:10", "47:10", "00:00", "05:00", "30:00", "00:00"]
    );
}

/// The read commands of the manuals. M23x `06` is left out: a wrong count raises an error in the meter.
#[tokio::test(start_paused = true)]
async fn polling_every_point_through_every_fault_sends_no_request_that_changes_a_meter() {
    for model in crate::protocol::Model::ALL {
        let everything = format!(
            "{}\n[[poll]]\nevery = '20s'\npoints = '*'",
            crate::mapping::BUILT_IN[0].1
        );
        let bus = Bus::start(&[&format!("{model}:47")], &everything);
        bus.control("noise=0.1");
        wait(200).await;
        let requests = bus.sim.take_requests();
        assert!(requests.len() > 50);
        for frame in requests {
            let harmless = match model.family() {
                crate::protocol::Family::M20x => {
                    matches!(frame[4], 0x20..=0x3A | 0x60..=0x6F | 0x80..=0x86)
                }
                crate::protocol::Family::M23x => {
                    matches!(
                        frame[1..],
                        [0x01, 0x01, ..] | [0x04 | 0x05 | 0x08 | 0x15..=0x18, ..]
                    )
                }
            };
            assert!(harmless, "{model} was sent {frame:02X?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_declared_point_is_polled_from_the_family_that_has_its_request() {
    let mapping = "[[point]]\nname = 'decivolts'\nrequest = '08 16 11'\nreply_length = 9\noffset = 3\nencoding = 'mercury3'\nfactor = 0.1\n\
                   [[poll]]\nevery = '1s'\npoints = ['decivolts', 'frequency']";
    let bus = Bus::start(&["236:47,steady=yes", "206:7000"], mapping);
    wait(5).await;
    let point = crate::mapping::tests::merged(&[mapping]).unwrap().declared[0].fields[0].point;
    let quality = |meter: usize| bus.snapshots[meter].borrow().quality(point, Instant::now());
    assert_eq!(
        (quality(0).fresh().unwrap().to_string(), quality(1)),
        ("2312.3".into(), Quality::Absent)
    );
    // To an M20x, 08 would be a change of speed.
    assert!(
        bus.sim
            .take_requests()
            .iter()
            .all(|frame| frame[0] == 47 || frame[4] != 0x08)
    );
}

#[tokio::test(start_paused = true)]
async fn schedules_survive_the_wall_clock_jumping_by_years() {
    crate::clock::set("1970-01-01T00:00:40Z");
    let bus = Bus::start(
        &["236:47"],
        &format!("{EACH_SECOND}[[poll]]\nevery = '10m'\nalign = true\npoints = 'frequency'"),
    );
    wait(10).await;
    for time in ["2026-12-20T12:01:00Z", "2001-01-01T00:01:00Z"] {
        crate::clock::set(time);
        wait(10).await;
        assert!(bus.value(0, "voltage_l1").is_some() && bus.value(0, "frequency").is_some());
        bus.sim.take_requests();
        wait(1800).await;
        let requests = bus.sim.take_requests();
        let count = |bwri| requests.iter().filter(|frame| frame[3] == bwri).count();
        assert_eq!((count(0x11), count(0x40)), (1800, 3), "after {time}");
    }
}

#[tokio::test(start_paused = true)]
async fn each_sample_keeps_the_time_of_its_own_read() {
    crate::clock::set("2026-12-20T12:00:00Z");
    let mapping = format!("{EACH_SECOND}[[poll]]\nevery = '1h'\npoints = 'relay'");
    let bus = Bus::start(&["236:47"], &mapping);
    wait(60).await;
    let snapshot = bus.snapshots[0].borrow();
    let relay = snapshot.sample_time(Point::known("relay")).unwrap();
    let voltage = snapshot.sample_time(Point::known("voltage_l1")).unwrap();
    assert_eq!(format!("{:.0}", relay.wall), "2026-12-20T12:00:00Z");
    assert_eq!(relay.monotonic.elapsed().as_secs(), 59);
    assert!(voltage.monotonic.elapsed() <= Duration::from_secs(1));
    assert_eq!(snapshot.last_read, Some(voltage));
    assert_eq!(snapshot.sample_time(Point::known("frequency")), None);
}
