//! A meter of the M23x family: sessions, and the replies that are not measurements.

mod disconnector;
mod history;
mod journals;
mod measurements;
mod operations;
mod ranges;
mod settings;

pub(super) use disconnector::press_button;
pub(super) use journals::TERMINAL_COVER;

use super::device::{Device, Firmware};
use super::load::Moment;
use super::{bcd_each, year_in_century};
use crate::protocol::Model;
use jiff::civil::{Date, DateTime};
use std::time::Duration;
use tokio::time::Instant;

const DONE: u8 = 0x00;
const INVALID: u8 = 0x01;
const NOT_OPEN: u8 = 0x05;
/// E-47 in the status word.
const CORRECTING: u64 = 1 << 46;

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
    pub(super) journals: journals::Journals,
    pub(super) profile: history::Profile,
    pub(super) disconnector: disconnector::Disconnector,
    pub(super) operations: operations::Operations,
    /// The replies to `08 28` and `08 2E 01` start with a zero, as in the manual's examples.
    pub(super) padding: bool,
    pub(super) settings: settings::Settings,
    /// What `03 08` copied.
    frozen: Option<(DateTime, Moment, [[f64; 4]; 4])>,
    corrected_on: Option<Date>,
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
            journals: journals::Journals::default(),
            profile: history::Profile {
                minutes: [30, 60],
                first_head: 100,
                batch: 17,
                points_at_bytes: false,
            },
            disconnector: disconnector::Disconnector::default(),
            operations: operations::Operations::default(),
            padding: true,
            settings: settings::Settings::default(),
            frozen: None,
            corrected_on: None,
        }
    }

    /// The open session's level. Asking keeps it open.
    fn level(&mut self) -> Option<u8> {
        self.session
            .take_if(|(_, used)| used.elapsed() > Duration::from_secs(240));
        let (level, used) = self.session.as_mut()?;
        *used = Instant::now();
        Some(*level)
    }

    pub(super) fn is_modern(&self) -> bool {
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
    if !well_formed || matches!(*body, [0x16, _, _, _, count] if count > device.m23x.profile.batch)
    {
        return None;
    }
    // New interface settings apply only after the reply.
    let repeat = device.m23x.repeat;
    let outcome = match device
        .m23x
        .refuse_next
        .take_if(|_| !matches!(body, [0x01, ..] | [0x08, 0x00]))
    {
        Some(status) => Err(status),
        None if code == 0x03 => match device.m23x.level() {
            Some(level) => settings::write(device, body, level)?,
            None => Err(NOT_OPEN),
        },
        None => handle(device, body).or((!device.m23x.ignores_unknown).then_some(Err(INVALID)))?,
    };
    Some(match (outcome, repeat) {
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
    match body {
        [0x00] => return Some(Err(DONE)),
        [0x01, level, password @ ..] => {
            let right = state
                .passwords
                .iter()
                .zip(1..)
                .any(|(known, number)| number == *level && known == password);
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
    match (state.level(), body) {
        (None, _) => return Some(Err(NOT_OPEN)),
        (Some(1), [0x17, ..] | [0x08, 0x28 | 0x2B | 0x2D]) if state.is_modern() => {
            return Some(Err(0x03));
        }
        _ => {}
    }
    let journal = || device.m23x.journals.answer(body, device.m23x.is_modern());
    let stored = || history::answer(device, body).or_else(journal);
    measurements::answer(device, body)
        .or_else(|| parameter(device, body))
        .or_else(stored)
        .map(Ok)
}

fn parameter(device: &Device, body: &[u8]) -> Option<Vec<u8>> {
    let (modern, stored) = (device.m23x.is_modern(), device.m23x.settings.get(body));
    let with_bits = |bits: [u8; 2]| {
        Some(
            stored
                .as_ref()?
                .iter()
                .zip(bits)
                .map(|(stored, bits)| stored | bits)
                .collect(),
        )
    };
    let operations = &device.m23x.operations;
    let summary = || [nameplate(device), version(device), variant(device)].concat();
    Some(match body {
        [0x04, 0x00] if device.clock_is_invalid => vec![0xFF; 8],
        [0x04, 0x00] => time_bytes(device.clock()),
        [0x08, 0x01] => summary(),
        [0x08, 0x01, 0x00] if modern => {
            [summary(), vec![0x7E, 0xF5, 0x32, 0x44, 0x0C, 0, 0, 0]].concat()
        }
        [0x08, 0x03] => version(device),
        [0x08, 0x05] => vec![0, device.address.to_le_bytes()[0]],
        [0x08, 0x0A] if operations.is_correcting() => status_word(device.errors | CORRECTING),
        [0x08, 0x0A] => status_word(device.errors),
        [0x08, 0x12] => variant(device),
        [0x08, 0x12, 0x00] if modern => [variant(device), vec![0x32, 0x44, 0x0C, 0, 0, 0]].concat(),
        [0x08, 0x14, 0xE0] => time_bytes(device.m23x.frozen.as_ref()?.0),
        [0x08, 0x17] => with_bits([0, device.tariff() << 1])?,
        [0x08, 0x18] => with_bits(disconnector::state_bits(device))?,
        [0x08, 0x1D] => vec![0, device.timeout_multiplier().to_le_bytes()[0]],
        [0x08, 0x22 | 0x23, ..] if operations.is_storing() => return None,
        [0x08, 0x24] if operations.reported => operations.register(),
        [0x08, 0x2A, display @ ..] => device
            .m23x
            .settings
            .get(&[0x08, 0x2A])
            .filter(|paired| paired == display)
            .map(|paired| [vec![0; 8], paired].concat())?,
        [0x08, 0x2E | 0x2F, ..] if !modern => return None,
        [0x08, 0x28] | [0x08, 0x2E, 0x01] if device.m23x.padding => [vec![0], stored?].concat(),
        [0x08, 0x2E, 0x05] => vec![0, u8::from(device.relay_locked)],
        [0x08, 0x2E, 0x06] if device.m23x.disconnector.tells_contacts => {
            vec![0, disconnector::contacts(device)]
        }
        [0x08, 0x2F, 0x00] => {
            let [low, high, ..] = device.events.to_le_bytes();
            [vec![0, 0, low, high], vec![0; 12]].concat()
        }
        _ => stored?,
    })
}

fn time_bytes(time: DateTime) -> Vec<u8> {
    let (weekday, year) = (time.weekday().to_monday_one_offset(), year_in_century(time));
    bcd_each(&[
        time.second(),
        time.minute(),
        time.hour(),
        weekday,
        time.day(),
        time.month(),
        year,
        1,
    ])
}

/// The serial number, two digits a byte, and 22 June 2020.
fn nameplate(device: &Device) -> Vec<u8> {
    let digits =
        [1_000_000, 10_000, 100, 1].map(|place| (device.serial / place % 100).to_le_bytes()[0]);
    [digits.as_slice(), &[22, 6, 20]].concat()
}

fn version(device: &Device) -> Vec<u8> {
    if device.m23x.is_modern() {
        vec![9, 0, 0]
    } else {
        vec![2, 3, 5]
    }
}

/// Three words, the highest first, each with its low byte first.
fn status_word(errors: u64) -> Vec<u8> {
    let [e01, e09, e17, e25, e33, e41, ..] = errors.to_le_bytes();
    vec![e33, e41, e17, e25, e01, e09]
}

/// Figure 6.21: 230 V, 5 to 100 A, 250 pulses a kWh, two directions summed with their signs.
fn variant(device: &Device) -> Vec<u8> {
    let (phases, neutral) = if device.load.single_phase {
        (0x10, 0x80)
    } else {
        (0, 0)
    };
    let (relay_and_seal, archives) = match device.m23x.is_modern() {
        true if device.m23x.disconnector.built_in => (0x90, 0x40),
        true => (0x10, 0x40),
        false => (0, 0),
    };
    vec![
        0xB4,
        0x65 | phases,
        0x43,
        0x95,
        0x43 | relay_and_seal,
        neutral | archives,
    ]
}
