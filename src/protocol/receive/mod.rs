//! Finds the reply among the bytes that have arrived since a request went out.
//!
//! Those bytes may also hold the adapter's echo or a part of it, noise, a modem's chatter, late
//! replies and another master's frames. A reply ends at its expected length, never at the first
//! good CRC.

mod echo;
mod heard;
mod reading;

pub(crate) use heard::HeardFrame;
pub(crate) use reading::ReplyHeader;

use super::{Family, Reply, Request};
use reading::Reading;
use std::ops::Range;

const CHANNEL_TEST: u8 = 0x00;

/// How long the line must stay silent before a reply counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum QuietTime {
    None,
    /// It could be the start of a longer reply: wait out a split.
    Pause,
    /// It could be a request, ours or another master's: wait until a reply to that is overdue.
    Timeout,
}

/// The frame that answers a request, as far as its bytes can tell.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Candidate {
    /// What it says. `None` if that depends on how many of its last zeros the line has added.
    pub(crate) reply: Option<Reply>,
    pub(crate) header: ReplyHeader,
    pub(crate) quiet: QuietTime,
    pub(crate) frame: HeardFrame,
    /// Where its longest reading lies among the bytes.
    pub(crate) span: Range<usize>,
    /// Whether it could as well be a request, ours or another master's.
    pub(crate) reads_as_request: bool,
}

impl Candidate {
    /// The zeros that follow its longest reading.
    pub(crate) fn zeros_after(&self) -> usize {
        self.frame.longest() - self.span.len()
    }

    pub(crate) fn is_status(&self) -> bool {
        matches!(self.reply, Some(Reply::Status(_)))
    }

    /// Where its shortest reading ends.
    fn core_end(&self) -> usize {
        self.span.start + self.frame.shortest()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Verdict {
    Reply(Candidate),
    /// Nothing but an echo, zeros or a single byte.
    Silence,
    /// Bytes with no trace of the meter's address.
    Noise,
    /// A frame from the right meter, but not of a length that answers this request.
    WrongLength,
    Garbled,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ParseResult {
    /// Where the request's own bytes came back, all or some.
    pub(crate) echo: Option<Range<usize>>,
    pub(crate) verdict: Verdict,
}

impl ParseResult {
    /// The runs of bytes that are neither the echo nor the reply.
    pub(crate) fn leftovers<'a>(&self, received: &'a [u8]) -> [&'a [u8]; 3] {
        let echo = self.echo.clone().unwrap_or(0..0);
        let reply = match &self.verdict {
            Verdict::Reply(candidate) => candidate.span.clone(),
            _ => received.len()..received.len(),
        };
        let ranges = [
            0..echo.start,
            echo.end..reply.start,
            reply.end..received.len(),
        ];
        ranges.map(|range| received.get(range).unwrap_or_default())
    }
}

/// Whether the adapter passes our own bytes back.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Echo {
    Possible,
    /// The last reply on this connection came with no echo before it.
    Absent,
}

/// The receiving side of one exchange. It keeps no state: it is given all the bytes each time.
pub(crate) struct ReplyParser<'a> {
    request: &'a Request,
    sent: Vec<u8>,
    header: ReplyHeader,
    echo: Echo,
}

impl<'a> ReplyParser<'a> {
    pub(crate) fn new(request: &'a Request, header: ReplyHeader, echo: Echo) -> Self {
        ReplyParser {
            request,
            sent: request.frame(),
            header,
            echo,
        }
    }

    pub(crate) fn sent(&self) -> &[u8] {
        &self.sent
    }

    pub(crate) fn parse(&self, received: &[u8]) -> ParseResult {
        let echo = echo::find(&self.sent, received).unwrap_or(0..0);
        let found = self
            .find_reply(received, &echo)
            .or_else(|| self.reply_like_the_request(received));
        let (echo, verdict) = match found {
            // What looked like the end of an echo can be the start of the reply.
            Some(candidate) => (
                echo.start..echo.end.min(candidate.span.start),
                Verdict::Reply(candidate),
            ),
            None => match self.explain_absence(tail(received, echo.end)) {
                // An M20x's damaged reply starts as its request does.
                Verdict::Noise if !self.is_whole(&echo) => (0..0, self.explain_absence(received)),
                verdict => (echo, verdict),
            },
        };
        ParseResult {
            echo: (!echo.is_empty()).then_some(echo),
            verdict,
        }
    }

