//! A master that speaks in hex, against sessions on paused time. The bytes that it expects follow
//! lib60870 and Wireshark's dissector.

mod commands;
mod link;
mod values;

use super::fault::Fault;
use super::output::follow_meters;
use super::{Outstation, Session};
use crate::config::tests::settings_with;
use crate::config::{Iec104Settings, Settings};
use crate::point::{Point, Snapshot, Value};
use crate::poll::tests::wait;
use crate::protocol::hex;
use crate::registry::{MeterState, Registry};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;

const MAPPING: &str = "object = [
    { address = 1, point = 'voltage_l1', type = 'float', deadband = 0.5 },
    { address = 2, point = 'case_opened', type = 'single' },
    { address = 3, point = 'active_energy_import', type = 'counter', factor = 1000 },
    { address = 4, point = 'relay', type = 'single', writable = true },
]
[[poll]]
every = '1h'
points = ['voltage_l1', 'case_opened', 'active_energy_import', 'relay']";

const STARTDT: &str = "68 04 07 00 00 00";
const STARTDT_CONFIRMED: &str = "68 04 0B 00 00 00";
const STOPDT: &str = "68 04 13 00 00 00";
const INTERROGATE: &str = "64 01 06 00 0100 000000 14";
const INTERROGATE_COUNTERS: &str = "65 01 06 00 0100 000000 05";
const NOTHING: [&str; 0] = [];

/// Meters 47 and 48 as stations 1 and 2, each with these keys.
fn settings(keys: &str, mapping: &str) -> Settings {
    let mut text = "[iec104]\ntime_zone = '+03:00'\n[[bus]]\nport = '/dev/ttyUSB0'\n".to_string();
    for (station, address) in [(1, 47), (2, 48)] {
        text += &format!(
            "[[bus.meter]]\nname = 'm{station}'\nmodel = 236\naddress = {address}\n\
             common_address = {station}\nmappings = 'mapping.toml'\n{keys}\n"
        );
    }
    settings_with(&text, mapping).unwrap()
}

/// An outstation that follows a registry.
struct Site {
    registry: Arc<Registry>,
    outstation: Arc<Mutex<Outstation>>,
    settings: Iec104Settings,
    /// Of station 1, if no bus serves it.
    snapshot: watch::Sender<Snapshot>,
}

impl Site {
    /// At noon of a Monday, in the zone of the time tags.
    async fn start() -> Site {
        crate::clock::set("2026-12-21T09:00:00Z");
        let settings = settings("", MAPPING);
        let registry = Arc::new(Registry::default());
        let outstation = Arc::new(Mutex::new(Outstation::new(registry.clone())));
        tokio::spawn(follow_meters(outstation.clone(), registry.clone()));
        let mut site = Site {
            registry,
            outstation,
            settings: settings.iec104.clone().unwrap(),
            snapshot: watch::Sender::new(Snapshot::new(Default::default())),
        };
        site.reload(&settings).await;
        site
    }

    async fn reload(&mut self, settings: &Settings) {
        let mut meters = Vec::new();
        for meter in settings.meters() {
            let (sender, snapshot) = watch::channel(Snapshot::new(meter.mapping.polled.clone()));
            if &*meter.name == "m1" {
                self.snapshot = sender;
            }
            meters.push(MeterState::detached(meter.clone(), snapshot));
        }
        self.registry.set_roster(meters);
        settle().await;
    }

    /// Station 1 reads a value, which is fresh for a minute.
    async fn read(&self, point: &str, value: Option<Value>) {
        let fresh_until = Instant::now() + Duration::from_secs(60);
        self.snapshot
            .send_modify(|snapshot| snapshot.record(Point::known(point), value, fresh_until));
        self.registry.note_change(&"m1".into());
        settle().await;
    }

    /// From 127.0.0.`host`.
    fn connect(&self, host: u8) -> Master {
        let peer = [127, 0, 0, host].into();
        Master {
            session: Session::new(
                self.outstation.clone(),
                &self.settings,
                peer,
                Instant::now(),
            ),
            sent: 0,
            received: 0,
        }
    }

    fn started(&self, host: u8) -> Master {
        let mut master = self.connect(host);
        master.send_frame(STARTDT).unwrap();
        assert_eq!(master.next_frame().unwrap(), STARTDT_CONFIRMED);
        master
    }
}

/// Lets the outstation's task run, while no time passes.
async fn settle() {
    for _ in 0..8 {
        tokio::task::yield_now().await;
    }
}

struct Master {
    session: Session,
    /// I frames, modulo 2^15.
    sent: u16,
    received: u16,
}

impl Master {
    fn send_frame(&mut self, frame: &str) -> Result<(), Fault> {
        self.send_bytes(&bytes(frame), Instant::now())
    }

    fn send_bytes(&mut self, frame: &[u8], arrived: Instant) -> Result<(), Fault> {
        let size = self.session.receive(frame, arrived, Instant::now())?;
        assert_eq!(size, Some(frame.len()));
        Ok(())
    }

    fn send(&mut self, asdu: &str) -> Result<(), Fault> {
        let frame = self.frame_of(asdu);
        self.send_bytes(&frame, Instant::now())
    }

    fn frame_of(&mut self, asdu: &str) -> Vec<u8> {
        let asdu = bytes(asdu);
        let mut frame = vec![0x68, u8::try_from(asdu.len() + 4).unwrap()];
        frame.extend((self.sent << 1).to_le_bytes());
        frame.extend((self.received << 1).to_le_bytes());
        frame.extend(asdu);
        self.sent = (self.sent + 1) % 0x8000;
        frame
    }

    fn next_frame(&mut self) -> Option<String> {
        self.session.advance(Instant::now()).unwrap();
        let output = self.session.output();
        let frame = output.get(..2 + usize::from(*output.get(1)?))?.to_vec();
        self.session.consume_output(frame.len());
        if frame[2] & 1 == 0 {
            assert_eq!(frame[2..4], (self.received << 1).to_le_bytes());
            self.received = (self.received + 1) % 0x8000;
        }
        Some(hex::format(&frame))
    }

    /// All that comes with no acknowledgement.
    fn frames(&mut self) -> Vec<String> {
        std::iter::from_fn(|| self.next_frame()).collect()
    }

    fn acknowledge(&mut self) {
        let [low, high] = (self.received << 1).to_le_bytes();
        self.send_bytes(&[0x68, 4, 1, 0, low, high], Instant::now())
            .unwrap();
    }

    /// Acknowledges each. Their bytes are grouped as in [`INTERROGATE`], up to the first address.
    fn asdus(&mut self) -> Vec<String> {
        let mut asdus = Vec::new();
        while let Some(frame) = self.next_frame() {
            let frame = bytes(&frame);
            if frame.len() > 6 {
                let station = hex::format(&frame[10..12]).replace(' ', "");
                let address = hex::format(&frame[12..15]).replace(' ', "");
                let header = hex::format(&frame[6..10]);
                asdus.push(format!(
                    "{header} {station} {address} {}",
                    hex::format(&frame[15..])
                ));
                self.acknowledge();
            }
        }
        asdus
    }

    fn ask(&mut self, asdu: &str) -> Vec<String> {
        self.send(asdu).unwrap();
        self.asdus()
    }
}

fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap()
}
