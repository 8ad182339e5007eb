//! The byte stream under a line: a serial port or a TCP connection in either direction, reopened when it fails.

use super::Cause;
use super::dial_in::DialIn;
use super::stream::Stream;
use crate::alarm::Alarm;
use crate::config::{LineSettings, Parity, Port};
use std::io::ErrorKind;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_serial::SerialStream;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const SEND_TIMEOUT: Duration = Duration::from_secs(5);
/// A failure to open stands for so long, so that a bus of many meters tries once, not once each.
const REOPEN_AFTER: Duration = Duration::from_millis(900);

/// Waits up to this long are timed exactly.
const SHORT: Duration = Duration::from_millis(30);

/// One opening of a link. No two are equal, on any line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Connection(u64);

impl Connection {
    fn new() -> Connection {
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Connection(OPENED.fetch_add(1, Ordering::Relaxed))
    }
}

pub(super) struct Link {
    stream: Option<Stream>,
    /// That of the stream, or of the last one.
    connection: Connection,
    dial_in: DialIn,
    alarm: Alarm,
    failure: Option<(Cause, Instant)>,
    /// How many requests in a row got nothing back, and when the first of them ended.
    unanswered: Option<(u32, Instant)>,
    /// A link that stays open but answers nothing for this long is taken for dead and reopened.
    dead_after: Duration,
    #[cfg(test)]
    pub(super) dial: Option<Box<dyn FnMut() -> Option<Stream> + Send>>,
}

impl Link {
    pub(super) fn new(settings: &LineSettings) -> Link {
        Link {
            stream: None,
            connection: Connection::new(),
            dial_in: DialIn::default(),
            alarm: Alarm::default(),
            failure: None,
            unanswered: None,
            // Hanging up on a modem costs a new call, and one that has lost us calls again by itself.
            dead_after: (settings.timeout * 4).max(Duration::from_secs(
                if matches!(settings.port, Port::Listen(_)) {
                    120
                } else {
                    5
                },
            )),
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

    pub(super) fn discard_unsent_on_close(&mut self, discard: bool) {
        if let Some(stream) = &mut self.stream {
            stream.discard_unsent_on_close(discard);
        }
    }

    /// Makes sure that the link is open.
    pub(super) async fn connect(&mut self, settings: &LineSettings) -> Result<(), Cause> {
        if self
            .unanswered
            .take_if(|(count, since)| *count >= 4 && since.elapsed() >= self.dead_after)
            .is_some()
        {
            tracing::debug!("{}: nothing answers, so reopening it", settings.port);
            self.stream = None;
        }
        // Only a link that has stopped answering gives way, so a stranger cannot cut a good one.
        if self.unanswered.is_some()
            && let Some(stream) = self.dial_in.newest_waiting(&settings.allow)
        {
            self.begin(Stream::Tcp(stream));
            return Ok(());
        }
        if self.is_open() {
            return Ok(());
        }
        if let Some((cause, _)) = self
            .failure
            .as_ref()
            .filter(|(_, at)| at.elapsed() < REOPEN_AFTER)
        {
            return Err(cause.clone());
        }
        let opened = self.open(settings).await;
        self.failure = opened
            .as_ref()
            .err()
            .map(|cause| (cause.clone(), Instant::now()));
        self.begin(opened?);
        tracing::debug!("{}: opened", settings.port);
        Ok(())
    }

    fn begin(&mut self, stream: Stream) {
        self.stream = Some(stream);
        self.connection = Connection::new();
        self.unanswered = None;
    }

    pub(super) fn note_exchange(&mut self, answered: bool) {
        let (count, since) = self.unanswered.unwrap_or((0, Instant::now()));
        self.unanswered = (!answered).then_some((count.saturating_add(1), since));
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
        buffer.reserve(128);
        // Setting the alarm costs a system call, which a timeout is not worth.
        let wait = async {
            if until < Instant::now() + SHORT {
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
            Ok(_) => Ok(true),
            Err(error) => Err(self.lose(error)),
        }
    }

    fn lose(&mut self, reason: impl ToString) -> Cause {
        self.stream = None;
        Cause::Lost(reason.to_string())
    }

    async fn open(&mut self, settings: &LineSettings) -> Result<Stream, Cause> {
        #[cfg(test)]
        if let Some(dial) = &mut self.dial {
            return dial().ok_or(Cause::NoSuchPort);
        }
        match &settings.port {
            Port::Serial(path) => open_serial(path, settings),
            Port::Listen(address) => {
                Ok(Stream::Tcp(self.dial_in.answer(*address, settings).await?))
            }
            Port::Tcp(address) => {
                let connected = timeout(CONNECT_TIMEOUT, TcpStream::connect(address)).await;
                let stream = connected.unwrap_or(Err(ErrorKind::TimedOut.into()));
                let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
                Ok(Stream::Tcp(
                    stream.map_err(|error| Cause::Unreachable(error.to_string()))?,
                ))
            }
        }
    }
}

fn open_serial(path: &str, settings: &LineSettings) -> Result<Stream, Cause> {
    let parity = match settings.parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    match SerialStream::open(&tokio_serial::new(path, settings.baud).parity(parity)) {
        Ok(port) => Ok(Stream::Serial {
            port,
            discards_unsent: false,
        }),
        Err(error) => Err(match error.kind() {
            tokio_serial::ErrorKind::Io(ErrorKind::NotFound) => Cause::NoSuchPort,
            tokio_serial::ErrorKind::Io(ErrorKind::PermissionDenied) => Cause::NoPermission,
            // The crate's word for a port that is locked.
            tokio_serial::ErrorKind::NoDevice => Cause::Busy,
            _ => Cause::CannotOpen(error.to_string()),
        }),
    }
}
