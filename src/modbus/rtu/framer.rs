//! Finds our requests among all that is heard on a shared line. It has no I/O and reads no clock.
//!
//! Adapters deliver bytes in lumps, so the pause of 3.5 characters between frames cannot be seen.
//! Frames are cut by their length and CRC instead, everybody's alike, so that the data of one are
//! never searched for another. Only where no frame fits does the search slide on by a byte.

use super::echo::Echo;
use super::lengths::{self, LONGEST_FRAME, Length, WRITE_REGISTERS};
use super::timing::Timing;
use crate::modbus::pdu;
use crate::protocol::is_sealed;
use std::time::Duration;
use tokio::time::Instant;
use tokio_modbus::ExceptionCode;

/// The rest of a frame that was cut short is not expected after so long a pause.
const LONGEST_STALL: Duration = Duration::from_millis(500);

/// Says whether a unit is one that we answer for.
pub(super) type IsOurs<'a> = &'a dyn Fn(u8) -> bool;

/// A request for one of our units, with a good CRC and no byte behind it.
#[derive(Debug)]
pub(super) struct Request {
    pub(super) frame: Vec<u8>,
    pub(super) start: Start,
    /// The earliest time at which its first byte can have arrived.
    pub(super) arrived: Instant,
    /// The same for its last byte.
    pub(super) ended: Instant,
}

/// How sure it is that a frame begins at some byte.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Start {
    /// Nothing but whole frames lies between it and a silence.
    Certain,
    /// It may be part of something else, so it must not write.
    Doubtful,
}

/// What has been heard beside our requests.
#[derive(Debug, Default)]
pub(super) struct Heard {
    /// Whole frames of anybody, but for our echo.
    pub(super) frames: Vec<Vec<u8>>,
    pub(super) noise_bytes: u64,
    pub(super) has_modbus_tcp: bool,
}

/// The receiving side of one line.
///
/// Time alone never makes a silence, since the host may have been slow to read. The caller says
/// with [`Framer::note_quiet`] that it has looked, and found nothing.
pub(super) struct Framer {
    timing: Timing,
    /// Not yet taken as a frame or as noise. Between calls, they are at most one frame long.
    bytes: Vec<u8>,
    /// One for each of `bytes`.
    arrivals: Vec<Arrival>,
    /// Of a frame at the first of `bytes`.
    start: Start,
    /// When bytes were last read. `None` once a silence has followed them.
    busy_since: Option<Instant>,
    last_read: Instant,
    /// The beginning of the reply that another slave owes.
    awaited_reply: Option<[u8; 3]>,
    /// How many of the next bytes belong to a damaged frame, by what its header has said.
    rest_of_damaged: usize,
    echo: Echo,
    request: Option<Request>,
    heard: Heard,
}

#[derive(Clone, Copy)]
struct Arrival {
    earliest: Instant,
    follows_pause: bool,
}

/// Whether the bytes that wait can still grow.
#[derive(Clone, Copy, PartialEq)]
enum Line {
    Busy,
    Silent,
}

/// What the waiting bytes begin with.
#[derive(PartialEq)]
enum Cut {
    Undecided,
    Noise,
    Echo(usize),
    Request(usize),
    Reply(usize),
}

impl Framer {
    /// A serial port may be opened in the middle of a frame, so its `start` is doubtful.
    pub(super) fn new(timing: Timing, start: Start, now: Instant) -> Framer {
        Framer {
            timing,
            bytes: Vec::new(),
            arrivals: Vec::new(),
            start,
            busy_since: Some(now),
            last_read: now,
            awaited_reply: None,
            rest_of_damaged: 0,
            echo: Echo::default(),
            request: None,
            heard: Heard::default(),
        }
    }

    /// Takes bytes that were read `now`, and did not arrive before `earliest`.
    pub(super) fn receive(&mut self, lump: &[u8], earliest: Instant, now: Instant, ours: IsOurs) {
        let pause = earliest.saturating_duration_since(self.last_read);
        if pause > self.timing.silence + LONGEST_STALL {
            self.rest_of_damaged = 0;
        }
        for (index, byte) in lump.iter().enumerate() {
            self.bytes.push(*byte);
            self.arrivals.push(Arrival {
                earliest,
                follows_pause: index == 0 && pause >= self.timing.turnaround,
            });
        }
        self.last_read = now;
        self.busy_since = Some(now);
        self.request = None;
        self.cut_frames(Line::Busy, ours);
    }

    /// When [`Framer::note_quiet`] is next to be called, if no byte comes.
    pub(super) fn next_check(&self) -> Option<Instant> {
        let since = self.busy_since?;
        match &self.request {
            Some(request) if request.is_plain_read() => Some(since + self.timing.turnaround),
            _ => Some(since + self.timing.silence),
        }
    }

    /// No byte has come up to `now`. Gives a request when it is time to serve it.
    pub(super) fn note_quiet(&mut self, now: Instant, ours: IsOurs) -> Option<Request> {
        if now < self.next_check()? {
            return None;
        }
        if now >= self.last_read + self.timing.silence {
            self.cut_frames(Line::Silent, ours);
            self.start = Start::Certain;
            self.busy_since = None;
        }
        self.request.take()
    }

    pub(super) fn note_sent(&mut self, answer: &[u8], now: Instant) {
        self.echo.expect(answer, now + self.timing.transfer(answer));
    }

    /// Since the last call.
    pub(super) fn take_heard(&mut self) -> Heard {
        std::mem::take(&mut self.heard)
    }

