//! The files of the kept history: lines with checksums, after one that gives the format.
//!
//! New lines wait in memory until they are flushed, and are read as if they were in their file.

use super::KeptError;
use super::health::Condition;
use super::text::to_line;
use crate::store::OpenError;
use crate::store::directory::{Directory, naming};
use crate::store::record;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

const FORMAT: u64 = 1;
/// Within the state directory.
const FOLDER: &str = "history";
const DAMAGED_SUFFIX: &str = ".damaged";

/// The first line of a file. Every later format must begin with it too, framed in the same way.
#[derive(Serialize, Deserialize)]
struct Header {
    format: u64,
}

/// As in `2026-11`, with which a file's name begins. Months sort as their texts do.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Month(String);

impl Month {
    const LENGTH: usize = "2026-11".len();

    pub(super) fn of(moment: Timestamp, zone: &TimeZone) -> Month {
        let date = zone.to_datetime(moment);
        Month(format!("{:04}-{:02}", date.year(), date.month()))
    }

    /// `None` if the name is not of a month's file.
    pub(super) fn of_file(name: &str) -> Option<Month> {
        let (month, _kind) = name.split_once('.')?;
        let is_month = month.len() == Month::LENGTH
            && month
                .bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b'-');
        if !is_month {
            return None;
        }
        Some(Month(month.into()))
    }
}

impl fmt::Display for Month {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Whether this process may change the files.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    ReadOnly,
    ReadWrite,
}

/// A file's name here is its path within the folder, as in `events/2026-11.events`.
pub(super) struct Files {
    path: PathBuf,
    access: Access,
    /// It is locked at the first change, and again after a failure.
    directory: Option<Directory>,
    waiting: BTreeMap<String, Vec<String>>,
    condition: Condition,
}

/// What is on the disk under one name.
#[derive(Default)]
struct Loaded {
    /// The sound ones, less the header.
    lines: Vec<String>,
    /// All of the file, if any of it is damaged.
    damaged: Option<Vec<u8>>,
}

impl Files {
    pub(super) fn new(state_dir: &Path, access: Access, condition: Condition) -> Files {
        Files {
            path: state_dir.join(FOLDER),
            access,
            directory: None,
            waiting: BTreeMap::new(),
            condition,
        }
    }

    pub(super) fn metadata(&self, name: &str) -> Option<Metadata> {
        fs::metadata(self.path.join(name)).ok()
    }

    /// The names within a folder, in order. One that is not there is empty.
    pub(super) fn list(&self, folder: &str) -> Result<BTreeSet<String>, KeptError> {
        let mut names = match list_folder(&self.path.join(folder)) {
            Ok(names) => names,
            Err(error) if is_absent(&error) => BTreeSet::new(),
            Err(error) => return Err(self.unusable(naming(folder, &error))),
        };
        let prefix = format!("{folder}/");
        for name in self.waiting.keys() {
            names.extend(name.strip_prefix(&prefix).map(String::from));
        }
        Ok(names)
    }

    /// The sound lines, oldest first. A file that is not there has none.
    pub(super) fn read(&mut self, name: &str) -> Result<Vec<String>, KeptError> {
        let loaded = self.load(name)?;
        // The lines can be used even if the disk takes no repair.
        if let Err(error) = self.set_aside_if_damaged(name, &loaded) {
            self.condition.note_failure(&error);
        }
        let mut lines = loaded.lines;
        if let Some(waiting) = self.waiting.get(name) {
            lines.extend_from_slice(waiting);
        }
        Ok(lines)
    }

    pub(super) fn add(&mut self, name: String, line: String) {
        self.waiting.entry(name).or_default().push(line);
    }

    pub(super) fn waiting_lines(&self) -> usize {
        self.waiting.values().map(Vec::len).sum()
    }

    /// Writes the lines that wait for the files whose names begin so. After a failure the others
    /// are still tried.
    pub(super) fn flush(&mut self, prefix: &str) -> Result<(), KeptError> {
        let mut names: Vec<String> = self.waiting.keys().cloned().collect();
        names.retain(|name| name.starts_with(prefix));
        let mut outcome = Ok(());
        for name in names {
            match self.append_waiting(&name) {
                // A newer file has been reported, and will never take them.
                Ok(()) | Err(KeptError::Newer(..)) => {
                    self.waiting.remove(&name);
                }
                Err(error) => outcome = Err(error),
            }
        }
        outcome
    }

    /// A power cut leaves the old lines or the new.
    pub(super) fn replace(&mut self, name: &str, lines: &[String]) -> Result<(), KeptError> {
        let bytes = [header(), encode(lines)].concat();
        self.change(|directory| directory.replace(name, &bytes))
    }

