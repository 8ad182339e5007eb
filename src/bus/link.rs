//! The byte stream under a line: a serial port or a TCP connection in either direction, reopened when it fails.

use super::dial_in::DialIn;
use super::error::Cause;
use super::open;
use super::stream::{Stream, Unsent};
use super::telnet::TelnetSigns;
use crate::alarm::Alarm;
use crate::config::{LineSettings, Port};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep_until, timeout};

const SEND_TIMEOUT: Duration = Duration::from_secs(5);
/// A failure to open stands for so long, so that a bus of many meters tries once, not once each.
const REOPEN_AFTER: Duration = Duration::from_millis(900);

/// A link that stays open is taken for dead when so many requests in a row have got nothing back,
/// and that has lasted for as many timeouts and for at least [`DEAD_AFTER`].
const DEAD_AFTER_REQUESTS: u32 = 4;
const DEAD_AFTER: Duration = Duration::from_secs(5);
/// Hanging up on a modem costs a new call, and one that has lost us calls again by itself.
const MODEM_DEAD_AFTER: Duration = Duration::from_secs(120);

/// Waits up to this long are timed exactly.
const LONGEST_EXACT_WAIT: Duration = Duration::from_millis(30);
/// The room that is made for each read.
const READ_BYTES: usize = 128;

/// One opening of a link. No two are equal, on any line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Connection(u64);

impl Connection {
    fn new() -> Connection {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Connection(OPENED.fetch_add(1, Ordering::Relaxed))
    }
}

/// A port that may be open or closed. Any error in sending or receiving closes it, and only
/// [`Link::connect`] opens it, each time as a new [`Connection`].
pub(super) struct Link {
    stream: Option<Stream>,
    /// That of the stream, or of the last one.
    connection: Connection,
    /// What that connection has shown.
    pub(super) telnet: TelnetSigns,
    dial_in: DialIn,
    alarm: Alarm,
    failed_open: Option<FailedOpen>,
    silence: Option<Silence>,
    /// How long a silence must last before the link is reopened.
    dead_after: Duration,
    #[cfg(test)]
    pub(super) dial: Option<Box<dyn FnMut() -> Option<Stream> + Send>>,
}

/// The last attempt to open the link, if it failed.
struct FailedOpen {
    cause: Cause,
    at: Instant,
}

/// Requests in a row that got nothing back.
struct Silence {
    requests: u32,
    /// When the first of them ended.
    since: Instant,
}

impl Link {
    pub(super) fn new(settings: &LineSettings) -> Link {
        let least_silence = match settings.port {
            Port::Listen(_) => MODEM_DEAD_AFTER,
            Port::Serial(_) | Port::Tcp(_) => DEAD_AFTER,
        };
        Link {
            stream: None,
            connection: Connection::new(),
            telnet: TelnetSigns::default(),
            dial_in: DialIn::default(),
            alarm: Alarm::default(),
            failed_open: None,
            silence: None,
            dead_after: least_silence.max(settings.timeout * DEAD_AFTER_REQUESTS),
            #[cfg(test)]
            dial: None,
        }
    }

    pub(super) fn is_open(&self) -> bool {
        self.stream.is_some()
    }

    pub(super) fn connection(&self) -> Option<Connection> {
        self.is_open().then_some(self.connection)
    }

    pub(super) fn close(&mut self) {
        self.stream = None;
    }

    /// From now on, a close throws away what the host has not sent yet.
    pub(super) fn discard_unsent_on_close(&mut self) {
        if let Some(stream) = &mut self.stream {
            stream.set_on_close(Unsent::Discard);
        }
    }

    /// From now on, a close is an ordinary one again.
    pub(super) fn deliver_unsent_on_close(&mut self) {
        if let Some(stream) = &mut self.stream {
            stream.set_on_close(Unsent::Deliver);
        }
    }

