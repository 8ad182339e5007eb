//! The stream that tokio-modbus gets in place of a client's socket.
//!
//! It passes on one sound request at a time and answers the others itself. The server handles a
//! request fully before it reads the next, so answers keep their order.

use super::clients::Ticket;
use super::inbox::Inbox;
use super::mbap::{self, Frame};
use crate::registry::lock;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::tcp::OwnedWriteHalf;

/// Answers to pipelined reads go out together, up to this many bytes.
const BATCH: usize = 16 << 10;

pub(super) struct ValidatingStream {
    /// Shared with the write that is being served, which goes on filling it.
    inbox: Arc<Mutex<Inbox>>,
    /// How many of its unread bytes have been found sound.
    cleared: usize,
    /// Whether a read waits behind the request that was last passed on.
    read_follows: bool,
    outbox: Outbox,
}

struct Outbox {
    stream: OwnedWriteHalf,
    ticket: Ticket,
    bytes: Vec<u8>,
}

impl ValidatingStream {
    pub(super) fn new(
        inbox: Arc<Mutex<Inbox>>,
        stream: OwnedWriteHalf,
        ticket: Ticket,
    ) -> ValidatingStream {
        ValidatingStream {
            inbox,
            cleared: 0,
            read_follows: false,
            outbox: Outbox {
                stream,
                ticket,
                bytes: Vec::new(),
            },
        }
    }
}

impl Outbox {
    fn drain(&mut self, context: &mut Context, inbox: &mut Inbox) -> Poll<io::Result<()>> {
        while !self.bytes.is_empty() {
            let polled = Pin::new(&mut self.stream).poll_write(context, &self.bytes);
            if polled.is_pending() {
                inbox.stop_watching();
                self.ticket.check(context)?;
            }
            match ready!(polled)? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                written => drop(self.bytes.drain(..written)),
            }
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for ValidatingStream {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let ValidatingStream {
            inbox,
            cleared,
            read_follows,
            outbox,
        } = self.get_mut();
        let inbox = &mut *lock(inbox);
        while *cleared == 0 {
            // A client that pipelines without end must still let the polls run.
            let turn = ready!(tokio::task::coop::poll_proceed(context));
            if outbox.bytes.len() >= BATCH {
                ready!(outbox.drain(context, inbox))?;
            }
            match mbap::first_frame(inbox.unread()) {
                Frame::Valid { length } => {
                    inbox.begin_request();
                    *cleared = length;
                }
                Frame::Refused { length, response } => {
                    inbox.consume(length);
                    outbox.bytes.extend(response);
                }
                Frame::Garbage => {
                    ready!(outbox.drain(context, inbox))?;
                    return Poll::Ready(Err(io::Error::new(
                        ErrorKind::InvalidData,
                        "not Modbus TCP",
                    )));
                }
                Frame::Incomplete => {
                    ready!(outbox.drain(context, inbox))?;
                    outbox.ticket.check(context)?;
                    if ready!(inbox.poll_fill(context))? == 0 {
                        return Poll::Ready(Ok(()));
                    }
                }
            }
            turn.made_progress();
        }
        let length = buffer.remaining().min(*cleared);
        buffer.put_slice(inbox.unread().get(..length).unwrap_or_default());
        inbox.consume(length);
        *cleared -= length;
        *read_follows = mbap::starts_with_read(inbox.unread());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ValidatingStream {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().outbox.bytes.extend(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    /// Holds an answer back only if a read is waiting, whose answer takes no time.
    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        if this.read_follows && this.outbox.bytes.len() < BATCH {
            return Poll::Ready(Ok(()));
        }
        this.outbox.drain(context, &mut lock(&this.inbox))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        ready!(this.outbox.drain(context, &mut lock(&this.inbox)))?;
        Pin::new(&mut this.outbox.stream).poll_shutdown(context)
    }
}
