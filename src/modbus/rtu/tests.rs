//! Whole sessions, with a simulated meter behind them, on paused time.

use super::health::PortHealth;
use super::server::{Section, Server};
use super::session::Session;
use super::shared_line_tests::with_crc;
use crate::config::Networks;
use crate::config::tests::{ONE_METER, settings_with};
use crate::poll::BusTask;
use crate::poll::tests::{simulator, wait};
use crate::protocol::hex;
use crate::registry::{MeterState, Registry};
use crate::sim::Simulator;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};

const MAPPING: &str = "register = [
    { address = 0, point = 'relay', table = 'coil', writable = true },
    { address = 0, value = 7, type = 'u16' },
]
[[poll]]
every = '1h'
points = 'relay'";

const READ: &str = "01 03 00 00 00 01";
const SEVEN: &str = "01 03 02 00 07";
const RELAY_OFF: &str = "01 05 00 00 00 00";
const NEIGHBOURS_READ: &str = "02 03 00 00 00 01";
const LOOPBACK: Option<IpAddr> = Some(IpAddr::V4(Ipv4Addr::LOCALHOST));

/// Meter 47 as unit 1.
struct Site {
    sim: Simulator,
    server: Arc<Server>,
    section: watch::Sender<Section>,
}

struct Master(DuplexStream);

impl Site {
    async fn start(keys: &str) -> Site {
        let text = format!(
            "{ONE_METER}unit_id = 1\nallow_writes = 'relay'\nmappings = 'mapping.toml'\n\
             [modbus]\n[[modbus_rtu]]\nport = 'line'\n{keys}"
        );
        let settings = settings_with(&text, MAPPING).unwrap();
        let sim = simulator(&["236:47"]);
        let line = crate::meter::tests::line_to(&sim);
        let (task, bus) = BusTask::new(line, mpsc::unbounded_channel().0);
        tokio::spawn(task.run());
        let meter = settings.buses[0].meters[0].clone();
        let (snapshot, handle) = bus.add(meter.clone(), Default::default());
        let registry = Arc::new(Registry::default());
        registry.set_roster([MeterState {
            settings: meter,
            snapshot,
            handle,
        }]);
        let (section, current) = watch::channel(Section {
            settings: settings.modbus_rtu[0].clone(),
            health: Arc::new(PortHealth::new("line".into())),
        });
        let server = Arc::new(Server::new(current, registry));
        let kept = server.clone();
        tokio::spawn(async move { kept.keep_current().await });
        wait(5).await;
        Site {
            sim,
            server,
            section,
        }
    }

    async fn connect(&self, peer: Option<IpAddr>) -> Master {
        let (ours, theirs) = tokio::io::duplex(4096);
        let server = self.server.clone();
        tokio::spawn(async move { Session::new(&server, ours, peer).run(|| {}).await });
        wait(1).await;
        Master(theirs)
    }

    /// How many relay writes (`03 31`) have gone to the meter since the last call.
    fn switches(&self) -> usize {
        let requests = self.sim.take_requests();
        let writes = requests.iter().filter(|frame| frame[1..3] == [0x03, 0x31]);
        writes.count()
    }

    /// Returns when a write has been submitted, and the first request for it is on the meters' line.
    async fn until_bus_is_busy(&self) {
        self.sim.take_requests();
        while self.sim.take_requests().is_empty() {
            sleep(Duration::from_millis(1)).await;
        }
    }

    async fn until_switched(&self) {
        while self.switches() == 0 {
            sleep(Duration::from_millis(1)).await;
        }
    }
}

fn frame(body: &str) -> Vec<u8> {
    with_crc(&hex::parse(body).unwrap())
}

impl Master {
    async fn send(&mut self, body: &str) {
        self.0.write_all(&frame(body)).await.unwrap();
    }

    /// Without its CRC. Empty if none comes in 20 s.
    async fn answer(&mut self) -> String {
        let mut bytes = [0; 256];
        let length = match timeout(Duration::from_secs(20), self.0.read(&mut bytes)).await {
            Ok(Ok(length @ 1..)) => length,
            _ => return String::new(),
        };
        let body = &bytes[..length - 2];
        assert_eq!(with_crc(body), bytes[..length]);
        hex::format(body)
    }

    async fn ask(&mut self, body: &str) -> String {
        self.send(body).await;
        self.answer().await
    }
}