    /// Leaves a file of a newer format. A folder goes with its last file.
    pub(super) fn remove(&mut self, folder: &str, file: &str) -> Result<(), KeptError> {
        let name = format!("{folder}/{file}");
        let bytes = fs::read(self.path.join(&name)).unwrap_or_default();
        if format_of(&bytes).is_some_and(|format| format > FORMAT) {
            return Ok(());
        }
        self.change(|directory| directory.remove(&name))?;
        // This fails for as long as the folder has other files.
        let _ = fs::remove_dir(self.path.join(folder));
        Ok(())
    }

    /// Finds out whether the disk takes a new file.
    pub(super) fn probe(&mut self) -> Result<(), KeptError> {
        self.change(Directory::probe)
    }

    fn load(&self, name: &str) -> Result<Loaded, KeptError> {
        let outcome = self.decode_file(name);
        match &outcome {
            Ok(_) => self.condition.clear_obstacle(name),
            Err(error) => self
                .condition
                .note_obstacle(name, error.kind(), error.to_string()),
        }
        outcome
    }

    fn decode_file(&self, name: &str) -> Result<Loaded, KeptError> {
        let path = self.path.join(name);
        let bytes = match fs::read(&path) {
            Ok(bytes) => bytes,
            Err(error) if is_absent(&error) => return Ok(Loaded::default()),
            Err(error) => return Err(self.unusable(naming(name, &error))),
        };
        let format = format_of(&bytes);
        if let Some(newer) = format.filter(|format| *format > FORMAT) {
            return Err(KeptError::Newer(path, newer));
        }
        let mut loaded = Loaded::default();
        let mut is_damaged = format.is_none();
        let header_lines = if format.is_some() { 1 } else { 0 };
        for line in record::decode(&bytes).skip(header_lines) {
            match line {
                Some(line) => loaded.lines.push(line.into()),
                None => is_damaged = true,
            }
        }
        if is_damaged {
            self.condition.note_damage(&path);
            loaded.damaged = Some(bytes);
        }
        Ok(loaded)
    }

    /// The sound lines stay, since the meter may no longer have their records.
    fn set_aside_if_damaged(&mut self, name: &str, loaded: &Loaded) -> Result<(), KeptError> {
        let Some(bytes) = &loaded.damaged else {
            return Ok(());
        };
        if self.access == Access::ReadOnly {
            return Ok(());
        }
        let aside = format!("{name}{DAMAGED_SUFFIX}");
        self.change(|directory| directory.replace(&aside, bytes))?;
        self.replace(name, &loaded.lines)?;
        self.condition.note_repair(&self.path.join(name));
        Ok(())
    }

    fn append_waiting(&mut self, name: &str) -> Result<(), KeptError> {
        let loaded = self.load(name)?;
        self.set_aside_if_damaged(name, &loaded)?;
        let lines = encode(self.waiting.get(name).map_or(&[], Vec::as_slice));
        self.change(|directory| append(directory, name, &lines))
    }

    fn change(
        &mut self,
        action: impl FnOnce(&Directory) -> io::Result<()>,
    ) -> Result<(), KeptError> {
        // The path leads elsewhere after a mount or a removal.
        self.directory
            .take_if(|directory| directory.check_in_place().is_err());
        let directory = match self.directory.take() {
            Some(directory) => directory,
            None => Directory::lock(&self.path)?,
        };
        let outcome = action(&directory);
        self.directory = Some(directory);
        outcome.map_err(|error| self.unusable(error))
    }

    fn unusable(&self, error: io::Error) -> KeptError {
        OpenError::Unusable(self.path.clone(), error).into()
    }
}

/// A write that fails is taken back, or a full disk would look like damage.
fn append(directory: &Directory, name: &str, lines: &[u8]) -> io::Result<()> {
    if let Some(length) = directory.length_of(name) {
        let outcome = directory.write_at(name, length, lines);
        if outcome.is_err() {
            let _ = directory.truncate(name, length);
        }
        return outcome;
    }
    if let Some(folder) = directory.path().join(name).parent() {
        fs::create_dir_all(folder)?;
    }
    directory.replace(name, &[&header(), lines].concat())
}

fn header() -> Vec<u8> {
    record::encode(&to_line(&Header { format: FORMAT }))
}

/// `None` if the file does not begin with a sound header.
fn format_of(bytes: &[u8]) -> Option<u64> {
    let first_line = record::decode(bytes).next()??;
    let header: Header = serde_json::from_str(first_line).ok()?;
    Some(header.format)
}

fn encode(lines: &[String]) -> Vec<u8> {
    lines.iter().flat_map(|line| record::encode(line)).collect()
}

fn list_folder(path: &Path) -> io::Result<BTreeSet<String>> {
    let mut names = BTreeSet::new();
    for entry in fs::read_dir(path)? {
        names.insert(entry?.file_name().to_string_lossy().into_owned());
    }
    Ok(names)
}

fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory)
}
