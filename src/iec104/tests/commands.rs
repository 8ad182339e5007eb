//! Relay commands, over a simulated bus.

use super::*;
use crate::config::Networks;
use crate::iec104::server::serve;
use crate::poll::BusTask;
use crate::poll::tests::simulator;
use crate::sim::Simulator;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;

const WRITES: &str = "allow_writes = 'relay'";
const SELECT_OFF: &str = "2D 01 06 00 0100 040000 80";
const EXECUTE_OFF: &str = "2D 01 06 00 0100 040000 00";

const CONFIRMED: u8 = 0x07;
const REFUSED: u8 = 0x47;
const DONE: u8 = 0x0A;
const FAILED: u8 = 0x4A;

impl Site {
    /// Puts both meters on a new bus, as a reload that changes them does.
    async fn poll(&self, keys: &str) -> Simulator {
        let sim = simulator(&["236:47", "236:48"]);
        let line = crate::meter::tests::line_to(&sim);
        let (task, bus) = BusTask::new(line, mpsc::unbounded_channel().0);
        tokio::spawn(task.run());
        let mut meters = Vec::new();
        for meter in settings(keys, MAPPING).meters() {
            let (snapshot, handle) = bus.add(meter.clone(), Default::default());
            meters.push(MeterState {
                settings: meter.clone(),
                snapshot,
                handle,
            });
        }
        self.registry.set_roster(meters);
        wait(5).await;
        sim
    }
}

impl Master {
    /// The byte of the cause, of the one reply.
    fn command(&mut self, asdu: &str) -> u8 {
        self.asdus();
        let replies = self.ask(asdu);
        assert_eq!(replies.len(), 1, "{replies:?}");
        bytes(&replies[0])[2]
    }

    async fn termination(&mut self) -> u8 {
        loop {
            self.session.wait().await;
            for asdu in self.asdus() {
                if let [45 | 46 | 58 | 59, _, cause, ..] = bytes(&asdu)[..] {
                    return cause;
                }
            }
        }
    }
}

/// The address and the argument of each relay write (`03 31`), once all has had time to be sent.
async fn switched(sim: &Simulator) -> Vec<String> {
    wait(5).await;
    let mut writes = Vec::new();
    for frame in sim.take_requests() {
        if let [address, 0x03, 0x31, argument, ..] = frame[..] {
            let state = if argument == 0 { "on" } else { "off" };
            writes.push(format!("{address} {state}"));
        }
    }
    writes
}

