//! Finds the rows of the command tables that describe a request.

use crate::protocol::frame::{CRC_LENGTH, is_sealed};
use crate::protocol::{Capabilities, Family, Journal, Model, OTHER_COMMANDS, Read, Write};

/// The bits of the manual's BWRI byte that choose a phase.
const PHASE_BITS: u8 = 0b11;
const PHASE_1: u8 = 1;

/// What a request asks for.
pub(super) enum Meaning {
    /// Several rows can share a request. Never empty.
    Reads(Vec<&'static Read>),
    Write(&'static Write),
    Journal(&'static Journal),
    /// A command with no row, of which only the first bytes and the purpose are known.
    Other(&'static str),
}

/// A request frame, as one model understands it.
pub(super) struct KnownRequest<'a> {
    pub(super) frame: &'a [u8],
    /// The frame without its address and CRC.
    pub(super) body: &'a [u8],
    pub(super) capabilities: Capabilities,
    pub(super) meaning: Meaning,
}

impl<'a> KnownRequest<'a> {
    /// Takes the first of `models` that has a row for the request, or else the first that has
    /// its command at all.
    pub(super) fn recognise(models: &[Model], frame: &'a [u8]) -> Option<Self> {
        // The last two bytes may be a CRC, right or wrong, or part of the request.
        let crc_lengths: &[usize] = if is_sealed(frame) {
            &[CRC_LENGTH]
        } else {
            &[0, CRC_LENGTH]
        };
        let mut first_without_row = None;
        for model in models {
            for crc_length in crc_lengths {
                let Some(request) = KnownRequest::to_model(*model, frame, *crc_length) else {
                    continue;
                };
                if !matches!(request.meaning, Meaning::Other(_)) {
                    return Some(request);
                }
                if first_without_row.is_none() {
                    first_without_row = Some(request);
                }
            }
        }
        first_without_row
    }

    fn to_model(model: Model, frame: &'a [u8], crc_length: usize) -> Option<Self> {
        let capabilities = Capabilities::best_equipped(model);
        let body_end = frame.len().checked_sub(crc_length)?;
        let body = frame.get(model.family().address_length()..body_end)?;
        let meaning = meaning_of(body, &capabilities)?;
        Some(KnownRequest {
            frame,
            body,
            capabilities,
            meaning,
        })
    }

    pub(super) fn family(&self) -> Family {
        self.capabilities.model.family()
    }
}

fn meaning_of(body: &[u8], capabilities: &Capabilities) -> Option<Meaning> {
    let family = capabilities.model.family();
    let mut reads = Vec::new();
    for read in capabilities.applicable_reads() {
        if read.body == body {
            reads.push(read);
        }
    }
    if !reads.is_empty() {
        return Some(Meaning::Reads(reads));
    }
    for write in capabilities.applicable_writes() {
        if write.parameters(body).is_some() {
            return Some(Meaning::Write(write));
        }
    }
    if let Some((_record_number, prefix)) = body.split_last() {
        for journal in capabilities.model.journals() {
            if journal.prefix == prefix {
                return Some(Meaning::Journal(journal));
            }
        }
    }
    if family == Family::M23x
        && let Some(equivalent) = m23x_equivalent(body)
        && let Some(meaning) = meaning_of(&equivalent, capabilities)
    {
        return Some(meaning);
    }
    for command in OTHER_COMMANDS {
        if command.family == family && body.starts_with(command.prefix) {
            return Some(Meaning::Other(command.purpose));
        }
    }
    None
}

/// The request of the tables that gets the same reply as one that other programs send.
fn m23x_equivalent(body: &[u8]) -> Option<[u8; 3]> {
    match *body {
        // `08 16` reads the frequency and the temperature as `08 11` does.
        [0x08, 0x16, bwri @ (0x40 | 0x70)] => Some([0x08, 0x11, bwri]),
        // A read of a group ignores the phase bits (6.1, note 4).
        [0x08, parameter @ (0x14 | 0x16), bwri @ 0x01..=0x3F] if bwri & PHASE_BITS == PHASE_1 => {
            Some([0x08, parameter, bwri & !PHASE_BITS])
        }
        _ => None,
    }
}
