//! What a command's result says beside success or failure.

use super::error::CommandError;
use crate::meter::writing::Step;
use crate::point::Event;
use serde_json::{Map, Value as Json, json};

/// What a command has done beyond, or in place of, what was asked.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Remarks {
    /// The old and new value of each point.
    also_changed: Map<String, Json>,
    sentences: Vec<String>,
}

impl Remarks {
    /// The members that it adds to an event or a result; usually none.
    pub(crate) fn members(&self) -> Map<String, Json> {
        let mut members = Map::new();
        if !self.also_changed.is_empty() {
            members.insert("also_changed".into(), self.also_changed.clone().into());
        }
        if !self.sentences.is_empty() {
            members.insert("message".into(), self.sentences.join("; ").into());
        }
        members
    }

    /// Completes a `command` event with the outcome and with these remarks.
    pub(crate) fn add_result(&self, event: Event, outcome: &Result<(), CommandError>) -> Event {
        let result = match outcome {
            Ok(()) => "done",
            Err(error) => error.word(),
        };
        let mut event = event.with("result", result);
        event.details.extend(self.members());
        match outcome {
            Ok(()) => event,
            Err(error) => event.with("message", error.to_string()),
        }
    }

    pub(crate) fn note(&mut self, sentence: impl Into<String>) {
        self.sentences.push(sentence.into());
    }

    pub(crate) fn note_side_effects(&mut self, step: &Step) {
        for change in step.side_effects() {
            let point = change.point;
            let new = &change.new;
            let values = json!({"old": change.old, "new": new});
            self.also_changed.insert(point.to_string(), values);
            let sentence = match &change.old {
                Some(old) => format!("{point} has changed too, from {old} to {new}"),
                None => format!("{point} is {new} as a result; its old value could not be read"),
            };
            self.note(sentence);
        }
    }
}
