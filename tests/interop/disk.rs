//! A disk that fails or is damaged, under a bridge whose broker works.

use crate::harness::*;
use crate::outbox::{BUFFERED, payloads};
use crate::peers::*;
use crate::uplink::*;
use rustix::process::{Pid, Resource, Rlimit, Signal, prlimit};
use std::fs;
use std::path::PathBuf;

struct Panel {
    broker: Mosquitto,
    uplink: Uplink,
    meters: Meters,
    folder: Folder,
}

impl Panel {
    fn new(more_mapping: &str) -> Panel {
        let broker = Mosquitto::open();
        let folder = Folder::new();
        folder.write("quick.toml", format!("{QUICK}{more_mapping}"));
        Panel {
            uplink: Uplink::to(broker.port),
            meters: Meters::on_tcp(&["236:47"]),
            broker,
            folder,
        }
    }

    fn settings(&self) -> String {
        let more = format!("mappings = 'quick.toml'\n{HTTP}{}", self.uplink.section());
        let house = bus(&self.meters.port, "house", "236:47", &more);
        format!("outbox_commit_every = '100ms'\n{house}")
    }

    fn run(&self) -> Process {
        self.folder.run(&self.settings())
    }

    fn state(&self) -> PathBuf {
        self.folder.path().join("bridge.state")
    }

    /// A record of the `power` journal, at this minute past noon.
    fn record(&self, minute: u32) {
        let record = format!("47 record=01:00{minute:02}1201012600{minute:02}13010126");
        self.meters.control(&record);
    }

    /// Waits for a file of the store to hold this text.
    fn await_stored(&self, text: &str) -> PathBuf {
        eventually("the store to hold a text", || {
            for entry in fs::read_dir(self.state()).ok()? {
                let path = entry.ok()?.path();
                // The socket cannot be read.
                let bytes = fs::read(&path).unwrap_or_default();
                let holds = String::from_utf8_lossy(&bytes).contains(text);
                if holds && !path.ends_with("scratch") {
                    return Some(path);
                }
            }
            None
        })
    }
}

fn get(bridge: &Process, path: &str) -> String {
    http(bridge.port_of("the status page"), &format!("GET {path}")).1
}

/// Each event once, as a flag's name and state or a record's minute.
fn events(subscriber: &Process) -> Vec<String> {
    let mut ids = Vec::new();
    let mut events = Vec::new();
    for event in payloads(subscriber, "event") {
        if ids.contains(&event["id"]) || event["event_type"] == "journal_power_off" {
            continue;
        }
        ids.push(event["id"].clone());
        events.push(match event["meter_time"].as_str() {
            Some(time) => time[14..16].into(),
            None => format!(
                "{} {}",
                event["event_type"].as_str().unwrap(),
                event["active"]
            ),
        });
    }
    events
}

#[test]
fn a_bridge_that_starts_without_its_disk_serves_and_then_catches_up_on_all_that_it_missed() {
    let panel = Panel::new("journals = 'power'");
    let subscriber = subscribe(panel.broker.port, "");
    panel.uplink.set(Link::Down);
    let mut bridge = panel.run();
    panel.await_stored("\"power\"");
    panel.meters.control("47 magnetic_field=yes");
    bridge.find("event magnetic_field");
    assert!(bridge.terminate().success());

    // Only the checkpoint can tell that these are news.
    panel.meters.control("47 magnetic_field=no");
    panel.record(1);
    let away = panel.folder.path().join("away");
    fs::rename(panel.state(), &away).unwrap();
    fs::write(panel.state(), "").unwrap();
    panel.uplink.set(Link::Up);
    let bridge = panel.run();
    assert_contains(&bridge.find("running from memory"), "not a directory");
    bridge.find("is online");
    panel.record(2);
    subscriber.find(":02:00+03:00");
    assert_contains(&get(&bridge, "/healthz"), r#""status":"degraded""#);
    assert_contains(&get(&bridge, "/healthz"), r#""store_connected":false"#);
    assert_contains(
        &get(&bridge, "/api/status"),
        r#""problem_kind":"store_path""#,
    );
    assert_contains(&get(&bridge, "/metrics"), "mercury_store_on_disk 0\n");

    // In one step, or the bridge could make a new directory in between.
    let link = panel.folder.path().join("link");
    std::os::unix::fs::symlink(&away, &link).unwrap();
    fs::rename(link, panel.state()).unwrap();
    bridge.find("is on disk again");
    subscriber.find(":01:00+03:00");
    subscriber.find(r#""active":false"#);
    panel.record(3);
    subscriber.find(":03:00+03:00");
    let mut events = events(&subscriber);
    assert_eq!(events[..2], ["02", "magnetic_field true"]);
    events[2..].sort();
    assert_eq!(events[2..], ["01", "03", "magnetic_field false"]);
    assert_contains(&get(&bridge, "/healthz"), r#""status":"ok""#);
}

#[test]
fn events_wait_out_a_disk_that_takes_no_writes_and_then_outlive_a_kill() {
    let panel = Panel::new("[[poll]]\nevery = '500ms'\npoints = 'case_opened'");
    let subscriber = subscribe(panel.broker.port, "");
    panel.uplink.set(Link::Down);
    let mut bridge = panel.run();
    panel.meters.control("47 magnetic_field=yes");
    bridge.next("event magnetic_field");
    panel.await_stored("magnetic_field");

    limit_file_size(&bridge, Some(0));
    panel.meters.control("47 magnetic_field=no");
    assert_contains(&bridge.next("running from memory"), "File too large");
    panel.meters.control("47 case_opened=yes");
    bridge.next("event case_opened");
    limit_file_size(&bridge, None);
    bridge.next("is on disk again");
    panel.await_stored("case_opened\"]");
    bridge.signal(Signal::KILL);
    bridge.wait();

    panel.uplink.set(Link::Up);
    let _bridge = panel.run();
    panel.meters.control("47 case_opened=no");
    subscriber.find(r#""case_opened","active":false"#);
    let expected = [
        "magnetic_field true",
        "magnetic_field false",
        "case_opened true",
        "case_opened false",
    ];
    assert_eq!(events(&subscriber), expected);
}

fn limit_file_size(bridge: &Process, current: Option<u64>) {
    let pid = Pid::from_raw(bridge.id().try_into().unwrap());
    let maximum = None;
    prlimit(pid, Resource::Fsize, Rlimit { current, maximum }).unwrap();
}

#[test]
fn a_reading_whose_bit_flips_on_disk_is_reported_and_never_reaches_the_broker() {
    let panel = Panel::new(BUFFERED);
    let subscriber = subscribe(panel.broker.port, "");
    panel.uplink.set(Link::Down);
    let bridge = panel.run();
    let file = panel.await_stored("230.12");
    let bytes = fs::read(&file).unwrap();
    let place = bytes.windows(6).position(|it| it == b"230.12").unwrap();
    let file = fs::OpenOptions::new().write(true).open(file).unwrap();
    std::os::unix::fs::FileExt::write_all_at(&file, b"3", place as u64).unwrap();

    panel.uplink.set(Link::Up);
    assert_contains(&bridge.find("is damaged"), "1 of the messages");
    subscriber.find("mercury/house/log ");
    for reading in payloads(&subscriber, "log") {
        assert_eq!(reading["voltage_l1"], 230.12);
    }
    eventually("the loss to be counted", || {
        let metrics = get(&bridge, "/metrics");
        metrics
            .contains("store_lost_messages_total 1\n")
            .then_some(())
    });
}
