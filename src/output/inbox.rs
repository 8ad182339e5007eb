//! The bytes that a client has sent, each with the earliest time at which it can have arrived.

use super::backlog::{Backlog, LARGE_BACKLOG};
use super::pulse::Pulse;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::tcp::OwnedReadHalf;
use tokio::task::coop::has_budget_remaining;
use tokio::time::Instant;

/// The most that one read takes from the socket.
const READ_SIZE: usize = 2048;
/// Reading ahead stops at this many unread bytes.
const READ_AHEAD: usize = LARGE_BACKLOG;
/// Beyond this many, new bytes share the time of the last chunk, which is earlier than their own.
const MOST_CHUNKS: usize = 256;

/// The receiving side of a connection.
///
/// The times are right only if the task that finds the socket empty then waits for it, or else
/// calls [`Inbox::stop_watching`].
pub(crate) struct Inbox {
    stream: OwnedReadHalf,
    state: State,
    bytes: Vec<u8>,
    /// Where the bytes that have not been consumed begin.
    start: usize,
    /// Their lengths add up to that of the bytes from `start`.
    chunks: VecDeque<Chunk>,
    backlog: Backlog,
    /// Of the first byte of the request that is being served.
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

/// The bytes of one read from the socket.
struct Chunk {
    length: usize,
    arrived: Instant,
}

impl Inbox {
    pub(crate) fn new(stream: OwnedReadHalf, pulse: Pulse) -> Inbox {
        let backlog = Backlog::new(pulse);
        Inbox {
            stream,
            state: State::Open,
            bytes: Vec::new(),
            start: 0,
            chunks: VecDeque::new(),
            request_arrived: backlog.since(),
            backlog,
        }
    }

    /// Whether the client is still sending, as far as has been read.
    pub(crate) fn is_open(&self) -> bool {
        self.state == State::Open
    }

    pub(crate) fn unread(&self) -> &[u8] {
        self.bytes.get(self.start..).unwrap_or_default()
    }

    /// Says that the next byte is the first of the request to be served.
    pub(crate) fn begin_request(&mut self) {
        if let Some(chunk) = self.chunks.front() {
            self.request_arrived = chunk.arrived;
        }
    }

    pub(crate) fn request_arrived(&self) -> Instant {
        self.request_arrived
    }

    pub(crate) fn consume(&mut self, mut length: usize) {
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
    pub(crate) fn discard(&mut self) {
        self.consume(self.unread().len());
        self.state = State::Broken;
    }

    /// Must be called before waiting for anything without reading.
    pub(crate) fn stop_watching(&mut self) {
        self.backlog.stop_watching();
    }

    /// Reads once. Gives 0 at the end of the stream.
    pub(crate) fn poll_fill(&mut self, context: &mut Context) -> Poll<io::Result<usize>> {
        if self.state == State::Broken {
            return Poll::Ready(Err(ErrorKind::ConnectionAborted.into()));
        }
        let mut space = [MaybeUninit::uninit(); READ_SIZE];
        let mut read = ReadBuf::uninit(&mut space);
        let polled = Pin::new(&mut self.stream).poll_read(context, &mut read);
        // A task that has used up its turn is told to wait, whatever the socket holds.
        if polled.is_pending() && has_budget_remaining() {
            self.backlog.start_watching();
        }
        ready!(polled)?;
        let arrived = self.backlog.note_read(read.filled().len());
        self.append(read.filled(), arrived);
        Poll::Ready(Ok(read.filled().len()))
    }

    /// Reads while a write waits for its meter. Is ready only if the connection breaks.
    pub(crate) fn poll_read_ahead(&mut self, context: &mut Context) -> Poll<()> {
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

    fn append(&mut self, bytes: &[u8], arrived: Instant) {
        self.bytes.drain(..self.start);
        self.start = 0;
        self.bytes.extend_from_slice(bytes);
        let length = bytes.len();
        if self.chunks.len() < MOST_CHUNKS {
            self.chunks.push_back(Chunk { length, arrived });
        } else if let Some(last) = self.chunks.back_mut() {
            last.length += length;
        }
    }
}
