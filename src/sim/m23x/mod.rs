//! A meter of the M23x family: sessions, and the replies that are not measurements.

mod measurements;

use super::device::{Device, Firmware};
use super::{bcd_each, year_in_century};
use crate::protocol::Model;
use std::time::Duration;
use tokio::time::Instant;

const DONE: u8 = 0x00;
const INVALID: u8 = 0x01;
const NOT_OPEN: u8 = 0x05;

pub(super) struct State {
    pub(super) firmware: Firmware,
    /// For levels 1 and 2.
    pub(super) passwords: [[u8; 6]; 2],
    /// The open level, and when it was last used.
    pub(super) session: Option<(u8, Instant)>,
    /// Accepts a login and forgets it at once.
    pub(super) forgetful: bool,
    /// Meets an unknown request with silence, not with status 01.
    pub(super) ignores_unknown: bool,
    /// Total power stops at 22 bits; otherwise it wraps.
    pub(super) saturates: bool,
    /// Keeps technical losses, which lengthen the all-tariff reply.
    pub(super) losses: bool,
    /// Repeats the request code: 0 not, 1 alone, 2 with a status byte before the data.
    pub(super) repeat: u8,
    /// The status that the next request gets, whatever it is.
    pub(super) refuse_next: Option<u8>,
}

impl State {
    pub(super) fn new(model: Model) -> State {
        let zero = if model.usually_index_d() { b'0' } else { 0 };
        State {
            firmware: if matches!(model, Model::M230 | Model::M231) {
                Firmware::Old
            } else {
                Firmware::Accelerated(86)
            },
            passwords: [[zero + 1; 6], [zero + 2; 6]],
            session: None,
            forgetful: false,
            ignores_unknown: false,
            saturates: false,
            losses: false,
            repeat: 0,
            refuse_next: None,
        }
    }

    fn is_modern(&self) -> bool {
        self.firmware > Firmware::Old
    }
}

/// Data, or a status byte.
type Outcome = Result<Vec<u8>, u8>;

pub(super) fn answer(device: &mut Device, body: &[u8]) -> Option<Vec<u8>> {
    let code = *body.first()?;
    // A request of the wrong length gets no reply (1.5.4.1). That covers most M20x frames, which
    // often start with the universal address 0.
    let well_formed = matches!(
        (code, body.len()),
        (0x00 | 0x02, 1)
            | (0x01, 8)
            | (0x03, 2..)
            | (0x04, 2..=4)
            | (0x05 | 0x15 | 0x17, 3)
            | (0x06 | 0x16, 5)
            | (0x08, 2..=6)
            | (0x18, 6)
    );
    if !well_formed {
        return None;
    }
    let outcome = match device.m23x.refuse_next.take_if(|_| !matches!(body, [0x01, ..] | [0x08, 0x00])) {
        Some(status) => Err(status),
        None => handle(device, body).or((!device.m23x.ignores_unknown).then_some(Err(INVALID)))?,
    };
    Some(match (outcome, device.m23x.repeat) {
        (Ok(data), 0) => data,
        (Ok(data), 1) => [vec![code], data].concat(),
        (Ok(data), _) => [vec![code, DONE], data].concat(),
        (Err(status), 0) => vec![status],
        (Err(status), _) => vec![code, status],
    })
}

/// `None` for a request that this firmware does not know.
fn handle(device: &mut Device, body: &[u8]) -> Option<Outcome> {
    let state = &mut device.m23x;
    state.session.take_if(|(_, used)| used.elapsed() > Duration::from_secs(240));
    match body {
        [0x00] => return Some(Err(DONE)),
        [0x01, level, password @ ..] => {
            let right =
                state.passwords.iter().zip(1..).any(|(known, number)| number == *level && known == password);
            state.session = (right && !state.forgetful).then(|| (*level, Instant::now()));
            return Some(Err(if right { DONE } else { INVALID }));
        }
        [0x02] => {
            state.session = None;
            return Some(Err(DONE));
        }
        [0x08, 0x00] => return Some(Ok(nameplate(device))),
        _ => {}
    }
    let Some((_, used)) = &mut state.session else { return Some(Err(NOT_OPEN)) };
    *used = Instant::now();
    measurements::answer(device, body).or_else(|| parameter(device, body)).map(Ok)
}

fn parameter(device: &Device, body: &[u8]) -> Option<Vec<u8>> {
    Some(match body {
        [0x04, 0x00] => {
            let time = device.clock();
            let (weekday, year) = (time.weekday().to_monday_one_offset(), year_in_century(time));
            bcd_each(&[time.second(), time.minute(), time.hour(), weekday, time.day(), time.month(), year, 1])
        }
        [0x08, 0x03] => version(device),
        [0x08, 0x0A] => status_word(device.errors),
        [0x08, 0x12] => variant(device),
        [0x08, 0x17] => vec![0, device.tariff() << 1],
        [0x08, 0x18] => {
            if device.relay_on {
                vec![0x00, 0x00]
            } else {
                vec![0x08, 0x02]
            }
        }
        [0x08, 0x2F, 0x00] if device.m23x.is_modern() => {
            let [low, high, ..] = device.events.to_le_bytes();
            [vec![0, 0, low, high], vec![0; 12]].concat()
        }
        _ => return None,
    })
}

/// The serial number, two digits a byte, and 22 June 2020.
fn nameplate(device: &Device) -> Vec<u8> {
    let digits = [1_000_000, 10_000, 100, 1].map(|place| (device.serial / place % 100).to_le_bytes()[0]);
    [digits.as_slice(), &[22, 6, 20]].concat()
}

fn version(device: &Device) -> Vec<u8> {
    if device.m23x.is_modern() { vec![9, 0, 0] } else { vec![2, 3, 5] }
}

/// Three words, the highest first, each with its low byte first.
fn status_word(errors: u64) -> Vec<u8> {
    let [e01, e09, e17, e25, e33, e41, ..] = errors.to_le_bytes();
    vec![e33, e41, e17, e25, e01, e09]
}

/// Figure 6.21: 230 V, 5 to 100 A, 250 pulses a kWh, two directions summed with their signs.
fn variant(device: &Device) -> Vec<u8> {
    let (phases, neutral) = if device.load.single_phase { (0x10, 0x80) } else { (0, 0) };
    let (relay_and_seal, archives) = if device.m23x.is_modern() { (0x90, 0x40) } else { (0, 0) };
    vec![0xB4, 0x65 | phases, 0x43, 0x95, 0x43 | relay_and_seal, neutral | archives]
}
