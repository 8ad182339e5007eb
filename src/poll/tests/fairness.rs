//! How meters share a line's time when some are dead or it is overloaded.

use super::*;
use crate::config::{Families, LineSettings, Parity, Port};

/// Nine meters polled each second, with the timeouts of the given kind of port.
fn nine(port: &str, options: &str) -> Bus {
    let meters: Vec<String> = (1..=9)
        .map(|address| format!("236:{address}{}", if address < 9 { options } else { "" }))
        .collect();
    let meters: Vec<&str> = meters.iter().map(String::as_str).collect();
    let sim = simulator(&meters);
    let port: Port = port.parse().unwrap();
    let far = sim.clone();
    let line = Line::over(
        LineSettings::new(port, 9600, Parity::None, Families::M23xOnly, 1).unwrap(),
        move || Some(far.connect()),
    );
    Bus::resume(line, sim, &meters, EACH_SECOND, Checkpoint::default())
}

#[tokio::test(start_paused = true)]
async fn beside_eight_dead_meters_a_live_one_keeps_its_polls() {
    for port in ["/dev/simulated", "tcp://simulated:1"] {
        let bus = nine(port, ",online=no");
        wait(120).await;
        assert!(bus.rounds(8) >= 114, "{port}: {} of 120", bus.rounds(8));
        assert!((0..8).all(|meter| bus.online(meter) == Some(false)));
        let before = bus.rounds(8);
        wait(600).await;
        assert!(
            bus.rounds(8) - before >= 598,
            "{port}: {} of 600",
            bus.rounds(8) - before
        );
        for address in 1..=8 {
            bus.control(&format!("{address} online=yes"));
        }
        wait(15).await;
        assert!(
            (0..8).all(|meter| bus.online(meter) == Some(true)),
            "{port}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn eight_meters_that_die_at_once_hold_the_live_one_up_only_briefly() {
    for (port, lost, known_after) in [("/dev/simulated", 2, 15), ("tcp://simulated:1", 5, 40)] {
        let bus = nine(port, "");
        sleep(Duration::from_millis(10_900)).await;
        for address in 1..=8 {
            bus.control(&format!("{address} online=no"));
        }
        let before = bus.rounds(8);
        wait(known_after).await;
        assert!(
            (0..8).all(|meter| bus.online(meter) == Some(false)),
            "{port}"
        );
        assert!(
            bus.rounds(8) - before >= known_after - lost,
            "{port}: {} of {known_after}",
            bus.rounds(8) - before
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_overloaded_bus_slows_every_meter_alike_and_starves_no_poll() {
    let meters: Vec<String> = (1..=12)
        .map(|address| {
            format!(
                "236:{address}{}",
                if address == 12 { ",online=no" } else { "" }
            )
        })
        .collect();
    let mapping = "[[poll]]\nevery = '200ms'\npoints = ['voltage_l?', 'current_l?']\n[[poll]]\nevery = '10s'\npoints = 'active_energy_import'";
    let bus = Bus::start(
        &meters.iter().map(String::as_str).collect::<Vec<_>>(),
        mapping,
    );
    wait(20).await;
    let before: Vec<u64> = (0..11).map(|meter| bus.rounds(meter)).collect();
    bus.control("12 online=yes");
    wait(100).await;
    let rounds: Vec<u64> = (0..11)
        .map(|meter| bus.rounds(meter) - before[meter])
        .collect();
    assert!(
        rounds.iter().max().unwrap() - rounds.iter().min().unwrap() <= 1 && rounds[0] > 90,
        "{rounds:?}"
    );
    assert!((0..12).all(|meter| bus.value(meter, "active_energy_import").is_some()));
}

/// Its frames `00 06 …` are also a memory read to every M23x, so both answer and neither is understood.
#[tokio::test(start_paused = true)]
async fn a_journal_that_cannot_be_read_holds_up_the_bus_only_briefly() {
    let bus = Bus::start(
        &["236:47", "200:411486"],
        &format!("{EACH_SECOND}[[poll]]\nevery = '1m'\njournals = ['power', 'cover']"),
    );
    wait(1200).await;
    assert!(bus.rounds(0) >= 1195, "{}", bus.rounds(0));
}
