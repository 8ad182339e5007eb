//! Moves one connection's bytes. It goes on reading while a write is held up.

use super::conversation::{Conversation, Request};
use super::failure::Failure;
use super::inbox::Outlet;
use super::transport::{Link, Stream};
use crate::mqtt::frames::Frames;
use bytes::{BufMut, BytesMut};
use std::future::poll_fn;
use std::io;
use std::os::fd::OwnedFd;
use std::pin::pin;
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::sync::mpsc;
use tokio::time::{Instant, MissedTickBehavior, interval};

/// The timers and an idle socket are looked at this often, so a message may be dated too early
/// by as much.
const TICK: Duration = Duration::from_millis(250);
/// The most that is read in one turn.
const READ_BYTES: usize = 8192;

/// Runs until the connection fails or has been closed.
pub(super) async fn drive(
    link: Link,
    conversation: Conversation,
    requests: mpsc::Receiver<Request>,
    outlet: Outlet,
) {
    let (reading, writing) = tokio::io::split(link.stream);
    let mut driver = Driver {
        reader: Reader {
            half: reading,
            socket: link.socket,
            frames: link.frames,
            caught_up: Instant::now(),
        },
        writer: Writer {
            half: writing,
            is_flushed: true,
        },
        conversation,
        requests,
        outlet,
    };
    if let Err(failure) = driver.run().await {
        let failure = driver.conversation.blame(failure).into_lost();
        driver.outlet.fail(failure);
    }
}

struct Driver {
    reader: Reader,
    writer: Writer,
    conversation: Conversation,
    requests: mpsc::Receiver<Request>,
    outlet: Outlet,
}

impl Driver {
    async fn run(&mut self) -> Result<(), Failure> {
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // They may have come with the CONNACK.
        self.take_frames()?;
        loop {
            let has_output = !self.conversation.output.is_empty() || !self.writer.is_flushed;
            if self.conversation.is_closed() && !has_output {
                let _ = self.writer.half.shutdown().await;
                return Ok(());
            }
            let takes_requests = self.conversation.takes_requests();
            tokio::select! {
                read = self.reader.read() => {
                    read?;
                    self.take_frames()?;
                    // A flood must not hold up the polls and Modbus, which share this thread.
                    tokio::task::yield_now().await;
                }
                written = self.writer.write(&mut self.conversation.output), if has_output => {
                    if let Err(error) = written {
                        return Err(self.last_word(&error).await);
                    }
                }
                Some(request) = self.requests.recv(), if takes_requests => {
                    self.take_requests(request);
                }
                _ = ticks.tick() => self.conversation.tick(Instant::now())?,
            }
        }
    }

    /// Those that wait behind the first go into the same write.
    fn take_requests(&mut self, first: Request) {
        let now = Instant::now();
        let mut next = Some(first);
        while let Some(request) = next.take() {
            if let Some(notice) = self.conversation.request(request, now) {
                self.outlet.send(notice);
            }
            if self.conversation.takes_requests() {
                next = self.requests.try_recv().ok();
            }
        }
    }

    fn take_frames(&mut self) -> Result<(), Failure> {
        let now = Instant::now();
        let mut has_found_one = false;
        while let Some(frame) = self.reader.frames.next().map_err(|_| Failure::not_mqtt())? {
            has_found_one = true;
            let caught_up = self.reader.caught_up;
            if let Some(notice) = self.conversation.receive(frame, caught_up, now)? {
                self.outlet.send(notice);
            }
        }
        if !has_found_one {
            self.conversation.note_progress(now);
        }
        Ok(())
    }

    /// After a failed write, what the broker sent before it closed may give the reason.
    async fn last_word(&mut self, error: &io::Error) -> Failure {
        if let Ok(Ok(())) = tokio::time::timeout(TICK, self.reader.read()).await
            && let Err(failure) = self.take_frames()
        {
            return failure;
        }
        Failure::of_socket(error)
    }
}

struct Reader {
    half: ReadHalf<Box<dyn Stream>>,
    socket: OwnedFd,
    frames: Frames,
    /// No byte that is still to be taken arrived before this. Commands expire by it.
    caught_up: Instant,
}

impl Reader {
    /// Cancel-safe.
    async fn read(&mut self) -> Result<(), Failure> {
        let is_between_packets = self.frames.buffer.is_empty();
        self.frames.buffer.reserve(READ_BYTES);
        let mut room = (&mut self.frames.buffer).limit(READ_BYTES);
        let mut reading = pin!(self.half.read_buf(&mut room));
        let watched = poll_fn(|context| {
            let polled = reading.as_mut().poll(context);
            if polled.is_pending() && is_between_packets {
                // After the whole bridge has stood still, the runtime may not yet know of bytes
                // that are waiting. The kernel does.
                let now = Instant::now();
                if rustix::io::ioctl_fionread(&self.socket) == Ok(0) {
                    self.caught_up = now;
                }
            }
            polled
        });
        match watched.await {
            Ok(0) => Err(Failure::hung_up()),
            Ok(_) => Ok(()),
            Err(error) => Err(Failure::of_socket(&error)),
        }
    }
}

struct Writer {
    half: WriteHalf<Box<dyn Stream>>,
    /// TLS keeps back what the socket has not taken.
    is_flushed: bool,
}

impl Writer {
    /// Takes what it has written out of `output`. Cancel-safe.
    async fn write(&mut self, output: &mut BytesMut) -> io::Result<()> {
        if output.is_empty() {
            self.half.flush().await?;
            self.is_flushed = true;
            return Ok(());
        }
        self.is_flushed = false;
        match self.half.write_buf(output).await? {
            0 => Err(io::ErrorKind::BrokenPipe.into()),
            _ => Ok(()),
        }
    }
}
