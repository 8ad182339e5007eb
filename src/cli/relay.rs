//! Hands a request to a running bridge, and shows what comes back.

use super::console::Terminal;
use super::request::Request;
use super::signals::StopSignals;
use super::{Failure, Outcome};
use crate::socket::{Connection, Message};
use serde_json::Value as Json;

const WAITING: &str = "Working through the running bridge";
const NOT_RELOADED: &str = "note: the settings file has changed since the bridge loaded it. \
    This command uses the bridge's settings; reload the bridge to use the new ones";

/// One request's time on the socket.
pub(super) struct Relay {
    connection: Connection,
    terminal: Terminal,
    /// With these, Ctrl-C ends the work and waits for what it has got so far.
    pub(super) signals: Option<StopSignals>,
    /// The last that the bridge has sent for the command itself.
    pub(super) data: Option<Json>,
    /// Whether the user has agreed to a write.
    has_agreed: bool,
    /// Why a question got no for an answer.
    refusal: Option<Failure>,
    stdout_error: Option<std::io::Error>,
}

impl Relay {
    pub(super) fn new(connection: Connection, terminal: Terminal) -> Relay {
        Relay {
            connection,
            terminal,
            signals: None,
            data: None,
            has_agreed: false,
            refusal: None,
            stdout_error: None,
        }
    }

    /// Ends as the work in the bridge does.
    pub(super) async fn run(&mut self, request: &Request) -> Outcome {
        if self.connection.needs_reload {
            self.terminal.note(NOT_RELOADED);
        }
        if self.connection.send(request).await.is_err() {
            return Err(self.lost());
        }
        loop {
            self.terminal.show_waiting(WAITING);
            match self.receive().await? {
                Message::Print(text) => {
                    if let Err(error) = self.terminal.print(&text) {
                        self.stdout_error = Some(error);
                    }
                }
                Message::Note(text) => self.terminal.note(&text),
                Message::Progress { label, done, total } => {
                    self.terminal.progress(&label, done, total)
                }
                Message::Question(question) => self.answer(&question).await,
                Message::Data(data) => self.data = Some(data),
                Message::End { error } => return self.outcome(error),
            }
        }
    }

    async fn receive(&mut self) -> Outcome<Message> {
        let received = match &mut self.signals {
            Some(signals) => self.connection.receive_or_stop(signals.wait()).await,
            None => self.connection.receive().await,
        };
        received.map_err(|_| self.lost())
    }

    async fn answer(&mut self, question: &str) {
        let consent = match &self.stdout_error {
            Some(error) => {
                Err(format!("the preview cannot be shown: {error}; nothing was written").into())
            }
            None => self.terminal.confirm(question),
        };
        let agrees = consent.is_ok();
        self.refusal = consent.err();
        // If the bridge has given up waiting, its last message says so.
        let is_sent = self.connection.send(&agrees).await.is_ok();
        self.has_agreed |= agrees && is_sent;
    }

    fn outcome(&mut self, error: Option<String>) -> Outcome {
        if let Some(refusal) = self.refusal.take() {
            return Err(refusal);
        }
        if let Some(error) = error {
            return Err(error.into());
        }
        match self.stdout_error.take() {
            Some(error) => Err(error.into()),
            None => Ok(()),
        }
    }

    fn lost(&self) -> Failure {
        let mut problem = "the bridge hung up before the end; it may have stopped".to_string();
        if self.has_agreed {
            problem.push_str(". The meter may or may not have acted on the write; read it to see");
        }
        problem.into()
    }
}
