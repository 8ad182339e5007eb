//! Finds the reply among the bytes that have arrived since a request went out.
//!
//! Those bytes may also hold the adapter's echo, noise, a modem's chatter, late replies and
//! another master's frames. A reply ends at its expected length, never at the first good CRC.

use super::frame::{CRC, is_sealed};
use super::{Expect, Family, Reply, Request, Status};
use std::ops::Range;

/// What an M23x puts between its address and the data. Section 1.5.4.3 describes the mode that
/// repeats the request code too vaguely to choose between the last two, so both are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Style {
    #[default]
    Plain,
    Code,
    CodeAndStatus,
}

/// How long the line must stay silent before a reply counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Patience {
    None,
    /// It could be the start of a longer reply: wait out a split.
    Pause,
    /// It could be a request, ours or another master's: wait until a reply to that is overdue.
    Timeout,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Verdict {
    Reply {
        reply: Reply,
        style: Style,
        patience: Patience,
        span: Range<usize>,
    },
    Silence,
    /// A frame from the right meter, but not of a length that answers this request.
    WrongLength,
    /// More than one frame with this meter's address, so none can be trusted.
    Crowded,
    Garbled,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Heard {
    /// Where the request's own bytes came back.
    pub(crate) echo: Option<Range<usize>>,
    pub(crate) verdict: Verdict,
}

/// The receiving side of one exchange.
pub(crate) struct Listener<'a> {
    request: &'a Request,
    sent: Vec<u8>,
    address: Vec<u8>,
    style: Style,
    /// Whether this line has been seen to deliver a reply with no echo before it.
    echo_free: bool,
    /// Whether late replies are expected beside this one.
    tolerant: bool,
}

impl<'a> Listener<'a> {
    pub(crate) fn new(request: &'a Request, style: Style, echo_free: bool, tolerant: bool) -> Self {
        let (sent, address) = (request.frame(), request.address.bytes());
        Listener { request, sent, address, style, echo_free, tolerant }
    }

    pub(crate) fn sent(&self) -> &[u8] {
        &self.sent
    }

    pub(crate) fn judge(&self, received: &[u8]) -> Heard {
        let echo = received.windows(self.sent.len()).position(|window| window == self.sent);
        let echo = echo.map(|start| start..start + self.sent.len());
        let from = echo.as_ref().map_or(0, |echo| echo.end);
        let found = (from..received.len())
            // An echo that has not arrived in full can pass its CRC a byte early.
            .filter(|start| echo.is_some() || !self.sent.starts_with(tail(received, *start)))
            .find_map(|start| self.reply_at(received, start));
        let verdict = match found {
            Some(Verdict::Reply { ref span, .. }) if self.crowded(received, echo.as_ref(), span) => {
                Verdict::Crowded
            }
            Some(reply) => reply,
            None => match self.reply_that_starts_like_the_request(received) {
                Some(reply) => return Heard { echo: None, verdict: reply },
                None if tail(received, from).len() < 2 => Verdict::Silence,
                None if self.holds_frame(tail(received, from)) => Verdict::WrongLength,
                None => Verdict::Garbled,
            },
        };
        Heard { echo, verdict }
    }

    /// A counter's first two bytes can equal the request's CRC for weeks on end, and the reply to
    /// a channel test is the request. On a line known to have no echo, those are replies.
    fn reply_that_starts_like_the_request(&self, received: &[u8]) -> Option<Verdict> {
        match self.reply_at(received, 0).filter(|_| self.echo_free)? {
            Verdict::Reply { reply, style, span, .. }
                if span.len() > self.sent.len() || matches!(reply, Reply::Status(_)) =>
            {
                Some(Verdict::Reply { reply, style, patience: Patience::Timeout, span })
            }
            _ => None,
        }
    }

    fn reply_at(&self, received: &[u8], start: usize) -> Option<Verdict> {
        let bytes = tail(received, start);
        let moved = matches!(self.request.expect, Expect::AcknowledgementFrom(new) if bytes.starts_with(&new.bytes()));
        if !bytes.starts_with(&self.address) && !moved {
            return None;
        }
        let (length, reply, style, patience) = match self.request.address.family() {
            Family::M20x => self.m20x_reply(bytes)?,
            Family::M23x if self.request.is_roll_call() => {
                self.roll_call_reply(bytes).or_else(|| self.m23x_status(bytes))?
            }
            Family::M23x => self.m23x_data(bytes, self.style).or_else(|| self.m23x_status(bytes))?,
        };
        // A glitch may follow a frame as the driver lets go; more than that and a short match is
        // only the start of something longer.
        let overrun = patience == Patience::Pause && bytes.len() > length + 2;
        (!overrun).then(|| Verdict::Reply { reply, style, patience, span: start..start + length })
    }

    fn m20x_reply(&self, bytes: &[u8]) -> Option<Match> {
        if bytes.get(4) != self.request.body.first() {
            return None;
        }
        match self.request.expect {
            Expect::Acknowledgement | Expect::AcknowledgementFrom(_) => {
                payload(bytes, 5, 0).map(|_| (7, Reply::Status(Status::Ok), Style::Plain, Patience::None))
            }
            Expect::Data(_) | Expect::Anything => self.data(bytes, 5, Style::Plain),
        }
    }

