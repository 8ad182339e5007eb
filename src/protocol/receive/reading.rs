//! The forms that a reply can have in each family, and what each says.

use crate::protocol::frame::{CODE_LENGTH, CRC_LENGTH, STATUS_LENGTH, is_sealed};
use crate::protocol::request::M20X_PARAMETER_READ;
use crate::protocol::{Expect, Family, Reply, Request, Status};

const M20X_ADDRESS: usize = Family::M20x.address_length();
const M20X_HEADER: usize = Family::M20x.reply_header_length();
const M23X_ADDRESS: usize = Family::M23x.address_length();

/// What an M23x puts between its address and the data. Section 1.5.4.3 describes the mode that
/// repeats the request code too vaguely to choose between the last two, so both are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum ReplyHeader {
    #[default]
    Plain,
    Code,
    CodeAndStatus,
}

/// One way to read the start of some bytes as a reply.
pub(super) struct Reading {
    pub(super) reply: Reply,
    /// Of the whole frame.
    pub(super) length: usize,
    pub(super) header: ReplyHeader,
    /// Whether the request has a longer reply too, of which this could be the start.
    pub(super) may_grow: bool,
}

/// The longest reply to the request that the bytes start with.
pub(super) fn longest(request: &Request, header: ReplyHeader, bytes: &[u8]) -> Option<Reading> {
    let is_from_new_address = match request.expect {
        Expect::AcknowledgementFrom(new) => new.starts(bytes),
        _ => false,
    };
    if !request.address.starts(bytes) && !is_from_new_address {
        return None;
    }
    if request.address.family() == Family::M20x {
        return m20x_reply(request, bytes);
    }
    let data = if request.is_identification() {
        m23x_identification(request, header, bytes)
    } else {
        m23x_data(request, header, bytes)
    };
    data.or_else(|| m23x_status(request, header, bytes))
}

fn m20x_reply(request: &Request, bytes: &[u8]) -> Option<Reading> {
    let repeated = match request.body.as_slice() {
        [M20X_PARAMETER_READ, _] if request.expect != Expect::Anything => request.body.as_slice(),
        body => body.get(..1)?,
    };
    if !bytes.get(M20X_ADDRESS..)?.starts_with(repeated) {
        return None;
    }
    if !request.data_lengths().is_empty() {
        return data(request, bytes, M20X_HEADER, ReplyHeader::Plain);
    }
    payload(bytes, M20X_HEADER, 0)?;
    Some(Reading {
        reply: Reply::Status(Status::Ok),
        length: M20X_HEADER + CRC_LENGTH,
        header: ReplyHeader::Plain,
        may_grow: false,
    })
}

fn m23x_data(request: &Request, header: ReplyHeader, bytes: &[u8]) -> Option<Reading> {
    let header_length = match (header, bytes) {
        (ReplyHeader::Plain, _) => M23X_ADDRESS,
        (ReplyHeader::Code, [_, code, ..]) if repeats(request, *code) => M23X_ADDRESS + CODE_LENGTH,
        (ReplyHeader::CodeAndStatus, [_, code, 0x00 | 0x80, ..]) if repeats(request, *code) => {
            M23X_ADDRESS + CODE_LENGTH + STATUS_LENGTH
        }
        _ => return None,
    };
    let reading = data(request, bytes, header_length, header)?;
    // One byte is a status, and not data.
    if reading.length <= header_length + STATUS_LENGTH + CRC_LENGTH {
        return None;
    }
    Some(reading)
}

fn data(
    request: &Request,
    bytes: &[u8],
    header_length: usize,
    header: ReplyHeader,
) -> Option<Reading> {
    let lengths = request.data_lengths();
    for length in lengths.iter().rev() {
        if let Some(data) = payload(bytes, header_length, *length) {
            return Some(Reading {
                reply: Reply::Data(data.to_vec()),
                length: header_length + length + CRC_LENGTH,
                header,
                may_grow: Some(length) != lengths.last(),
            });
        }
    }
    None
}

/// The identification is where a meter's header is learnt. Serial numbers can start with 08 too, and
/// zeros can lengthen any frame. Then the date of manufacture tells the forms apart.
fn m23x_identification(request: &Request, known: ReplyHeader, bytes: &[u8]) -> Option<Reading> {
    let has_several_forms = repeats(request, *bytes.get(M23X_ADDRESS)?);
    let mut undated = None;
    for header in [
        known,
        ReplyHeader::Plain,
        ReplyHeader::Code,
        ReplyHeader::CodeAndStatus,
    ] {
        let Some(reading) = m23x_data(request, header, bytes) else {
            continue;
        };
        let reading = Reading {
            may_grow: has_several_forms,
            ..reading
        };
        if ends_in_a_date(&reading.reply) {
            return Some(reading);
        }
        let is_shorter_frame_and_zeros = bytes.get(..reading.length)?.ends_with(&[0, 0]);
        if undated.is_none() && !is_shorter_frame_and_zeros {
            undated = Some(reading);
        }
    }
    undated
}

/// Whether the last three bytes can be a day, a month and a year.
fn ends_in_a_date(reply: &Reply) -> bool {
    match reply {
        Reply::Data(data) => matches!(**data, [.., 1..=31, 1..=12, 0..=99]),
        Reply::Status(_) => false,
    }
}

fn m23x_status(request: &Request, header: ReplyHeader, bytes: &[u8]) -> Option<Reading> {
    let expects_data = !request.data_lengths().is_empty();
    let may_repeat_code = header != ReplyHeader::Plain;
    if may_repeat_code
        && let Some(&[code, status]) = payload(bytes, M23X_ADDRESS, CODE_LENGTH + STATUS_LENGTH)
        && repeats(request, code)
    {
        let reply = Reply::Status(Status::from_byte(status)?);
        return Some(Reading {
            reply,
            length: Family::M23x.reply_length(CODE_LENGTH + STATUS_LENGTH),
            header,
            may_grow: expects_data,
        });
    }
    let &[status] = payload(bytes, M23X_ADDRESS, STATUS_LENGTH)? else {
        return None;
    };
    let reply = Reply::Status(Status::from_byte(status)?);
    Some(Reading {
        reply,
        length: Family::M23x.reply_length(STATUS_LENGTH),
        header,
        may_grow: expects_data || may_repeat_code,
    })
}

/// Section 2.1 shows the repeated code with its top bit set; figure 1.4 does not.
fn repeats(request: &Request, code: u8) -> bool {
    request.body.first() == Some(&(code & 0x7F))
}

/// The `length` bytes after the header, if a CRC follows them.
fn payload(bytes: &[u8], header_length: usize, length: usize) -> Option<&[u8]> {
    let frame = bytes.get(..header_length + length + CRC_LENGTH)?;
    if !is_sealed(frame) {
        return None;
    }
    frame.get(header_length..header_length + length)
}
