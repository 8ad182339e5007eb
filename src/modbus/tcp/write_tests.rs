//! Writes that have to wait: real sockets, a simulated bus and paused time.

use super::tests::{answer, ask, frame};
use super::*;
use crate::config::tests::{ONE_METER, settings_with};
use crate::config::{Networks, UnitId};
use crate::poll::BusTask;
use crate::poll::tests::{simulator, wait};
use crate::protocol::hex;
use crate::registry::MeterState;
use crate::sim::Simulator;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::mpsc;

const KEYS: &str = "allow_writes = 'relay'\ncommand_timeout = '2s'\nmappings = 'mapping.toml'";
const MAPPING: &str = "register = [
    { address = 0, point = 'relay', table = 'coil', writable = true },
    { address = 0, value = 7, type = 'u16' },
    { address = 124, value = 7, type = 'u16' },
]
[[poll]]
every = '1h'
points = 'relay'";

const RELAY_OFF: &str = "01 05 0000 0000";
const DONE: &str = "05 00 00 00 00";
const CANCELLED: &str = "85 06";
const TOO_LATE: &str = "85 0B";

/// Meters 47 and 48 as units 1 and 2.
struct Site {
    sim: Simulator,
    address: SocketAddr,
    settings: watch::Sender<ModbusSettings>,
}

impl Site {
    async fn start() -> Site {
        Site::with_shed_at("unit_id = 2").await
    }

    async fn with_shed_at(keys: &str) -> Site {
        let shed = format!("[[bus.meter]]\nname = 'shed'\nmodel = 236\naddress = 48\n{keys}");
        let text = format!(
            "{ONE_METER}unit_id = 1\n{KEYS}\n{shed}\n{KEYS}\n[modbus]\nidle_timeout = '1000h'"
        );
        let settings = settings_with(&text, MAPPING).unwrap();
        let sim = simulator(&["236:47", "236:48"]);
        let (task, bus) = BusTask::new(
            crate::meter::tests::line_to(&sim),
            mpsc::unbounded_channel().0,
        );
        tokio::spawn(task.run());
        let registry = Arc::new(Registry::default());
        registry.set_roster(settings.meters().map(|meter| {
            let (snapshot, handle) = bus.add(meter.clone(), Default::default());
            MeterState {
                settings: meter.clone(),
                snapshot,
                handle,
            }
        }));
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (settings, current) = watch::channel(settings.modbus[0].clone());
        tokio::spawn(serve(listener, current, registry));
        wait(5).await;
        Site {
            sim,
            address,
            settings,
        }
    }

    async fn connect(&self) -> TcpStream {
        let mut stream = TcpStream::connect(self.address).await.unwrap();
        stream.set_nodelay(true).unwrap();
        assert_eq!(
            ask(&mut stream, "01 03 0000 0001").await.unwrap(),
            "03 02 00 07"
        );
        stream
    }

    /// The address of each relay write (`03 31`) since the last call.
    fn switched(&self) -> Vec<u8> {
        let requests = self.sim.take_requests();
        requests
            .iter()
            .filter(|frame| frame[1..3] == [0x03, 0x31])
            .map(|frame| frame[0])
            .collect()
    }

