//! The stream that tokio-modbus gets in place of a client's socket.
//!
//! It passes on one sound request at a time and answers the others itself. The server handles a
//! request fully before it reads the next, so answers keep their order.

use super::clients::Ticket;
use super::screen::{Screened, screen};
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

/// Answers to pipelined reads go out together, up to this many bytes.
const BATCH: usize = 16 << 10;

pub(super) struct Guard {
    stream: TcpStream,
    ticket: Ticket,
    inbox: Vec<u8>,
    /// Where the bytes of `inbox` that have not been passed on begin.
    start: usize,
    /// How many bytes from `start` have been found sound.
    cleared: usize,
    outbox: Vec<u8>,
}

impl Guard {
    pub(super) fn new(stream: TcpStream, ticket: Ticket) -> Guard {
        Guard { stream, ticket, inbox: Vec::new(), start: 0, cleared: 0, outbox: Vec::new() }
    }

    fn unread(&self) -> &[u8] {
        self.inbox.get(self.start..).unwrap_or_default()
    }

    fn fill(&mut self, context: &mut Context) -> Poll<io::Result<usize>> {
        self.inbox.drain(..std::mem::take(&mut self.start));
        let mut space = [std::mem::MaybeUninit::uninit(); 2048];
        let mut read = ReadBuf::uninit(&mut space);
        let polled = Pin::new(&mut self.stream).poll_read(context, &mut read);
        ready!(self.unless_revoked(context, polled))?;
        self.inbox.extend(read.filled());
        Poll::Ready(Ok(read.filled().len()))
    }

    fn drain(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        while !self.outbox.is_empty() {
            let polled = Pin::new(&mut self.stream).poll_write(context, &self.outbox);
            match ready!(self.unless_revoked(context, polled))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                written => drop(self.outbox.drain(..written)),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn unless_revoked<T>(
        &mut self,
        context: &mut Context,
        polled: Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if polled.is_pending() && self.ticket.is_revoked(context) {
            return Poll::Ready(Err(io::Error::new(ErrorKind::TimedOut, "closed for being idle")));
        }
        polled
    }
}

impl AsyncRead for Guard {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        while this.cleared == 0 {
            // A client that pipelines without end must still let the polls run.
            let turn = ready!(tokio::task::coop::poll_proceed(context));
            if this.outbox.len() >= BATCH {
                ready!(this.drain(context))?;
            }
            match screen(this.unread()) {
                Screened::Sound(length) => {
                    this.ticket.note_request();
                    this.cleared = length;
                }
                Screened::Refused(length, exception) => {
                    this.start += length;
                    this.outbox.extend(exception);
                }
                Screened::Garbage => {
                    ready!(this.drain(context))?;
                    return Poll::Ready(Err(io::Error::new(ErrorKind::InvalidData, "not Modbus TCP")));
                }
                Screened::Incomplete => {
                    ready!(this.drain(context))?;
                    if ready!(this.fill(context))? == 0 {
                        return Poll::Ready(Ok(()));
                    }
                }
            }
            turn.made_progress();
        }
        let length = this.cleared.min(buffer.remaining());
        buffer.put_slice(this.unread().get(..length).unwrap_or_default());
        this.start += length;
        this.cleared -= length;
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Guard {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().outbox.extend(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    /// Holds an answer back only if a read is waiting, whose answer takes no time.
    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        if matches!(this.unread().get(7), Some(0x01..=0x04)) && this.outbox.len() < BATCH {
            return Poll::Ready(Ok(()));
        }
        this.drain(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        ready!(this.drain(context))?;
        Pin::new(&mut this.stream).poll_shutdown(context)
    }
}
