//! Each fault of a line: no wrong value appears, and the bridge recovers by itself.

use super::*;
use crate::config::{Families, LineSettings, Parity, Port};
use std::sync::atomic::{AtomicBool, Ordering};

/// Three single reads with replies of one length, and two more of another.
const ALIKE: &str = "[[poll]]\nevery = '1s'\npoints = ['voltage_l1', 'current_l1', 'frequency', 'active_energy_import', 'self_test_event']";
const RIGHT: [(&str, &str); 5] = [
    ("voltage_l1", "230.12"),
    ("current_l1", "6.047"),
    ("frequency", "50.01"),
    ("active_energy_import", "12345.670"),
    ("self_test_event", "false"),
];

/// Looks at the snapshot every 10 ms, and at the end wants every value fresh.
async fn assert_right_throughout(bus: &mut Bus, seconds: u32, case: &str) {
    for _ in 0..seconds * 100 {
        sleep(Duration::from_millis(10)).await;
        for (point, right) in RIGHT {
            assert!(
                bus.quality(0, point) != Quality::Absent
                    && bus.value(0, point).is_none_or(|value| value == right),
                "{case}: {point} is {:?}",
                bus.quality(0, point)
            );
        }
    }
    assert!(
        RIGHT.iter().all(|(point, _)| bus.value(0, point).is_some()) && bus.online(0) == Some(true),
        "{case}: no recovery"
    );
    assert_eq!(bus.events(), Vec::<String>::new(), "{case}");
}

async fn settled(meter: &str) -> Bus {
    let bus = Bus::start(&[&format!("236:47,steady=yes{meter}")], ALIKE);
    sleep(Duration::from_millis(2700)).await;
    bus
}

#[tokio::test(start_paused = true)]
async fn each_fault_at_each_request_of_a_poll() {
    let faults = [
        "corrupt",
        "truncate",
        "lose",
        "late",
        "late,late",
        "late,lose,late",
        "disconnect",
        "foreign",
        "master",
        "expire",
        "refuse",
        "hang",
        "overtake",
    ];
    for (fault, position, echo) in faults.into_iter().flat_map(|fault| {
        (0..5).flat_map(move |position| ["no", "yes"].map(|echo| (fault, position, echo)))
    }) {
        let mut bus = settled("").await;
        bus.control(&format!(
            "echo={echo} seed={position} fault={}{fault}",
            "none,".repeat(position)
        ));
        assert_right_throughout(&mut bus, 20, &format!("{fault} at {position}, echo {echo}")).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_voltage_that_comes_late_is_not_taken_for_the_current() {
    let mut rig = crate::meter::tests::Rig::new("236");
    rig.read("frequency").await;
    for fault in ["late", "disconnect"] {
        rig.control(&format!("fault={fault}"));
        let voltage = crate::protocol::Request::read(
            crate::protocol::Address::M23x(47),
            &[0x08, 0x11, 0x11],
            &[3],
        );
        assert!(rig.line.exchange(&voltage).await.is_err());
        let current = loop {
            if let Ok(current) = rig.try_read("current_l1").await {
                break current;
            }
        };
        assert_eq!(current, "6.047", "{fault}");
    }
}

#[tokio::test(start_paused = true)]
async fn one_refusal_does_not_disable_a_request_that_has_worked() {
    let bus = Bus::start(
        &["236:47"],
        "[[poll]]\nevery = '1s'\npoints = ['voltage_l?', 'current_l?', 'active_power*', 'reactive_power*', 'frequency']",
    );
    sleep(Duration::from_millis(2700)).await;
    bus.control("fault=refuse,refuse");
    wait(1).await;
    bus.sim.take_requests();
    wait(1).await;
    assert_eq!(
        bus.sim
            .take_requests()
            .iter()
            .map(|frame| frame[3])
            .collect::<Vec<_>>(),
        [0xA0]
    );
}

#[tokio::test(start_paused = true)]
async fn refusals_at_start_are_soon_forgotten() {
    let mut bus = Bus::start(&["236:47,steady=yes"], ALIKE);
    bus.control(&format!("fault={}", ["refuse"; 16].join(",")));
    wait(45).await;
    assert_right_throughout(&mut bus, 5, "refusals").await;
}

#[tokio::test(start_paused = true)]
async fn a_login_that_opens_no_session_is_repeated_at_a_measured_pace() {
    let mut bus = settled("").await;
    bus.control("47 forgetful=yes");
    wait(120).await;
    assert_eq!(bus.online(0), Some(false));
    assert!(
        bus.sim
            .take_requests()
            .iter()
            .filter(|frame| frame[1] == 0x01)
            .count()
            < 40
    );
    bus.control("47 forgetful=no");
    assert_right_throughout(&mut bus, 15, "forgetful").await;
}

#[tokio::test(start_paused = true)]
async fn a_session_that_expires_between_slow_polls_costs_no_poll() {
    let bus = Bus::start(&["236:47"], "[[poll]]\nevery = '5m'\npoints = 'frequency'");
    wait(910).await;
    assert_eq!(
        (bus.rounds(0), bus.value(0, "frequency").is_some()),
        (4, true)
    );
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_ignores_the_first_request_after_a_pause_misses_no_poll() {
    let bus = Bus::start(
        &["206:7000,drowsy=yes"],
        "[[poll]]\nevery = '5s'\npoints = ['voltage_l1', 'frequency']",
    );
    wait(59).await;
    assert_eq!(
        (bus.rounds(0), bus.snapshots[0].borrow().problem.clone()),
        // The first look, and twelve polls.
        (13, None)
    );
}

#[tokio::test(start_paused = true)]
async fn replies_that_repeat_the_request_code_need_no_setting() {
    for style in ["code", "status"] {
        let mut bus = settled(&format!(",repeat={style}")).await;
        bus.control("fault=expire,none,none,none,none,refuse");
        assert_right_throughout(&mut bus, 5, style).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_port_that_is_missing_at_start_or_unplugged_later_is_waited_for() {
    let sim = simulator(&["236:47,steady=yes"]);
    let plugged = Arc::new(AtomicBool::new(false));
    let settings = LineSettings::new(
        Port::Serial("simulated".into()),
        9600,
        Parity::None,
        Families::M23xOnly,
        1,
    )
    .unwrap();
    let far = sim.clone();
    let present = plugged.clone();
    let line = Line::over(settings, move || {
        present.load(Ordering::Relaxed).then(|| far.connect())
    });
    let mut bus = Bus::resume(line, sim, &["236:47"], ALIKE, Checkpoint::default());
    for _ in 0..2 {
        wait(100).await;
        assert_eq!(bus.online(0), Some(false));
        assert!(
            bus.snapshots[0]
                .borrow()
                .problem
                .as_ref()
                .unwrap()
                .message
                .starts_with("no such port")
        );
        plugged.store(true, Ordering::Relaxed);
        assert_right_throughout(&mut bus, 4, "plugged in").await;
        plugged.store(false, Ordering::Relaxed);
        bus.control("fault=disconnect");
    }
}
