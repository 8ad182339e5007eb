//! Takes connections within bounds, and gives each one's request to a handler.

use super::caller::Caller;
use super::command_event::EventLog;
use super::listener;
use super::wire::{self, Greeting, Message, Reader};
use crate::bus::Presence;
use crate::config::{MeterSettings, Origin};
use crate::kept::Kept;
use crate::output::Outcome;
use crate::point::Language;
use crate::poll::Report;
use crate::registry::Registry;
use futures_util::future::BoxFuture;
use serde_json::Value as Json;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;
use tokio::io::BufReader;
use tokio::net::unix::OwnedWriteHalf;
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::mpsc;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

/// One more command is refused.
const MOST_CALLS: usize = 16;
/// Of connections that have sent no request yet. One more closes the oldest.
const MOST_WAITING: usize = 32;
const REQUEST_TIME: Duration = Duration::from_secs(10);
/// The longest tariff schedule takes about 20 KiB.
const LONGEST_REQUEST_BYTES: u64 = 256 * 1024;
/// After a failed `accept`, as when the process is out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How long a stop waits for a write that is on the line.
const STOP_GRACE: Duration = Duration::from_secs(3);

/// Does a request's work. Its error is for the user.
pub(crate) type Handler = fn(Json, Call) -> BoxFuture<'static, Outcome>;

/// What the bridge lends to one request.
pub(crate) struct Call {
    pub(crate) caller: Caller,
    pub(crate) registry: Arc<Registry>,
    /// It is empty while the settings lack `keep_history`.
    pub(crate) kept: Kept,
    /// That of the settings.
    pub(crate) language: Language,
    reports: mpsc::UnboundedSender<Report>,
}

impl Call {
    pub(crate) fn event_log(&self, meter: &Arc<MeterSettings>) -> EventLog {
        EventLog {
            meter: meter.clone(),
            reports: self.reports.clone(),
        }
    }
}

/// What a start or a reload has got ready.
pub(crate) struct Update {
    pub(super) origin: Origin,
    pub(super) language: Language,
    /// `None` if the present one stays.
    pub(super) listener: Option<UnixListener>,
}

/// The connections, and what their work needs.
pub(super) struct Calls {
    handler: Handler,
    registry: Arc<Registry>,
    kept: Kept,
    reports: mpsc::UnboundedSender<Report>,
    language: Language,
    bridge: Presence,
    waiting: JoinSet<io::Result<Incoming>>,
    oldest_first: VecDeque<AbortHandle>,
    working: JoinSet<()>,
}

/// A connection whose request has come.
struct Incoming {
    request: Json,
    reader: Reader,
    writer: OwnedWriteHalf,
}

impl Calls {
    /// They are served until `bridge` is gone.
    pub(super) fn new(
        handler: Handler,
        registry: Arc<Registry>,
        kept: Kept,
        reports: mpsc::UnboundedSender<Report>,
        bridge: Presence,
    ) -> Calls {
        Calls {
            handler,
            registry,
            kept,
            reports,
            bridge,
            language: Language::English,
            waiting: JoinSet::new(),
            oldest_first: VecDeque::new(),
            working: JoinSet::new(),
        }
    }

    pub(super) async fn run(mut self, mut updates: mpsc::UnboundedReceiver<Update>) {
        let mut listener = None;
        let mut origin = None;
        loop {
            tokio::select! {
                biased;
                () = self.bridge.gone() => break,
                Some(update) = updates.recv() => {
                    origin = Some(update.origin);
                    self.language = update.language;
                    listener = update.listener.or(listener);
                }
                Some(_) = self.working.join_next() => {}
                Some(ended) = self.waiting.join_next() => {
                    if let Ok(Ok(incoming)) = ended {
                        self.start(incoming);
                    }
                }
                stream = accept(listener.as_ref()) => {
                    if let Some(origin) = &origin {
                        self.await_request(stream, origin.clone());
                    }
                }
            }
        }
        self.waiting.abort_all();
        let finishing = async { while self.working.join_next().await.is_some() {} };
        let _ = timeout(STOP_GRACE, finishing).await;
        self.working.shutdown().await;
    }

    fn await_request(&mut self, stream: UnixStream, origin: Origin) {
        // The file's mode says the same, but someone may have changed that.
        if !wire::is_own_user_or_root(&stream) {
            return;
        }
        self.oldest_first.retain(|task| !task.is_finished());
        if self.oldest_first.len() >= MOST_WAITING
            && let Some(oldest) = self.oldest_first.pop_front()
        {
            oldest.abort();
        }
        let greeting = async { timeout(REQUEST_TIME, greet(stream, origin)).await? };
        self.oldest_first.push_back(self.waiting.spawn(greeting));
    }

    fn start(&mut self, incoming: Incoming) {
        let Incoming {
            request,
            reader,
            mut writer,
        } = incoming;
        if self.working.len() >= MOST_CALLS {
            let error = format!("{MOST_CALLS} commands are using the bridge already; try again");
            // So short a message fits the socket's buffer, so this does not wait.
            tokio::spawn(async move {
                let _ = wire::send(&mut writer, &Message::End { error: Some(error) }).await;
            });
            return;
        }
        let (caller, carrier) = Caller::new();
        let call = Call {
            caller: caller.clone(),
            registry: self.registry.clone(),
            kept: self.kept.clone(),
            language: self.language,
            reports: self.reports.clone(),
        };
        let work = (self.handler)(request, call);
        let working = async move {
            let error = work.await.err().map(|error| error.to_string());
            caller.send(Message::End { error });
        };
        let carrying = carrier.run(reader, writer, self.bridge.clone());
        self.working.spawn(async {
            // The carrier goes first, so that the work learns at once that its command has gone.
            tokio::join!(biased; carrying, working);
        });
    }
}

async fn accept(listener: Option<&UnixListener>) -> UnixStream {
    let Some(listener) = listener else {
        return std::future::pending().await;
    };
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(_) => sleep(ACCEPT_PAUSE).await,
        }
    }
}

async fn greet(stream: UnixStream, origin: Origin) -> io::Result<Incoming> {
    let path = PathBuf::from(&origin.paths.named);
    let reading = move || Origin::present_checksum(&path).map_err(|_| ErrorKind::NotFound.into());
    let greeting = Greeting {
        version: wire::VERSION.into(),
        settings: origin.paths,
        loaded_checksum: origin.checksum,
        present_checksum: listener::on_disk(reading).await.ok(),
    };
    let (reader, mut writer) = stream.into_split();
    let mut reader = BufReader::new(reader);
    wire::send(&mut writer, &greeting).await?;
    let request = wire::receive(&mut reader, LONGEST_REQUEST_BYTES).await?;
    Ok(Incoming {
        request,
        reader,
        writer,
    })
}