    /// Makes sure that the link is open.
    pub(super) async fn connect(&mut self, settings: &LineSettings) -> Result<(), Cause> {
        if self.seems_dead() {
            tracing::debug!("{}: nothing answers, so reopening it", settings.port);
            self.silence = None;
            self.close();
        }
        // Only a link that has stopped answering gives way, so a stranger cannot cut a good one.
        if self.silence.is_some() {
            let call = self.dial_in.take_newest_call(&settings.allow);
            if let Some(stream) = call {
                self.begin(Stream::Tcp(stream));
                return Ok(());
            }
        }
        if self.is_open() {
            return Ok(());
        }
        self.reopen(settings).await
    }

    fn seems_dead(&self) -> bool {
        let Some(silence) = &self.silence else {
            return false;
        };
        silence.requests >= DEAD_AFTER_REQUESTS && silence.since.elapsed() >= self.dead_after
    }

    async fn reopen(&mut self, settings: &LineSettings) -> Result<(), Cause> {
        if let Some(failed) = &self.failed_open
            && failed.at.elapsed() < REOPEN_AFTER
        {
            return Err(failed.cause.clone());
        }
        match self.open(settings).await {
            Ok(stream) => {
                self.failed_open = None;
                self.begin(stream);
                tracing::debug!("{}: opened", settings.port);
                Ok(())
            }
            Err(cause) => {
                self.failed_open = Some(FailedOpen {
                    cause: cause.clone(),
                    at: Instant::now(),
                });
                Err(cause)
            }
        }
    }

    fn begin(&mut self, stream: Stream) {
        self.stream = Some(stream);
        self.connection = Connection::new();
        self.telnet = TelnetSigns::default();
        self.silence = None;
    }

    /// After an exchange in which something came back, be it only noise.
    pub(super) fn note_sign_of_life(&mut self) {
        self.silence = None;
    }

    /// After any other exchange.
    pub(super) fn note_silence(&mut self) {
        let silence = self.silence.get_or_insert(Silence {
            requests: 0,
            since: Instant::now(),
        });
        silence.requests = silence.requests.saturating_add(1);
    }

    pub(super) async fn send(&mut self, frame: &[u8]) -> Result<(), Cause> {
        let Some(stream) = &mut self.stream else {
            return Err(self.lose("it is closed"));
        };
        match timeout(SEND_TIMEOUT, stream.io().write_all(frame)).await {
            Ok(Ok(())) => Ok(()),
            Ok(Err(error)) => Err(self.lose(error)),
            Err(_) => Err(self.lose("it takes no more bytes")),
        }
    }

    /// Appends what arrives before `until`, and says whether anything did.
    pub(super) async fn receive(
        &mut self,
        buffer: &mut Vec<u8>,
        until: Instant,
    ) -> Result<bool, Cause> {
        let Some(stream) = &mut self.stream else {
            return Err(self.lose("it is closed"));
        };
        let old_length = buffer.len();
        buffer.reserve(READ_BYTES);
        // Setting the alarm costs a system call, which a timeout is not worth.
        let wait = async {
            if until < Instant::now() + LONGEST_EXACT_WAIT {
                self.alarm.until(until).await
            } else {
                sleep_until(until).await
            }
        };
        let read = tokio::select! {
            biased;
            read = stream.io().read_buf(buffer) => read,
            () = wait => return Ok(false),
        };
        match read {
            // An unplugged adapter reads as end of file for ever.
            Ok(0) => Err(self.lose("the other end closed it")),
            Ok(_) => {
                let new = buffer.get(old_length..).unwrap_or_default();
                self.telnet.note_bytes(new);
                Ok(true)
            }
            Err(error) => Err(self.lose(error)),
        }
    }

    /// Closes the link, and returns the cause to report.
    fn lose(&mut self, reason: impl ToString) -> Cause {
        self.close();
        Cause::Lost(reason.to_string())
    }

    async fn open(&mut self, settings: &LineSettings) -> Result<Stream, Cause> {
        #[cfg(test)]
        if let Some(dial) = &mut self.dial {
            return dial().ok_or(Cause::NoSuchPort);
        }
        match &settings.port {
            Port::Serial(path) => open::serial_port(path, settings).await,
            Port::Tcp(address) => open::serial_server(address).await,
            Port::Listen(address) => {
                let stream = self.dial_in.answer(*address, settings).await?;
                Ok(Stream::Tcp(stream))
            }
        }
    }
}