    fn cut_frames(&mut self, line: Line, ours: IsOurs) {
        while let Some(first) = self.arrivals.first().copied() {
            match self.first_cut(first, line, ours) {
                Cut::Undecided => return,
                Cut::Noise => self.skip_byte(),
                Cut::Echo(length) => {
                    self.echo.note_copy(first.earliest);
                    self.consume(length);
                }
                Cut::Request(length) => self.take_request(length, first, ours),
                Cut::Reply(length) => {
                    self.awaited_reply = None;
                    self.take_frame(length);
                }
            }
        }
    }

    fn first_cut(&self, first: Arrival, line: Line, ours: IsOurs) -> Cut {
        let bytes = self.bytes.as_slice();
        if let Some(answer) = self.echo.expected(first.earliest) {
            if bytes.starts_with(answer) {
                return Cut::Echo(answer.len());
            }
            if line == Line::Busy && answer.starts_with(bytes) {
                return Cut::Undecided;
            }
        }
        let cut = cut_by_length(bytes, line, ours);
        match cut {
            // These are data of the damaged frame, whatever they look like.
            Cut::Request(length) | Cut::Reply(length)
                if length <= self.rest_of_damaged && !first.follows_pause =>
            {
                Cut::Noise
            }
            Cut::Noise if self.start == Start::Certain => cut_by_silence(bytes, line),
            _ => cut,
        }
    }

    fn take_request(&mut self, length: usize, first: Arrival, ours: IsOurs) {
        let start = if length <= self.rest_of_damaged {
            Start::Doubtful
        } else {
            self.start
        };
        let ended = self.arrivals.last().unwrap_or(&first).earliest;
        let frame = self.take_frame(length);
        if !frame.first().is_some_and(|unit| ours(*unit)) {
            self.awaited_reply = lengths::reply_header(&frame);
        } else if self.bytes.is_empty() {
            self.awaited_reply = None;
            self.rest_of_damaged = 0;
            self.request = Some(Request {
                frame,
                start,
                arrived: first.earliest,
                ended,
            });
        }
    }

    fn take_frame(&mut self, length: usize) -> Vec<u8> {
        let frame = self.consume(length);
        if self.start == Start::Certain {
            self.echo.note_other_frame();
        }
        self.heard.frames.push(frame.clone());
        frame
    }

    fn skip_byte(&mut self) {
        if self.start == Start::Certain && pdu::is_modbus_tcp_request(&self.bytes) {
            self.heard.has_modbus_tcp = true;
        }
        if let Length::Known(length) = self.announced_length() {
            self.rest_of_damaged = self.rest_of_damaged.max(length);
        }
        self.consume(1);
        self.start = Start::Doubtful;
        self.echo.note_noise();
        self.heard.noise_bytes += 1;
    }

    /// Of a frame that is not whole, if its header is too apt to be noise.
    fn announced_length(&self) -> Length {
        let bytes = &self.bytes;
        let awaited = self.awaited_reply;
        // The CRC of such a reply may pass for the byte count of a request.
        let awaits_write_reply = matches!(awaited, Some([_, WRITE_REGISTERS, _]));
        if awaited.is_some_and(|header| bytes.starts_with(&header)) {
            lengths::of_reply(bytes)
        } else if !awaits_write_reply && lengths::begins_register_write(bytes) {
            lengths::of_request(bytes)
        } else {
            Length::Impossible
        }
    }

    fn consume(&mut self, length: usize) -> Vec<u8> {
        self.rest_of_damaged = self.rest_of_damaged.saturating_sub(length);
        self.arrivals.drain(..length);
        self.bytes.drain(..length).collect()
    }
}

impl Request {
    /// Any other request waits for a whole silence, to be sure that nothing is behind it.
    fn is_plain_read(&self) -> bool {
        let function = self.frame.get(1).copied();
        self.start == Start::Certain && function.is_some_and(pdu::is_read)
    }
}

/// A frame does not say whether it is a request or a reply, so both lengths are tried.
fn cut_by_length(bytes: &[u8], line: Line, ours: IsOurs) -> Cut {
    let request = try_length(bytes, lengths::of_request(bytes), line, Cut::Request);
    let reply = try_length(bytes, lengths::of_reply(bytes), line, Cut::Reply);
    // Nobody else replies for our units.
    let is_ours = bytes.first().is_some_and(|unit| ours(*unit));
    match (request, reply) {
        (request @ Cut::Request(_), _) if is_ours => request,
        (Cut::Undecided, _) | (_, Cut::Undecided) => Cut::Undecided,
        // The shorter is then only the beginning of the longer.
        (Cut::Request(short), Cut::Reply(long)) if long > short => Cut::Reply(long),
        (Cut::Noise, reply) => reply,
        (request, _) => request,
    }
}

fn try_length(bytes: &[u8], length: Length, line: Line, whole: fn(usize) -> Cut) -> Cut {
    let frame = match length {
        Length::Known(length) => bytes.get(..length),
        Length::Untold => None,
        Length::Impossible => return Cut::Noise,
    };
    match frame {
        Some(frame) if is_sealed(frame) => whole(frame.len()),
        None if line == Line::Busy => Cut::Undecided,
        _ => Cut::Noise,
    }
}

/// A function whose lengths we do not know makes a frame if it fills the time up to a silence.
fn cut_by_silence(bytes: &[u8], line: Line) -> Cut {
    if bytes.len() > LONGEST_FRAME {
        return Cut::Noise;
    }
    if line == Line::Busy {
        return Cut::Undecided;
    }
    let [_unit, function, data @ .., _, _] = bytes else {
        return Cut::Noise;
    };
    if !is_sealed(bytes) {
        return Cut::Noise;
    }
    let is_served = pdu::check(*function, data) != Err(ExceptionCode::IllegalFunction);
    if is_served || function & pdu::EXCEPTION_BIT != 0 {
        Cut::Reply(bytes.len())
    } else {
        Cut::Request(bytes.len())
    }
}
