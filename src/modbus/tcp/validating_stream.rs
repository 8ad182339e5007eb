//! The stream that tokio-modbus gets in place of a client's socket.

use super::connection::Connection;
use super::mbap::{self, Frame, RegisterRead};
use crate::modbus::clients::Ticket;
use crate::modbus::rtu;
use crate::modbus::wrong_protocol::WrongProtocol;
use crate::output::inbox::Inbox;
use crate::registry::lock;
use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::tcp::OwnedWriteHalf;
use tokio::task::coop;

/// Responses to pipelined reads go out together, up to this many bytes.
const BATCH: usize = 16 << 10;

/// Passes on one valid request at a time, and answers the others itself. It also answers reads of
/// registers, which are nearly all requests, since the way through tokio-modbus makes them slower.
///
/// tokio-modbus serves a request fully before it reads the next, so responses keep their order.
pub(super) struct ValidatingStream {
    /// Its inbox is shared with the write that is being served, which goes on filling it.
    connection: Connection,
    /// How many bytes of the present request are still to be passed on.
    request_left: usize,
    /// Whether a read waits behind the request that was last passed on.
    read_follows: bool,
    responses: Responses,
    /// `None` once the client has sent a valid request.
    newcomer: Option<Newcomer>,
}

/// A client that may yet turn out to speak Modbus RTU.
pub(super) struct Newcomer {
    pub(super) peer: IpAddr,
    pub(super) wrong_protocol: WrongProtocol,
}

/// The responses that the socket has not taken yet.
struct Responses {
    stream: OwnedWriteHalf,
    /// Checked before each wait for the client, so that the server can close the connection.
    ticket: Ticket,
    bytes: Vec<u8>,
}

impl ValidatingStream {
    pub(super) fn new(
        connection: Connection,
        stream: OwnedWriteHalf,
        ticket: Ticket,
        newcomer: Newcomer,
    ) -> ValidatingStream {
        ValidatingStream {
            connection,
            request_left: 0,
            read_follows: false,
            newcomer: Some(newcomer),
            responses: Responses {
                stream,
                ticket,
                bytes: Vec::new(),
            },
        }
    }
}

impl Responses {
    fn fill_a_batch(&self) -> bool {
        self.bytes.len() >= BATCH
    }

    fn poll_send(&mut self, context: &mut Context, inbox: &mut Inbox) -> Poll<io::Result<()>> {
        while !self.bytes.is_empty() {
            let polled = Pin::new(&mut self.stream).poll_write(context, &self.bytes);
            let Poll::Ready(result) = polled else {
                inbox.stop_watching();
                self.ticket.check(context)?;
                return Poll::Pending;
            };
            let written = result?;
            if written == 0 {
                return Poll::Ready(Err(ErrorKind::WriteZero.into()));
            }
            self.bytes.drain(..written);
        }
        Poll::Ready(Ok(()))
    }
}

/// Tells the log of an RTU request. One for address 0 looks like the start of an MBAP frame.
fn first_frame(bytes: &[u8], newcomer: Option<&Newcomer>) -> Frame {
    let frame = mbap::first_frame(bytes);
    let is_valid = matches!(frame, Frame::Valid { .. });
    if let Some(newcomer) = newcomer
        && !is_valid
        && rtu::is_whole_request(bytes)
    {
        newcomer.wrong_protocol.note_rtu_client(newcomer.peer);
        if frame == Frame::Incomplete {
            // Its retries would complete the frame, to a request that nobody has meant.
            return Frame::Garbage;
        }
    }
    frame
}

/// Waits until the inbox begins with a request for tokio-modbus, and gives its length; or `None`
/// when the client sends no more.
fn poll_next_request(
    context: &mut Context,
    inbox: &mut Inbox,
    responses: &mut Responses,
    connection: &Connection,
    newcomer: &mut Option<Newcomer>,
) -> Poll<io::Result<Option<usize>>> {
    loop {
        // A client that pipelines without end must still let the polls run.
        let turn = ready!(coop::poll_proceed(context));
        if responses.fill_a_batch() {
            ready!(responses.poll_send(context, inbox))?;
        }
        match first_frame(inbox.unread(), newcomer.as_ref()) {
            Frame::Valid { length } => {
                *newcomer = None;
                let frame = inbox.unread().get(..length).unwrap_or_default();
                let Some(read) = RegisterRead::parse(frame) else {
                    // The responses before a write must not wait for its meter.
                    if !mbap::starts_with_read(frame) {
                        ready!(responses.poll_send(context, inbox))?;
                    }
                    turn.made_progress();
                    return Poll::Ready(Ok(Some(length)));
                };
                read.respond(&connection.read(&read), &mut responses.bytes);
                inbox.consume(length);
            }
            Frame::Refused { length, response } => {
                inbox.consume(length);
                responses.bytes.extend(response);
            }
            Frame::Garbage => {
                ready!(responses.poll_send(context, inbox))?;
                let error = io::Error::new(ErrorKind::InvalidData, "not Modbus TCP");
                return Poll::Ready(Err(error));
            }
            Frame::Incomplete => {
                ready!(responses.poll_send(context, inbox))?;
                responses.ticket.check(context)?;
                let received = ready!(inbox.poll_fill(context))?;
                if received == 0 {
                    return Poll::Ready(Ok(None));
                }
            }
        }
        turn.made_progress();
    }
}

impl AsyncRead for ValidatingStream {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        let mut inbox = lock(&this.connection.inbox);
        if this.request_left == 0 {
            let polled = poll_next_request(
                context,
                &mut inbox,
                &mut this.responses,
                &this.connection,
                &mut this.newcomer,
            );
            let next = ready!(polled)?;
            let Some(length) = next else {
                // Reading nothing is how a stream ends.
                return Poll::Ready(Ok(()));
            };
            inbox.begin_request();
            this.request_left = length;
        }
        let length = buffer.remaining().min(this.request_left);
        buffer.put_slice(inbox.unread().get(..length).unwrap_or_default());
        inbox.consume(length);
        this.request_left -= length;
        this.read_follows = mbap::starts_with_read(inbox.unread());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for ValidatingStream {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().responses.bytes.extend_from_slice(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    /// Holds a response back only if a read is waiting, whose own takes no time.
    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        if this.read_follows && !this.responses.fill_a_batch() {
            return Poll::Ready(Ok(()));
        }
        this.responses
            .poll_send(context, &mut lock(&this.connection.inbox))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        ready!(
            this.responses
                .poll_send(context, &mut lock(&this.connection.inbox))
        )?;
        Pin::new(&mut this.responses.stream).poll_shutdown(context)
    }
}
