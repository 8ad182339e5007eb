//! Any bytes from an IEC 104 master.

use crate::config::Settings;
use crate::iec104::{Outstation, Session};
use crate::point::Snapshot;
use crate::registry::{MeterState, Registry};
use std::sync::{Arc, LazyLock, Mutex};
use tokio::runtime::{Builder, Runtime};
use tokio::sync::watch;
use tokio::time::Instant;

/// The window is wide enough for a master that acknowledges nothing.
const SETTINGS_FILE: &str = "
[iec104]
k = 32767
[[bus]]
port = 'x'
[[bus.meter]]
name = 'm'
model = 236
address = 1
unit_id = 1
mappings = 'iec104'
allow_writes = 'relay'";

const START_DATA_TRANSFER: [u8; 6] = [0x68, 4, 0x07, 0, 0, 0];
const LONGEST_ASDU: u8 = 249;
/// So that the answers stay within the window.
const LONGEST_INPUT: usize = 2000;
/// The start byte and the length.
const UNCOUNTED: usize = 2;
/// Where a frame's ASDU begins, with its type.
const TYPE: usize = 6;

static SETTINGS: LazyLock<Settings> =
    LazyLock::new(|| Settings::from_text(SETTINGS_FILE, "fuzz.toml".as_ref()).unwrap());
static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_current_thread().enable_all().build().unwrap());

/// The input is tried as frames, and again as ASDUs that each follow their length. Only whole
/// frames come back, and each ASDU gets an answer of its own type or ends the connection.
pub fn iec104(input: &[u8]) {
    let _runtime = RUNTIME.enter();
    let input = &input[..input.len().min(LONGEST_INPUT)];
    let mut session = started_session();
    let mut unread = input;
    while let Ok(Some(size)) = session.receive(unread, Instant::now(), Instant::now()) {
        unread = &unread[size..];
        take_frames(&mut session);
    }

    let mut session = started_session();
    let mut unread = input;
    let mut number: u16 = 0;
    while let Some((&length @ ..=LONGEST_ASDU, rest)) = unread.split_first()
        && let Some((asdu, rest)) = rest.split_at_checked(length.into())
    {
        let [low, high] = (number << 1).to_le_bytes();
        let frame = [&[0x68, length + 4, low, high, 0, 0], asdu].concat();
        let Ok(size) = session.receive(&frame, Instant::now(), Instant::now()) else {
            return;
        };
        assert_eq!(size, Some(frame.len()));
        let answers = take_frames(&mut session);
        assert!(
            answers
                .iter()
                .any(|answer| answer.get(TYPE) == asdu.first())
        );
        unread = rest;
        number += 1;
    }
}

fn started_session() -> Session {
    let meter = SETTINGS.buses[0].meters[0].clone();
    let (_, snapshot) = watch::channel(Snapshot::new(meter.mapping.polled.clone()));
    let registry = Arc::new(Registry::default());
    registry.set_roster([MeterState::detached(meter, snapshot)]);
    let outstation = Arc::new(Mutex::new(Outstation::new(registry)));
    let settings = SETTINGS.iec104.as_ref().unwrap();
    let now = Instant::now();
    let mut session = Session::new(outstation, settings, [127, 0, 0, 1].into(), now);
    session.receive(&START_DATA_TRANSFER, now, now).unwrap();
    session
}

/// All that the session has to send.
fn take_frames(session: &mut Session) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    while session.advance(Instant::now()).is_ok() && !session.output().is_empty() {
        let output = session.output();
        assert_eq!(output[0], 0x68);
        assert!((4..=253).contains(&output[1]));
        let size = UNCOUNTED + usize::from(output[1]);
        frames.push(output[..size].to_vec());
        session.consume_output(size);
    }
    frames
}
