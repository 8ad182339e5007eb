//! A state directory, and a queue on it that a test can kill and start again.

use super::faults::{self, Fault};
use super::message;
use crate::poll::Checkpoint;
use crate::registry::Health;
use crate::store::checkpoints::ByMeter;
use crate::store::directory::BLOCK_SIZE;
use crate::store::message::{Entry, Kind, Sequence};
use crate::store::queue::{Limits, Queue};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(super) const MEGABYTE: u64 = 1 << 20;

pub(super) struct Site {
    _folder: tempfile::TempDir,
    pub(super) path: PathBuf,
}

/// Dropping it is a kill.
pub(super) struct Run {
    pub(super) queue: Queue,
    /// As a connection's place in the outbox.
    next: Sequence,
}

impl Site {
    pub(super) fn new() -> Site {
        let folder = tempfile::tempdir().unwrap();
        Site {
            path: folder.path().join("state"),
            _folder: folder,
        }
    }

    pub(super) fn with(files: &BTreeMap<String, Vec<u8>>) -> Site {
        let site = Site::new();
        for (name, bytes) in files {
            site.write(name, bytes);
        }
        site
    }

    pub(super) fn write(&self, name: &str, bytes: &[u8]) {
        fs::create_dir_all(&self.path).unwrap();
        fs::write(self.path.join(name), bytes).unwrap();
    }

    pub(super) fn set(&self, fault: Fault) {
        faults::set(&self.path, fault);
    }

    pub(super) fn start(&self) -> Run {
        self.start_with_limit(MEGABYTE)
    }

    pub(super) fn start_with_limit(&self, size: u64) -> Run {
        let mut queue = Queue::open(&self.path).unwrap();
        let commit_every = Duration::from_secs(3600);
        queue.set_limits(Limits { size, commit_every });
        Run { queue, next: 0 }
    }

    /// Moves the directory away, and leaves a file in its place.
    pub(super) fn unplug(&self) {
        fs::rename(&self.path, self.path.with_extension("away")).unwrap();
        fs::write(&self.path, "").unwrap();
    }

    pub(super) fn plug_in(&self) {
        fs::remove_file(&self.path).unwrap();
        fs::rename(self.path.with_extension("away"), &self.path).unwrap();
    }
}

impl Run {
    /// Commits an event, and a checkpoint of the meter that has the same text.
    pub(super) fn event_of(&mut self, meter: &str, text: &str) {
        let entry = Entry {
            kind: Kind::Event,
            message: message(text),
        };
        let checkpoints = ByMeter::from([(meter.into(), checkpoint(text))]);
        self.queue.record(vec![entry], checkpoints);
        self.queue.work_if_due();
    }

    pub(super) fn event(&mut self, text: &str) {
        self.event_of("house", text);
    }

    pub(super) fn reading(&mut self, text: &str) {
        self.queue.buffer(message(text));
        self.queue.work_if_due();
    }

    pub(super) fn waiting(&mut self) -> Vec<String> {
        let messages = self.queue.fetch(0, usize::MAX);
        messages.into_iter().map(|(_, it)| it.payload).collect()
    }

    /// Sends and acknowledges up to `most` messages, going on from the last call.
    pub(super) fn deliver(&mut self, most: usize) -> Vec<String> {
        let mut payloads = Vec::new();
        for (sequence, message) in self.queue.fetch(self.next, most) {
            self.queue.acknowledge(sequence);
            self.next = sequence + 1;
            payloads.push(message.payload);
        }
        payloads
    }

    pub(super) fn checkpoints(&self) -> ByMeter {
        self.queue.found.clone().unwrap_or_default()
    }

    pub(super) fn health(&self) -> Health {
        self.queue.condition().status().health.unwrap().health()
    }

    /// The kind of what keeps it off the disk, or nothing.
    pub(super) fn problem(&self) -> String {
        self.detail("problem_kind")
    }

    pub(super) fn damage(&self) -> String {
        self.detail("damage")
    }

    pub(super) fn lost(&self) -> u64 {
        self.health().details["lost_messages"].as_u64().unwrap()
    }

    fn detail(&self, key: &str) -> String {
        let health = self.health();
        health.details[key].as_str().unwrap_or_default().into()
    }
}

pub(super) fn checkpoint(text: &str) -> Checkpoint {
    serde_json::from_value(serde_json::json!({"journals": {"power": [text]}})).unwrap()
}

/// A number, filled up to a length.
pub(super) fn numbered(number: usize, length: usize) -> String {
    format!("{number:06}{}", "x".repeat(length - 6))
}

/// All but the lock and the reserve, whose contents mean nothing.
pub(super) fn files(directory: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(directory).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if name != "lock" && name != "reserve" {
            files.insert(name.clone(), fs::read(directory.join(name)).unwrap());
        }
    }
    files
}

/// What the files take, in whole blocks.
pub(super) fn usage(directory: &Path) -> u64 {
    let mut bytes = 0;
    for entry in fs::read_dir(directory).unwrap() {
        let length = entry.unwrap().metadata().unwrap().len();
        bytes += length.next_multiple_of(BLOCK_SIZE as u64);
    }
    bytes
}