    /// Sends so many writes at once, and returns while the first is on the line.
    async fn queue_writes(&self, count: usize) -> TcpStream {
        let mut stream = self.connect().await;
        self.sim.take_requests();
        stream.write_all(&repeated(RELAY_OFF, count)).await.unwrap();
        while self.switched().is_empty() {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        stream
    }

    fn shut_out_loopback(&self) {
        let others = Networks::parse(&["192.0.2.0/24".into()]).unwrap();
        self.settings
            .send_modify(|settings| settings.allow = others);
    }
}

fn repeated(request: &str, count: usize) -> Vec<u8> {
    frame(1, &hex::parse(request).unwrap()).repeat(count)
}

async fn next_answer(stream: &mut TcpStream) -> String {
    answer(stream).await.unwrap().1
}

#[tokio::test(start_paused = true)]
async fn writes_to_a_dead_meter_do_not_run_when_it_returns() {
    // The larger number is more than is read ahead.
    for count in [100, 3000] {
        let site = Site::start().await;
        let mut stream = site.connect().await;
        site.sim.control("47 online=no").unwrap();
        for _ in 0..10 {
            stream
                .write_all(&repeated(RELAY_OFF, count / 10))
                .await
                .unwrap();
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        wait(3).await;
        site.sim.control("47 online=yes").unwrap();
        site.sim.take_requests();
        let mut answers = Vec::new();
        for _ in 0..count {
            answers.push(next_answer(&mut stream).await);
        }
        assert_eq!(site.switched(), [0u8; 0]);
        assert_eq!(answers.last().unwrap(), TOO_LATE);
        wait(2).await;
        assert_eq!(ask(&mut stream, RELAY_OFF).await.unwrap(), DONE);
    }
}

#[tokio::test(start_paused = true)]
async fn a_write_that_joins_a_long_queue_keeps_its_own_time() {
    let site = Site::start().await;
    let mut stream = site.queue_writes(300).await;
    wait(1).await;
    stream
        .write_all(&repeated("02 05 0000 0000", 1))
        .await
        .unwrap();
    for _ in 0..299 {
        next_answer(&mut stream).await;
    }
    assert_eq!(next_answer(&mut stream).await, TOO_LATE);
    assert_eq!(next_answer(&mut stream).await, DONE);
}

#[tokio::test(start_paused = true)]
async fn a_write_behind_answers_that_were_not_read_expires() {
    // Their answers take 10 MB, which is more than the sockets hold.
    const READS: usize = 40_000;
    const READ_ANSWER: usize = 259;
    let site = Site::start().await;
    let (mut reader, mut writer) = site.connect().await.into_split();
    let requests = [repeated("01 03 0000 007D", READS), repeated(RELAY_OFF, 1)].concat();
    let _sending = tokio::spawn(async move { writer.write_all(&requests).await.map(|()| writer) });
    wait(600).await;
    let mut answers = vec![0; READS * READ_ANSWER + 9];
    reader.read_exact(&mut answers).await.unwrap();
    assert_eq!(hex::format(answers.last_chunk::<2>().unwrap()), TOO_LATE);
    assert_eq!(site.switched(), [0u8; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_write_that_came_while_the_bridge_stood_still_expires() {
    let site = Site::start().await;
    let mut stream = site.connect().await;
    stream.write_all(&repeated(RELAY_OFF, 1)).await.unwrap();
    tokio::time::advance(Duration::from_secs(30)).await;
    assert_eq!(next_answer(&mut stream).await, TOO_LATE);
    wait(30).await;
    assert_eq!(ask(&mut stream, RELAY_OFF).await.unwrap(), DONE);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_hangs_up_has_only_its_first_write_sent() {
    let site = Site::start().await;
    let mut stream = site.connect().await;
    stream.write_all(&repeated(RELAY_OFF, 3)).await.unwrap();
    stream.shutdown().await.unwrap();
    for expected in [DONE, CANCELLED, CANCELLED] {
        assert_eq!(next_answer(&mut stream).await, expected);
    }
    assert_eq!(site.switched(), [47]);
}

#[tokio::test(start_paused = true)]
async fn a_reset_drops_the_writes_that_wait() {
    let site = Site::start().await;
    let stream = site.queue_writes(3).await;
    stream.set_zero_linger().unwrap();
    drop(stream);
    wait(5).await;
    assert_eq!(site.switched(), [0u8; 0]);
}

#[tokio::test(start_paused = true)]
async fn a_client_taken_out_of_allow_loses_its_connection_and_its_writes() {
    let site = Site::start().await;
    let mut idle = site.connect().await;
    let mut busy = site.queue_writes(3).await;
    site.shut_out_loopback();
    wait(5).await;
    assert_eq!(site.switched(), [0u8; 0]);
    assert_eq!(answer(&mut busy).await, None);
    assert_eq!(ask(&mut idle, "01 03 0000 0001").await, None);
}

#[tokio::test(start_paused = true)]
async fn a_waiting_write_does_not_follow_its_unit_to_another_meter() {
    let site = Site::start().await;
    let mut stream = site.queue_writes(2).await;
    site.settings.send_modify(|settings| {
        settings.units.insert(UnitId(1), vec!["shed".into()]);
    });
    assert_eq!(next_answer(&mut stream).await, DONE);
    assert_eq!(next_answer(&mut stream).await, CANCELLED);
    assert_eq!(site.switched(), [0u8; 0]);
    assert_eq!(ask(&mut stream, RELAY_OFF).await.unwrap(), DONE);
    assert_eq!(site.switched(), [48]);
}

#[tokio::test(start_paused = true)]
async fn a_reload_that_changes_nothing_keeps_the_writes_that_wait() {
    let site = Site::start().await;
    let mut stream = site.queue_writes(2).await;
    site.settings.send_modify(|_| {});
    assert_eq!(next_answer(&mut stream).await, DONE);
    assert_eq!(next_answer(&mut stream).await, DONE);
}

#[tokio::test(start_paused = true)]
async fn a_removed_listener_drops_the_writes_that_wait() {
    let site = Site::start().await;
    let mut stream = site.queue_writes(3).await;
    drop(site.settings);
    assert_eq!(answer(&mut stream).await, None);
    wait(5).await;
    assert!(
        !site
            .sim
            .take_requests()
            .iter()
            .any(|frame| frame[1] == 0x03)
    );
}

#[tokio::test(start_paused = true)]
async fn a_write_that_waits_for_the_bus_is_withdrawn_with_its_client() {
    let site = Site::start().await;
    let mut other = site.connect().await;
    let _first = site.queue_writes(1).await;
    other
        .write_all(&repeated("02 05 0000 0000", 1))
        .await
        .unwrap();
    tokio::time::sleep(Duration::from_millis(5)).await;
    site.shut_out_loopback();
    wait(5).await;
    assert_eq!(site.switched(), [0u8; 0]);
}

#[tokio::test(start_paused = true)]
async fn in_a_shared_unit_a_write_reaches_only_the_meter_that_has_its_address() {
    let site = Site::with_shed_at("unit_id = 1\nregister_offset = 1").await;
    let mut stream = site.connect().await;
    site.sim.take_requests();
    for (case, request, response, switched) in [
        ("the second", "01 05 0001 0000", "05 00 01 00 00", vec![48]),
        ("the first", "01 05 0000 0000", "05 00 00 00 00", vec![47]),
        ("neither", "01 05 0002 0000", "85 01", vec![]),
        ("both at once", "01 0F 0000 0002 01 03", "8F 01", vec![]),
    ] {
        assert_eq!(ask(&mut stream, request).await.unwrap(), response, "{case}");
        assert_eq!(site.switched(), switched, "{case}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_may_lie_in_the_gaps_of_another() {
    let site = Site::with_shed_at("unit_id = 1\nregister_offset = 2").await;
    let mut stream = site.connect().await;
    for (request, response) in [
        ("01 03 0000 0004", "03 08 00 07 00 00 00 07 00 00"),
        ("FF 04 007B 0004", "04 08 00 00 00 07 00 00 00 07"),
        ("01 03 007E 0002", "83 02"),
    ] {
        assert_eq!(ask(&mut stream, request).await.unwrap(), response);
    }
}
