//! The command at the other end, as the bridge sees it while it does that command's work.

use super::wire::{self, Message, Reader};
use crate::bus::Presence;
use crate::output::Outcome;
use std::sync::Arc;
use std::time::Duration;
use tokio::net::unix::OwnedWriteHalf;
use tokio::sync::{Mutex, mpsc, watch};
use tokio::time::timeout;

/// For a command that does not read what it is sent.
const SEND_TIME: Duration = Duration::from_secs(60);
/// A preview that is older says too little about the meter.
const ANSWER_MINUTES: u64 = 5;
const LONGEST_ANSWER_BYTES: u64 = 16;

/// Sending never waits, so a command that stalls holds up no line.
///
/// The command has gone once it hangs up, sends what is no answer or stops reading, and once the
/// bridge stops.
#[derive(Clone)]
pub(crate) struct Caller {
    messages: mpsc::UnboundedSender<Message>,
    answers: Arc<Mutex<mpsc::Receiver<bool>>>,
    presence: Presence,
}

/// The other ends of a [`Caller`]'s channels.
pub(super) struct Carrier {
    messages: mpsc::UnboundedReceiver<Message>,
    answers: mpsc::Sender<bool>,
    present: watch::Sender<()>,
}

impl Caller {
    pub(super) fn new() -> (Caller, Carrier) {
        let (message_sender, message_receiver) = mpsc::unbounded_channel();
        let (answer_sender, answer_receiver) = mpsc::channel(1);
        let (present, presence) = Presence::new();
        let caller = Caller {
            messages: message_sender,
            answers: Arc::new(Mutex::new(answer_receiver)),
            presence,
        };
        let carrier = Carrier {
            messages: message_receiver,
            answers: answer_sender,
            present,
        };
        (caller, carrier)
    }

    pub(crate) fn send(&self, message: Message) {
        // A command that has gone misses it.
        let _ = self.messages.send(message);
    }

    pub(crate) fn presence(&self) -> &Presence {
        &self.presence
    }

    /// Fails unless the answer is yes.
    pub(crate) async fn confirm(&self, question: &str) -> Outcome {
        let mut answers = self.answers.lock().await;
        self.send(Message::Question(question.into()));
        match timeout(Duration::from_mins(ANSWER_MINUTES), answers.recv()).await {
            Ok(Some(true)) => Ok(()),
            Ok(_) => Err("nothing was written".into()),
            Err(_) => Err(format!(
                "no answer came in {ANSWER_MINUTES} minutes; nothing was written"
            )
            .into()),
        }
    }

    /// Drops the work if the command goes. A write must be seen through instead, to be recorded.
    pub(crate) async fn while_present<T>(
        &self,
        work: impl Future<Output = Outcome<T>>,
    ) -> Outcome<T> {
        tokio::select! {
            outcome = work => outcome,
            () = self.presence.gone() => Err("stopped before the end".into()),
        }
    }
}

impl Carrier {
    /// Carries messages and answers until the last message has gone out, or cannot.
    pub(super) async fn run(self, reader: Reader, writer: OwnedWriteHalf, bridge: Presence) {
        let Carrier {
            messages,
            answers,
            present,
        } = self;
        let listening = async move {
            tokio::select! {
                () = pass_on_answers(reader, answers) => {}
                () = bridge.gone() => {}
            }
            drop(present);
            // A command that has closed only its own half still waits for the outcome.
            std::future::pending().await
        };
        tokio::select! {
            () = listening => {}
            () = send_messages(writer, messages) => {}
        }
    }
}

async fn pass_on_answers(mut reader: Reader, answers: mpsc::Sender<bool>) {
    while let Ok(answer) = wire::receive(&mut reader, LONGEST_ANSWER_BYTES).await {
        if answers.try_send(answer).is_err() {
            return;
        }
    }
}

async fn send_messages(mut writer: OwnedWriteHalf, mut messages: mpsc::UnboundedReceiver<Message>) {
    while let Some(message) = messages.recv().await {
        let sent = timeout(SEND_TIME, wire::send(&mut writer, &message)).await;
        let has_failed = !matches!(sent, Ok(Ok(())));
        if has_failed || matches!(message, Message::End { .. }) {
            return;
        }
    }
}
