//! Finds the reply among the bytes that have arrived since a request went out.
//!
//! Those bytes may also hold the adapter's echo or a part of it, noise, a modem's chatter, late
//! replies and another master's frames. A reply ends at its expected length, never at the first
//! good CRC.

mod echo;
mod heard;
mod reading;
mod verdict;

pub(crate) use heard::HeardFrame;
pub(crate) use reading::ReplyHeader;
pub(crate) use verdict::{Candidate, ParseResult, QuietTime, Verdict};

use super::{Family, Reply, Request, is_channel_test};
use reading::Reading;
use std::ops::Range;

/// Fewer bytes than this, zeros aside, are a glitch and count as silence.
const FEWEST_SIGNS_OF_LIFE: usize = 2;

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
        let mut echo = echo::find(&self.sent, received).unwrap_or(0..0);
        let mut found = self.find_reply(received, &echo);
        if found.is_none() {
            found = self.reply_like_the_request(received);
        }
        if let Some(candidate) = found {
            // What looked like the end of an echo can be the start of the reply.
            echo.end = echo.end.min(candidate.span.start);
            return ParseResult::new(echo, Verdict::Reply(candidate));
        }
        let verdict = self.explain_absence(tail(received, echo.end));
        if verdict == Verdict::Noise && !self.is_whole(&echo) {
            // An M20x's damaged reply starts as its request does, so that was no part of an echo.
            return ParseResult::new(0..0, self.explain_absence(received));
        }
        ParseResult::new(echo, verdict)
    }

    fn find_reply(&self, received: &[u8], echo: &Range<usize>) -> Option<Candidate> {
        // Whatever came before the echo came before the request.
        let first_start = if self.is_whole(echo) { echo.start } else { 0 };
        let mut best: Option<Candidate> = None;
        for start in first_start..received.len() {
            let Some(next) = self.candidate_at(received, start) else {
                continue;
            };
            // An echo passes its CRC, and so does one that lacks a last zero.
            if next.core_end() <= echo.end {
                continue;
            }
            let is_better = match &best {
                Some(best) => self.displaces(&next, best, echo),
                None => true,
            };
            if is_better {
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
        let family = self.request.address.family();
        let is_longer = candidate.span.len() > self.sent.len();
        if !is_longer && !is_channel_test(family, &self.request.body) {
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
        let reply = if self.is_only_meaning(&frame, &longest) {
            Some(longest.reply)
        } else {
            None
        };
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
    fn is_only_meaning(&self, frame: &HeardFrame, longest: &Reading) -> bool {
        // A serial number's date has already told it from a shorter frame.
        if matches!(longest.reply, Reply::Status(_)) || self.request.is_identification() {
            return true;
        }
        if frame.is(&self.sent) {
            return false;
        }
        let own_zeros = longest.length - frame.shortest();
        match own_zeros {
            0 => true,
            1 => {
                let shorter = frame.reading_with(0, self.request, self.header);
                shorter.is_none() && !frame.is_as_short_as_a_status(self.header)
            }
            _ => false,
        }
    }

    /// Says what the bytes are, given that they hold no reply.
    fn explain_absence(&self, bytes: &[u8]) -> Verdict {
        let address = self.request.address;
        let address_bytes = address.bytes();
        let signs_of_life = bytes.iter().filter(|byte| **byte != 0).count();
        if signs_of_life < FEWEST_SIGNS_OF_LIFE {
            return Verdict::Silence;
        }
        let holds_address = bytes
            .windows(address_bytes.len())
            .any(|window| window == address_bytes);
        if !holds_address {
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