#[tokio::test(start_paused = true)]
async fn each_type_of_command_switches_once_after_its_select() {
    let site = Site::start().await;
    let sim = site.poll(WRITES).await;
    let mut master = site.started(1);
    // Seven seconds past noon.
    let tag = "58 1B 00 0C 35 0C 1A";
    for (head, state, tag, write) in [
        ("2D 01 06 00 0100", 0x00, "", "47 off"),
        ("2E 01 06 00 0100", 0x06, "", "47 on"),
        ("3B 01 06 00 0200", 0x01, tag, "48 off"),
        ("3A 01 06 00 0200", 0x0D, tag, "48 on"),
    ] {
        crate::clock::set("2026-12-21T09:00:08Z");
        let select = format!("{head} 040000 {:02X} {tag}", state | 0x80);
        let execute = format!("{head} 040000 {state:02X} {tag}");
        assert_eq!(master.command(&select), CONFIRMED);
        assert_eq!(master.command(&execute), CONFIRMED);
        assert_eq!(master.command(&execute), REFUSED);
        assert_eq!(master.termination().await, DONE);
        assert_eq!(switched(&sim).await, [write]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_execute_that_differs_from_its_select_is_refused_and_uses_it_up() {
    let site = Site::start().await;
    let sim = site.poll(WRITES).await;
    let mut master = site.started(1);
    for (between, cause) in [
        ("2D 01 06 00 0100 040000 01", REFUSED),
        ("2D 01 06 00 0100 040000 04", REFUSED),
        ("2E 01 06 00 0100 040000 01", REFUSED),
        ("2E 01 06 00 0100 040000 83", REFUSED),
        ("2D 01 86 00 0100 040000 00", 0xC7),
        ("2D 01 86 00 0100 040000 80", 0xC7),
        ("2D 01 46 00 0100 040000 00", 0x6D),
        ("2D 01 06 00 0100 020000 00", 0x6F),
        ("2D 01 08 00 0100 040000 80", 0x09),
    ] {
        assert_eq!(master.command(SELECT_OFF), CONFIRMED);
        assert_eq!(master.command(between), cause, "{between}");
        assert_eq!(master.command(EXECUTE_OFF), REFUSED);
    }
    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    assert_eq!(master.command("2D 01 06 00 0200 040000 00"), REFUSED);
    assert_eq!(master.command("2D 01 06 00 FFFF 040000 00"), 0x6E);
    assert_eq!(site.started(1).command(EXECUTE_OFF), REFUSED);
    assert_eq!(switched(&sim).await, NOTHING);
}

#[tokio::test(start_paused = true)]
async fn a_select_ends_with_its_time_a_stop_or_a_reload_and_needs_allow_writes() {
    let site = Site::start().await;
    site.poll(WRITES).await;
    let mut master = site.started(1);
    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    wait(10).await;
    assert_eq!(master.command(EXECUTE_OFF), REFUSED);

    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    master.send_frame(STOPDT).unwrap();
    master.send_frame(STARTDT).unwrap();
    assert_eq!(master.command(EXECUTE_OFF), REFUSED);

    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    site.poll(WRITES).await;
    assert_eq!(master.command(EXECUTE_OFF), REFUSED);

    site.poll("").await;
    assert_eq!(master.command(SELECT_OFF), REFUSED);
}

#[tokio::test(start_paused = true)]
async fn a_select_does_not_outlive_its_meter() {
    let mut site = Site::start().await;
    site.reload(&settings(WRITES, MAPPING)).await;
    let mut master = site.started(1);
    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    site.snapshot.send_modify(Snapshot::clear);
    assert_eq!(master.command(EXECUTE_OFF), REFUSED);
}

#[tokio::test(start_paused = true)]
async fn a_command_is_refused_if_its_tag_or_its_arrival_is_too_old() {
    let site = Site::start().await;
    let before_reload = Instant::now();
    wait(1).await;
    site.poll(WRITES).await;
    let mut master = site.started(1);
    let refused_select = ["2D 01 47 00 0100 040000 80"];
    let frame = master.frame_of(SELECT_OFF);
    master.send_bytes(&frame, before_reload).unwrap();
    assert_eq!(master.asdus(), refused_select);

    let arrived = Instant::now();
    wait(10).await;
    let frame = master.frame_of(SELECT_OFF);
    master.send_bytes(&frame, arrived).unwrap();
    assert_eq!(master.asdus(), refused_select);

    crate::clock::set("2026-12-21T09:00:10Z");
    for (tag, cause) in [
        ("01 00 00 0C 35 0C 1A", CONFIRMED),
        ("00 00 00 0C 35 0C 1A", REFUSED),
        ("20 4E 00 0C 35 0C 1A", REFUSED),
        ("10 27 80 0C 35 0C 1A", REFUSED),
        ("10 27 00 09 35 0C 1A", REFUSED),
    ] {
        let select = format!("3A 01 06 00 0100 040000 80 {tag}");
        assert_eq!(master.command(&select), cause, "{tag}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_meter_that_does_not_confirm_gives_a_negative_termination() {
    let site = Site::start().await;
    let sim = site.poll(WRITES).await;
    sim.control("47 online=no").unwrap();
    let mut master = site.started(1);
    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    assert_eq!(master.command(EXECUTE_OFF), CONFIRMED);
    assert_eq!(master.termination().await, FAILED);
}

#[tokio::test(start_paused = true)]
async fn a_stop_withdraws_a_command_that_has_not_been_sent() {
    let site = Site::start().await;
    let sim = site.poll(WRITES).await;
    let mut master = site.started(1);
    assert_eq!(master.command(SELECT_OFF), CONFIRMED);
    assert_eq!(master.command(EXECUTE_OFF), CONFIRMED);
    master.send_frame(STOPDT).unwrap();
    assert_eq!(switched(&sim).await, NOTHING);
}

#[derive(Clone, Copy, PartialEq)]
enum Sequel {
    Stay,
    HangUp,
    ShutOut,
    RemoveListener,
}

#[tokio::test(start_paused = true)]
async fn a_command_is_withdrawn_when_its_master_hangs_up_or_is_shut_out() {
    for sequel in [
        Sequel::Stay,
        Sequel::HangUp,
        Sequel::ShutOut,
        Sequel::RemoveListener,
    ] {
        let site = Site::start().await;
        let sim = site.poll(WRITES).await;
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut stream = TcpStream::connect(listener.local_addr().unwrap())
            .await
            .unwrap();
        let (settings, current) = watch::channel(site.settings.clone());
        tokio::spawn(serve(listener, current, site.outstation.clone()));
        let frames = format!("{STARTDT} 680E 0000 0000 {SELECT_OFF} 680E 0200 0000 {EXECUTE_OFF}");
        stream.write_all(&bytes(&frames)).await.unwrap();
        let mut replies = [0; 6 + 16 + 16];
        stream.read_exact(&mut replies).await.unwrap();
        assert_eq!(replies[30], CONFIRMED);
        match sequel {
            Sequel::Stay => {}
            Sequel::HangUp => drop(stream),
            Sequel::ShutOut => {
                let others = Networks::parse(&["192.0.2.0/24".into()]).unwrap();
                settings.send_modify(|settings| settings.allow = others);
            }
            Sequel::RemoveListener => drop(settings),
        }
        assert_eq!(switched(&sim).await.is_empty(), sequel != Sequel::Stay);
    }
}