    fn m23x_data(&self, bytes: &[u8], style: Style) -> Option<Match> {
        let header = match (style, bytes) {
            (Style::Plain, _) => 1,
            (Style::Code, [_, code, ..]) if self.repeats(*code) => 2,
            (Style::CodeAndStatus, [_, code, 0x00 | 0x80, ..]) if self.repeats(*code) => 3,
            _ => return None,
        };
        // One byte is a status.
        let (length, reply, style, patience) =
            self.data(bytes, header, style).filter(|found| found.0 > header + 3)?;
        let doubtful = bytes.get(1..length - 2).is_some_and(reads_as_request);
        Some((length, reply, style, if doubtful { Patience::Timeout } else { patience }))
    }

    fn data(&self, bytes: &[u8], header: usize, style: Style) -> Option<Match> {
        self.request.data_lengths().iter().rev().enumerate().find_map(|(shorter, length)| {
            let data = payload(bytes, header, *length)?.to_vec();
            let patience = if shorter > 0 { Patience::Pause } else { Patience::None };
            Some((header + length + 2, Reply::Data(data), style, patience))
        })
    }

    /// The roll call is where a meter's style is learnt.
    fn roll_call_reply(&self, bytes: &[u8]) -> Option<Match> {
        if !self.repeats(*bytes.get(1)?) {
            return self.m23x_data(bytes, Style::Plain);
        }
        // Serial numbers can start with 08 too. Then the date of manufacture tells the styles apart.
        let dated = |reply: &Reply| matches!(reply, Reply::Data(data) if matches!(**data, [.., 1..=31, 1..=12, 0..=99]));
        [self.style, Style::Plain, Style::Code, Style::CodeAndStatus]
            .into_iter()
            .filter_map(|style| self.m23x_data(bytes, style))
            .min_by_key(|(_, reply, ..)| !dated(reply))
            .map(|(length, reply, style, _)| (length, reply, style, Patience::Pause))
    }

    fn m23x_status(&self, bytes: &[u8]) -> Option<Match> {
        let repeated = self.style != Style::Plain;
        let with_code = payload(bytes, 1, 2).filter(|_| repeated);
        let (length, byte) = match (with_code, payload(bytes, 1, 1)) {
            (Some(&[code, byte]), _) if self.repeats(code) => (5, byte),
            (_, Some(&[byte])) => (4, byte),
            _ => return None,
        };
        let longest = self.request.data_lengths().is_empty() && (length == 5 || !repeated);
        let patience = if longest { Patience::None } else { Patience::Pause };
        Some((length, Reply::Status(Status::from_byte(byte)?), self.style, patience))
    }

    /// Section 2.1 shows the repeated code with its top bit set; figure 1.4 does not.
    fn repeats(&self, code: u8) -> bool {
        self.request.body.first() == Some(&(code & 0x7F))
    }

    fn crowded(&self, received: &[u8], echo: Option<&Range<usize>>, reply: &Range<usize>) -> bool {
        let echo = echo.cloned().unwrap_or(0..0);
        let around = [0..echo.start, echo.end..reply.start, reply.end..received.len()];
        !self.tolerant
            && around.into_iter().filter_map(|range| received.get(range)).any(|bytes| self.holds_frame(bytes))
    }

    /// Whether the bytes hold a frame of any length with this meter's address.
    fn holds_frame(&self, bytes: &[u8]) -> bool {
        let starts = (0..bytes.len()).map(|start| tail(bytes, start));
        starts.filter(|rest| rest.starts_with(&self.address)).any(|rest| {
            let mut digest = CRC.digest();
            rest.iter().take(260).enumerate().any(|(index, byte)| {
                digest.update(&[*byte]);
                index >= self.address.len() + 2 && digest.clone().finalize() == 0
            })
        })
    }
}

/// A frame's length, and what it says.
type Match = (usize, Reply, Style, Patience);

fn tail(bytes: &[u8], start: usize) -> &[u8] {
    bytes.get(start..).unwrap_or_default()
}

/// The `length` bytes after the header, if a CRC follows them.
fn payload(bytes: &[u8], header: usize, length: usize) -> Option<&[u8]> {
    bytes.get(..header + length + 2).filter(|frame| is_sealed(frame))?.get(header..header + length)
}

/// Whether M23x reply data is also a request that another master commonly sends.
fn reads_as_request(data: &[u8]) -> bool {
    matches!(
        data,
        [0x01, 1 | 2, _, _, _, _, _, _]
            | [0x04, 0x00]
            | [0x04, 0x01..=0x1A, 0..=9 | 0xFF]
            | [0x05 | 0x15, _, 0..=6]
            | [0x08, 0x00..=0x2F]
            | [0x08, 0x11 | 0x14 | 0x16 | 0x2E | 0x2F, _]
    )
}

#[cfg(test)]
mod tests;
