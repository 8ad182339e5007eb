//! What the parser makes of the bytes that have arrived.

use super::heard::HeardFrame;
use super::reading::ReplyHeader;
use crate::protocol::Reply;
use std::ops::Range;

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
    pub(super) fn core_end(&self) -> usize {
        self.span.start + self.frame.shortest()
    }
}

/// The reply, or what came in its place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Verdict {
    Reply(Candidate),
    /// Nothing but an echo, zeros or a single byte.
    Silence,
    /// Bytes with no trace of the meter's address.
    Noise,
    /// A frame from the right meter, but not of a length that answers this request.
    WrongLength,
    /// The meter's address, but no frame from it that passes its CRC.
    Garbled,
}

/// All that one look at the bytes has found. The echo and the reply never overlap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ParseResult {
    /// Where the request's own bytes came back, all or some.
    pub(crate) echo: Option<Range<usize>>,
    pub(crate) verdict: Verdict,
}

impl ParseResult {
    /// An empty range stands for no echo.
    pub(super) fn new(echo: Range<usize>, verdict: Verdict) -> ParseResult {
        let echo = if echo.is_empty() { None } else { Some(echo) };
        ParseResult { echo, verdict }
    }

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