    fn find_reply(&self, received: &[u8], echo: &Range<usize>) -> Option<Candidate> {
        // Whatever came before the echo came before the request.
        let first_start = if self.is_whole(echo) { echo.start } else { 0 };
        let mut starts = first_start..received.len();
        let mut best: Option<Candidate> = None;
        while let Some(next) = starts.find_map(|start| self.candidate_at(received, start)) {
            // An echo passes its CRC, and so does one that lacks a last zero.
            if next.core_end() <= echo.end {
                continue;
            }
            if best
                .as_ref()
                .is_none_or(|best| self.displaces(&next, best, echo))
            {
                best = Some(next);
            }
        }
        best
    }

    fn is_whole(&self, echo: &Range<usize>) -> bool {
        echo.len() == self.sent.len()
    }

    /// The first candidate stands, with three exceptions.
    fn displaces(&self, later: &Candidate, first: &Candidate, echo: &Range<usize>) -> bool {
        if later.span.start < first.core_end() {
            // A part of the echo has passed its CRC together with the start of the reply.
            return first.span.start < echo.end && later.core_end() >= first.core_end();
        }
        let is_second_echo = first.frame.is(&self.sent) && !first.is_status();
        // A status before the serial number is a late reply to something else.
        let is_late_status =
            self.request.is_identification() && first.is_status() && !later.is_status();
        is_second_echo || is_late_status
    }

    /// The reply to a channel test is the request, and an M20x's reply of one byte can be the
    /// request and a zero. On a line known to have no echo, those are replies.
    fn reply_like_the_request(&self, received: &[u8]) -> Option<Candidate> {
        if self.echo == Echo::Possible {
            return None;
        }
        let candidate = self.candidate_at(received, 0)?;
        let is_channel_test =
            self.request.address.family() == Family::M23x && self.request.body == [CHANNEL_TEST];
        if candidate.span.len() <= self.sent.len() && !is_channel_test {
            return None;
        }
        Some(Candidate {
            quiet: QuietTime::Timeout,
            ..candidate
        })
    }

    fn candidate_at(&self, received: &[u8], start: usize) -> Option<Candidate> {
        let bytes = tail(received, start);
        let longest = reading::longest(self.request, self.header, bytes)?;
        let family = self.request.address.family();
        let frame = HeardFrame::at_start_of(bytes, longest.length, self.request.address);
        let reply = self.only_meaning(&frame, &longest);
        let reads_as_request =
            frame.is(&self.sent) || (family == Family::M23x && frame.reads_as_request());
        let is_status = matches!(reply, Some(Reply::Status(_)));
        let quiet = if reads_as_request && !is_status {
            QuietTime::Timeout
        } else if reply.is_none() || longest.may_grow {
            QuietTime::Pause
        } else {
            QuietTime::None
        };
        let span = start..start + longest.length;
        Some(Candidate {
            reply,
            header: longest.header,
            quiet,
            frame,
            span,
            reads_as_request,
        })
    }

    /// One reply in 256 ends in a zero of its own. That is believed unless the bytes before the
    /// zero mean something too. Two such zeros are more often the line's than the meter's.
    fn only_meaning(&self, frame: &HeardFrame, longest: &Reading) -> Option<Reply> {
        let own_zeros = longest.length - frame.shortest();
        let is_sure = match &longest.reply {
            Reply::Status(_) => true,
            // Its date has already told it from a shorter frame.
            Reply::Data(_) if self.request.is_identification() => true,
            Reply::Data(_) if frame.is(&self.sent) => false,
            Reply::Data(_) if own_zeros == 0 => true,
            Reply::Data(_) if own_zeros == 1 => {
                let shorter = frame.reading_with(0, self.request, self.header);
                shorter.is_none() && !frame.is_as_short_as_a_status(self.header)
            }
            Reply::Data(_) => false,
        };
        is_sure.then(|| longest.reply.clone())
    }

    /// Says what the bytes are, given that they hold no reply.
    fn explain_absence(&self, bytes: &[u8]) -> Verdict {
        let address = self.request.address;
        let address_bytes = address.bytes();
        let signs_of_life = bytes.iter().filter(|byte| **byte != 0).count();
        if signs_of_life < 2 {
            return Verdict::Silence;
        }
        if !bytes
            .windows(address_bytes.len())
            .any(|window| window == address_bytes)
        {
            return Verdict::Noise;
        }
        if HeardFrame::all_in(bytes, |sender| sender == address).is_empty() {
            return Verdict::Garbled;
        }
        Verdict::WrongLength
    }
}

fn tail(bytes: &[u8], start: usize) -> &[u8] {
    bytes.get(start..).unwrap_or_default()
}

#[cfg(test)]
mod properties;
#[cfg(test)]
mod tests;
