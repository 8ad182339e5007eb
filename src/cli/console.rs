//! Where a command's results, notes, progress and questions go.

use super::Outcome;
use super::output::print;
use super::prompt::{Consent, confirm, progress_bar, spinner};
use crate::registry::lock;
use crate::socket::{Caller, Message};
use indicatif::ProgressBar;
use std::sync::{Arc, Mutex};

/// Work that prints only through this runs alike in the command's process and in a bridge.
#[derive(Clone)]
pub(super) enum Console {
    Terminal(Terminal),
    /// That of the command for which a bridge works.
    Caller(Caller),
}

impl Console {
    pub(super) fn print(&self, text: &str) -> std::io::Result<()> {
        match self {
            Console::Terminal(terminal) => terminal.print(text)?,
            Console::Caller(caller) => caller.send(Message::Print(text.into())),
        }
        Ok(())
    }

    /// A line for stderr.
    pub(super) fn note(&self, text: &str) {
        match self {
            Console::Terminal(terminal) => terminal.note(text),
            Console::Caller(caller) => caller.send(Message::Note(text.into())),
        }
    }

    /// It shows until anything else is printed.
    pub(super) fn progress(&self, label: &str, done: u64, total: u64) {
        match self {
            Console::Terminal(terminal) => terminal.progress(label, done, total),
            Console::Caller(caller) => caller.send(Message::Progress {
                label: label.into(),
                done,
                total,
            }),
        }
    }

    /// Fails unless the user agrees.
    pub(super) async fn confirm(&self, question: &str) -> Outcome {
        match self {
            Console::Terminal(terminal) => terminal.confirm(question),
            Console::Caller(caller) => caller.confirm(question).await,
        }
    }

    /// Whether the command for which a bridge works has gone.
    pub(super) fn is_gone(&self) -> bool {
        match self {
            Console::Terminal(_) => false,
            Console::Caller(caller) => caller.presence().is_gone(),
        }
    }
}

/// This process's own stdout, stderr and stdin. A bar is cleared when the last clone is dropped.
#[derive(Clone)]
pub(super) struct Terminal {
    consent: Consent,
    bar: Arc<Mutex<Option<ProgressBar>>>,
}

impl Terminal {
    pub(super) fn new(consent: Consent) -> Terminal {
        Terminal {
            consent,
            bar: Arc::default(),
        }
    }

    pub(super) fn print(&self, text: &str) -> std::io::Result<()> {
        self.clear_bar();
        print(text)
    }

    pub(super) fn note(&self, text: &str) {
        self.clear_bar();
        eprintln!("{text}");
    }

    pub(super) fn confirm(&self, question: &str) -> Outcome {
        self.clear_bar();
        confirm(question, self.consent)
    }

    pub(super) fn progress(&self, label: &str, done: u64, total: u64) {
        let is_same_work = lock(&self.bar)
            .as_ref()
            .is_some_and(|bar| bar.message() == label);
        if !is_same_work {
            self.clear_bar();
        }
        let mut bar = lock(&self.bar);
        let bar = bar.get_or_insert_with(|| progress_bar(label.into()));
        bar.set_length(total);
        bar.set_position(done);
    }

    /// For work that has told no progress of its own.
    pub(super) fn show_waiting(&self, label: &str) {
        lock(&self.bar).get_or_insert_with(|| spinner(label.into()));
    }

    fn clear_bar(&self) {
        if let Some(bar) = lock(&self.bar).take() {
            bar.finish_and_clear();
        }
    }
}