#[tokio::test(start_paused = true)]
async fn each_request_gets_its_answer_or_silence() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    for (request, expected) in [
        (READ, SEVEN),
        ("01 01 00 00 00 01", "01 01 01 01"),
        ("01 04 00 09 00 01", "01 84 02"),
        ("01 03 00 00 00 00", "01 83 03"),
        ("01 05 00 00 12 34", "01 85 03"),
        ("01 06 00 00 00 01", "01 86 01"),
        ("01 11", "01 91 01"),
        ("01 41 01 02 03", "01 C1 01"),
        (
            "01 2B 0E 04 00",
            "01 2B 0E 04 82 00 00 01 00 07 49 6E 63 6F 74 65 78",
        ),
        (NEIGHBOURS_READ, ""),
        ("FF 03 00 00 00 01", ""),
        ("00 03 00 00 00 01", ""),
        ("00 05 00 00 00 00", ""),
        ("01 83 02", ""),
    ] {
        assert_eq!(master.ask(request).await, expected, "{request}");
    }
    assert_eq!(site.switches(), 0);
    let several_coils = master.ask("01 0F 00 00 00 01 01 00").await;
    assert_eq!(several_coils, "01 0F 00 00 00 01");
    assert_eq!(site.switches(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_write_with_a_byte_behind_it_is_neither_sent_nor_answered() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    master.send(RELAY_OFF).await;
    sleep(Duration::from_millis(16)).await;
    master.0.write_all(&[0]).await.unwrap();
    assert_eq!(master.answer().await, "");
    assert_eq!(site.switches(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_write_behind_noise_is_refused_and_its_retry_is_sent() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    master.0.write_all(&[0xFF]).await.unwrap();
    assert_eq!(master.ask(RELAY_OFF).await, "01 85 06");
    assert_eq!(site.switches(), 0);
    assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
    assert_eq!(site.switches(), 1);
}

#[tokio::test(start_paused = true)]
async fn the_echo_of_an_answer_does_not_write_again() {
    struct Case {
        /// What follows the answer to an earlier read, if there is one.
        history: &'static [&'static str],
        delay_ms: u64,
    }
    #[rustfmt::skip]
    let cases = [
        Case { history: &[],            delay_ms: 0 },
        Case { history: &[],            delay_ms: 1500 },
        Case { history: &[READ],        delay_ms: 50 },
        Case { history: &[READ, SEVEN], delay_ms: 60_000 },
    ];
    for case in cases {
        let site = Site::start("").await;
        let mut master = site.connect(None).await;
        for body in case.history {
            master.ask(body).await;
        }
        assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
        sleep(Duration::from_millis(case.delay_ms)).await;
        assert_eq!(master.ask(RELAY_OFF).await, "");
        assert_eq!(site.switches(), 1);
        assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
        assert_eq!(site.switches(), 1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_echo_costs_one_retry() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    master.ask(READ).await;
    master.ask(SEVEN).await;
    assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
    master.0.write_all(&frame(RELAY_OFF)[..5]).await.unwrap();
    wait(5).await;
    assert_eq!(master.ask(RELAY_OFF).await, "");
    assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
}

#[tokio::test(start_paused = true)]
async fn a_line_without_echo_takes_the_same_write_again() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    assert_eq!(master.ask(READ).await, SEVEN);
    for _ in 0..3 {
        assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
        sleep(Duration::from_millis(150)).await;
    }
    assert_eq!(site.switches(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_retry_joins_the_write_that_is_under_way() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    master.send(RELAY_OFF).await;
    site.until_bus_is_busy().await;
    assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
    assert_eq!(master.answer().await, "");
    assert_eq!(site.switches(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_master_that_has_moved_on_gets_no_answer_until_it_retries() {
    let site = Site::start("").await;
    let mut master = site.connect(None).await;
    master.send(RELAY_OFF).await;
    site.until_switched().await;
    master.send(NEIGHBOURS_READ).await;
    wait(3).await;
    assert_eq!(master.ask(READ).await, SEVEN);
    assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
    assert_eq!(site.switches(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_retry_on_a_new_connection_does_not_write_again() {
    let site = Site::start("").await;
    let mut master = site.connect(LOOPBACK).await;
    master.send(RELAY_OFF).await;
    site.until_switched().await;
    drop(master);
    let mut master = site.connect(LOOPBACK).await;
    assert_eq!(master.ask(RELAY_OFF).await, RELAY_OFF);
    assert_eq!(site.switches(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_write_that_is_not_sent_yet_is_withdrawn_with_its_master() {
    for cause in ["moves on", "hangs up", "is shut out", "loses its section"] {
        let site = Site::start("").await;
        let mut master = site.connect(LOOPBACK).await;
        master.send(RELAY_OFF).await;
        site.until_bus_is_busy().await;
        let others = Networks::parse(&["192.0.2.0/24".into()]).unwrap();
        let Site { sim, section, .. } = site;
        match cause {
            "moves on" => master.send(NEIGHBOURS_READ).await,
            "hangs up" => master.0.shutdown().await.unwrap(),
            "is shut out" => section.send_modify(|section| section.settings.allow = others),
            _ => drop(section),
        }
        assert_eq!(master.answer().await, "", "{cause}");
        wait(5).await;
        let has_written = sim.take_requests().iter().any(|frame| frame[1] == 0x03);
        assert!(!has_written, "{cause}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_outlasts_the_masters_timeout_gets_no_answer() {
    let site = Site::start("master_timeout = '100ms'").await;
    let mut master = site.connect(None).await;
    assert_eq!(master.ask(RELAY_OFF).await, "");
    assert_eq!(site.switches(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_request_that_came_while_the_bridge_stood_still_is_dropped() {
    for request in [READ, RELAY_OFF] {
        let site = Site::start("").await;
        let mut master = site.connect(None).await;
        master.send(request).await;
        tokio::time::advance(Duration::from_secs(2)).await;
        assert_eq!(master.answer().await, "");
        assert_eq!(site.switches(), 0);
        assert_eq!(master.ask(READ).await, SEVEN);
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_sends_no_more_still_gets_its_read() {
    let site = Site::start("").await;
    let mut master = site.connect(LOOPBACK).await;
    master.send(READ).await;
    master.0.shutdown().await.unwrap();
    assert_eq!(master.answer().await, SEVEN);
}
