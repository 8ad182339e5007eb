//! The bytes that a client has sent, each with the earliest time at which it can have arrived.

use crate::modbus::pulse::Pulse;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::tcp::OwnedReadHalf;
use tokio::task::coop::has_budget_remaining;
use tokio::time::Instant;

/// Reading ahead stops at this many bytes. It is less than any TCP window.
const READ_AHEAD: usize = 16 << 10;
/// Beyond this many, new bytes share the time of the last chunk.
const CHUNKS: usize = 256;
/// A backlog that lay unread for so long may go on in the client's own buffer, and the rest of
/// it is given as long to arrive.
const HOLD_UP: Duration = Duration::from_secs(1);

pub(super) struct Inbox {
    stream: OwnedReadHalf,
    state: State,
    bytes: Vec<u8>,
    /// Where the bytes that have not been consumed begin.
    start: usize,
    /// Their lengths add up to that of the bytes from `start`.
    chunks: VecDeque<Chunk>,
    backlog: Backlog,
    request_arrived: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Open,
    /// The client sends no more. It may have gone, or may still read.
    Ended,
    /// Nothing more is served.
    Broken,
}

struct Chunk {
    length: usize,
    arrived: Instant,
}

/// What is known of the bytes that still lie in the socket.
struct Backlog {
    pulse: Pulse,
    /// None of them arrived before this.
    since: Instant,
    /// Whether the socket was found empty, and the next byte will be read as it comes.
    watched: bool,
    /// The bytes read since it was found empty.
    length: usize,
    /// Until then, an empty socket does not show that the backlog has ended.
    settles: Instant,
}

impl Backlog {
    fn note_empty(&mut self) {
        let now = self.pulse.now();
        if self.length >= READ_AHEAD && now >= self.since + HOLD_UP {
            self.settles = now + HOLD_UP;
        }
        self.length = 0;
        if now >= self.settles {
            self.since = now;
        }
    }

    fn stop_watching(&mut self) {
        if self.watched {
            self.note_empty();
        }
        self.watched = false;
    }
}

impl Inbox {
    pub(super) fn new(stream: OwnedReadHalf, pulse: Pulse) -> Inbox {
        let now = pulse.now();
        Inbox {
            stream,
            state: State::Open,
            bytes: Vec::new(),
            start: 0,
            chunks: VecDeque::new(),
            backlog: Backlog {
                pulse,
                since: now,
                watched: false,
                length: 0,
                settles: now,
            },
            request_arrived: now,
        }
    }

    /// Whether the client is still sending, as far as has been read.
    pub(super) fn is_open(&self) -> bool {
        self.state == State::Open
    }

    pub(super) fn unread(&self) -> &[u8] {
        self.bytes.get(self.start..).unwrap_or_default()
    }

    /// Says that the next byte is the first of the request to be served.
    pub(super) fn begin_request(&mut self) {
        if let Some(chunk) = self.chunks.front() {
            self.request_arrived = chunk.arrived;
        }
    }

    pub(super) fn request_arrived(&self) -> Instant {
        self.request_arrived
    }

    pub(super) fn consume(&mut self, mut length: usize) {
        self.start += length;
        while let Some(chunk) = self.chunks.front_mut() {
            if chunk.length > length {
                chunk.length -= length;
                return;
            }
            length -= chunk.length;
            self.chunks.pop_front();
        }
    }

    /// Drops the requests that wait, and fails every later read.
    pub(super) fn discard(&mut self) {
        self.consume(self.unread().len());
        self.state = State::Broken;
    }

    /// Must be called before waiting for anything without reading.
    pub(super) fn stop_watching(&mut self) {
        self.backlog.stop_watching();
    }

    /// Reads once. Gives 0 at the end of the stream.
    pub(super) fn poll_fill(&mut self, context: &mut Context) -> Poll<io::Result<usize>> {
        if self.state == State::Broken {
            return Poll::Ready(Err(ErrorKind::ConnectionAborted.into()));
        }
        let mut space = [MaybeUninit::uninit(); 2048];
        let mut read = ReadBuf::uninit(&mut space);
        let polled = Pin::new(&mut self.stream).poll_read(context, &mut read);
        // A task that has used up its turn is told to wait, whatever the socket holds.
        if polled.is_pending() && has_budget_remaining() {
            self.backlog.note_empty();
            self.backlog.watched = true;
        }
        ready!(polled)?;
        self.backlog.stop_watching();
        self.append(read.filled());
        Poll::Ready(Ok(read.filled().len()))
    }

    /// Reads while a write waits for its meter. Is ready only if the connection breaks.
    pub(super) fn poll_read_ahead(&mut self, context: &mut Context) -> Poll<()> {
        while self.state == State::Open && self.unread().len() < READ_AHEAD {
            match ready!(self.poll_fill(context)) {
                Ok(0) => self.state = State::Ended,
                Ok(_) => {}
                Err(_) => self.discard(),
            }
        }
        if self.state == State::Broken {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    }

    fn append(&mut self, bytes: &[u8]) {
        self.bytes.drain(..self.start);
        self.start = 0;
        self.bytes.extend(bytes);
        self.backlog.length = self.backlog.length.saturating_add(bytes.len());
        let is_full = self.chunks.len() >= CHUNKS;
        match self.chunks.back_mut() {
            Some(last) if is_full => last.length += bytes.len(),
            _ => self.chunks.push_back(Chunk {
                length: bytes.len(),
                arrived: self.backlog.since,
            }),
        }
    }
}
