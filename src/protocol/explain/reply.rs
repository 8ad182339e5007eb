//! The lines that explain a reply: its header, whether it can be believed, its data and its CRC.

use super::data;
use super::explanation::Explanation;
use super::meaning::{KnownRequest, Meaning};
use crate::protocol::frame::{CRC_LENGTH, is_sealed};
use crate::protocol::{Context, Effect, Family, Status, is_channel_test};

pub(super) fn explain(
    out: &mut Explanation,
    request: &KnownRequest,
    frame: &[u8],
    context: &Context,
) {
    let family = request.family();
    let has_crc = has_crc(request, frame);
    let data_end = if has_crc {
        frame.len().saturating_sub(CRC_LENGTH)
    } else {
        frame.len()
    };
    let data = frame
        .get(family.reply_header_length()..data_end)
        .unwrap_or_default();

    add_header(out, family, frame);
    if !starts_as_it_should(request, frame) {
        out.fail("the reply does not start like its request");
    } else if is_echo(request, frame) {
        out.fail("the reply is the request's echo");
    } else if has_crc && !is_sealed(frame) {
        out.add(data, "data", "not to be trusted");
    } else if family.has_statuses()
        && let [status] = data
    {
        add_status(out, *status);
    } else {
        add_data(out, request, data, context);
    }
    out.add_crc(frame, data_end);
}

/// Whether the last two bytes are a CRC, right or wrong. People often leave it out.
fn has_crc(request: &KnownRequest, frame: &[u8]) -> bool {
    if is_sealed(frame) {
        return true;
    }
    let lengths = expected_data_lengths(&request.meaning);
    let after_header = frame
        .len()
        .saturating_sub(request.family().reply_header_length());
    if lengths.contains(&after_header) {
        return false;
    }
    if lengths.contains(&after_header.saturating_sub(CRC_LENGTH)) {
        return true;
    }
    // The length does not tell. Both frames were probably copied in the same way.
    is_sealed(request.frame)
}

/// Empty if the tables do not say.
fn expected_data_lengths(meaning: &Meaning) -> Vec<usize> {
    match meaning {
        Meaning::Reads(reads) => {
            let mut lengths = Vec::new();
            for read in reads {
                lengths.extend(&read.lengths);
            }
            lengths
        }
        // The newest record comes with the number of its slot.
        Meaning::Journal(journal) => vec![journal.length, journal.length + 1],
        Meaning::Write(_) | Meaning::Other(_) => Vec::new(),
    }
}

/// A reply starts like its request, unless the request gives the meter a new address.
fn starts_as_it_should(request: &KnownRequest, frame: &[u8]) -> bool {
    if let Meaning::Write(write) = request.meaning
        && write.effect == Effect::Moves
    {
        return true;
    }
    let header_length = request.family().reply_header_length();
    frame.get(..header_length) == request.frame.get(..header_length)
}

/// Only the channel test is answered by its own bytes.
fn is_echo(request: &KnownRequest, frame: &[u8]) -> bool {
    frame == request.frame && !is_channel_test(request.family(), request.body)
}

fn add_header(out: &mut Explanation, family: Family, frame: &[u8]) {
    out.add_heading("Reply");
    out.add_address(family, frame);
    if family == Family::M20x
        && let Some(code) = frame.get(family.address_length())
    {
        out.add(&[*code], "command", "repeated");
    }
}

fn add_status(out: &mut Explanation, byte: u8) {
    match Status::from_byte(byte) {
        Some(status) => out.add(&[byte], "status", status),
        None => out.add(&[byte], "status", "unknown"),
    }
}

fn add_data(out: &mut Explanation, request: &KnownRequest, data: &[u8], context: &Context) {
    match &request.meaning {
        Meaning::Reads(reads) => {
            let lengths = expected_data_lengths(&request.meaning);
            if !lengths.contains(&data.len()) {
                let found = data.len();
                out.fail(&format!(
                    "the reply has {found} data bytes, where {lengths:?} are expected"
                ));
                return;
            }
            for read in reads {
                out.add_fields(&read.fields, read.without_padding(data), context);
            }
        }
        Meaning::Journal(journal) => data::add_journal_records(out, journal, data, context),
        Meaning::Write(_) | Meaning::Other(_) => data::add_other(out, request.body, data, context),
    }
}
