//! The messages that wait on disk, in many small files.
//!
//! New messages are appended to the last file of their kind. To remove messages, their file is
//! deleted or written again without them. So the files hold what waits and nothing else.

use super::directory::{BLOCK_SIZE, Directory};
use super::error::Damage;
use super::message::{Entries, Kind, Sequence, keep_first};
use super::segment::{self, Name, Segment, Tally};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::Arc;

/// The most that is written again to remove one message. A larger message has a file to itself.
const SEGMENT_SIZE: u64 = 64 << 10;

/// What this says of the files stays true when a write fails half way.
pub(super) struct Segments {
    directory: Arc<Directory>,
    files: BTreeMap<Name, Segment>,
    /// Messages from this one on have not been committed.
    end: Sequence,
    /// Files that begin before this take no more messages.
    open_from: Sequence,
    /// Found since it was last taken.
    pub(super) damage: Vec<Damage>,
}

impl Segments {
    /// Reads and checks every file. With no index, there is no `end`, and all that is whole counts.
    pub(super) fn load(
        directory: Arc<Directory>,
        end: Option<Sequence>,
        expected: u64,
    ) -> io::Result<Segments> {
        let mut segments = Segments {
            directory,
            files: BTreeMap::new(),
            end: end.unwrap_or(0),
            open_from: 0,
            damage: Vec::new(),
        };
        let mut damaged = Vec::new();
        for file in segments.directory.names()? {
            let Some(name) = Name::parse(&file) else {
                continue;
            };
            let bytes = match segments.directory.read(&file) {
                Ok(bytes) => bytes,
                Err(error) => {
                    segments.pass_over(name, &error);
                    continue;
                }
            };
            let contents = segment::decode(name, &bytes, end.unwrap_or(Sequence::MAX));
            let mut segment = Segment::of(&contents.entries, bytes.len());
            segment.is_untidy =
                contents.has_damage || contents.has_uncommitted || contents.entries.is_empty();
            if contents.has_damage {
                damaged.push(name);
            }
            if !contents.entries.is_empty() {
                segments.end = segments.end.max(segment.last + 1);
            }
            segments.files.insert(name, segment);
        }
        // A power cut leaves the last file torn, in a part that was never committed.
        damaged.retain(|name| segments.last_of(name.kind) != Some(*name));
        let missing = expected.saturating_sub(segments.total().count);
        let lost = missing.max(damaged.len() as u64);
        if lost > 0 {
            segments.damage.push(Damage::to_messages("it", lost));
        }
        Ok(segments)
    }

    /// One bad sector must not cost the other files.
    fn pass_over(&mut self, name: Name, error: &io::Error) {
        self.open_from = self.open_from.max(name.first);
        let description = format!("cannot read {error}; the next start tries that file again");
        self.damage.push(Damage::new(description));
    }

    pub(super) fn end(&self) -> Sequence {
        self.end
    }

    pub(super) fn total(&self) -> Tally {
        let mut total = Tally::default();
        for segment in self.files.values() {
            total.merge(segment.committed);
        }
        total
    }

    /// What the files take of the disk, in bytes.
    pub(super) fn footprint(&self) -> u64 {
        let mut bytes = 0;
        for segment in self.files.values() {
            bytes += segment.length.next_multiple_of(BLOCK_SIZE as u64);
        }
        bytes
    }

    pub(super) fn is_untidy(&self) -> bool {
        self.files.values().any(|segment| segment.is_untidy)
    }

    /// Up to `most` messages, from a sequence number on.
    pub(super) fn read(
        &mut self,
        from: Sequence,
        most: usize,
        skip: &BTreeSet<Sequence>,
    ) -> io::Result<Entries> {
        let mut names = self.names_where(|_, segment| segment.last >= from);
        names.sort_by_key(|name| name.first);
        let mut found = Entries::new();
        for name in names {
            let is_beyond = found.range(name.first..).next().is_none();
            if found.len() == most && is_beyond {
                break;
            }
            let mut entries = self.read_file(name)?.split_off(&from);
            entries.retain(|sequence, _| !skip.contains(sequence));
            found.append(&mut entries);
            keep_first(&mut found, most);
        }
        Ok(found)
    }

    /// The oldest messages of a kind that count `size` between them, or else all of that kind.
    pub(super) fn oldest(&mut self, kind: Kind, size: u64) -> io::Result<BTreeSet<Sequence>> {
        let mut oldest = BTreeSet::new();
        let mut found = 0;
        for name in self.names_where(|name, _| name.kind == kind) {
            for (sequence, entry) in self.read_file(name)? {
                oldest.insert(sequence);
                found += entry.message.size();
                if found >= size {
                    return Ok(oldest);
                }
            }
        }
        Ok(oldest)
    }

    /// The messages count only after [`Segments::confirm`]. The files must be tidy before the first.
    pub(super) fn append(&mut self, entries: &Entries) -> io::Result<()> {
        for kind in Kind::ALL {
            let mut name = self.last_of(kind).filter(|it| it.first >= self.open_from);
            let mut unwritten = Vec::new();
            for (&sequence, entry) in entries.iter().filter(|(_, entry)| entry.kind == kind) {
                let record = segment::encode(sequence, &entry.message);
                let current = match name {
                    Some(current) if self.has_room(current, record.len()) => current,
                    _ => {
                        self.flush(name, &mut unwritten)?;
                        let first = sequence;
                        Name { kind, first }
                    }
                };
                let segment = self.files.entry(current).or_default();
                segment.is_untidy = true;
                segment.appended.add(&entry.message);
                segment.last = sequence;
                segment.length += record.len() as u64;
                unwritten.extend(record);
                name = Some(current);
            }
            self.flush(name, &mut unwritten)?;
        }
        Ok(())
    }

    /// How many messages there will be once the appended ones are confirmed.
    pub(super) fn count_with_appended(&self) -> u64 {
        let appended: u64 = self.files.values().map(|it| it.appended.count).sum();
        self.total().count + appended
    }

    /// The index has been written with this `end`.
    pub(super) fn confirm(&mut self, end: Sequence) {
        self.end = end;
        for segment in self.files.values_mut() {
            if segment.appended.count > 0 {
                segment.committed.merge(segment.appended);
                segment.appended = Tally::default();
                segment.is_untidy = false;
            }
        }
    }

    /// Takes out of `gone` each message that it has removed. It also tidies every file.
    pub(super) fn remove(&mut self, gone: &mut BTreeSet<Sequence>) -> io::Result<()> {
        let names = self.names_where(|name, segment| {
            let next_gone = gone.range(name.first..).next();
            segment.is_untidy || next_gone.is_some_and(|next| *next <= segment.last)
        });
        // On a full disk, a later file that is deleted makes room for the next attempt.
        let mut outcome = Ok(());
        for name in names {
            let rewritten = self.rewrite(name, gone);
            outcome = outcome.and(rewritten);
        }
        outcome?;
        gone.clear();
        self.directory.sync()
    }

    /// Deletes the oldest file of readings, which takes no free space. `None` if there is none.
    pub(super) fn delete_oldest_readings(&mut self) -> io::Result<Option<Tally>> {
        let Some(&name) = self.files.keys().find(|name| name.kind == Kind::Reading) else {
            return Ok(None);
        };
        self.directory.remove(&name.to_string())?;
        Ok(self.files.remove(&name).map(|segment| segment.committed))
    }

    fn rewrite(&mut self, name: Name, gone: &mut BTreeSet<Sequence>) -> io::Result<()> {
        let file = name.to_string();
        let mut kept = self.read_file(name)?;
        let removed: Entries = kept.extract_if(.., |it, _| gone.contains(it)).collect();
        if kept.is_empty() {
            self.directory.remove(&file)?;
            self.files.remove(&name);
        } else {
            let mut bytes = Vec::new();
            for (sequence, entry) in &kept {
                bytes.extend(segment::encode(*sequence, &entry.message));
            }
            if self.directory.read(&file)?.starts_with(&bytes) {
                self.directory.truncate(&file, bytes.len() as u64)?;
            } else {
                self.directory.replace(&file, &bytes)?;
            }
            self.files.insert(name, Segment::of(&kept, bytes.len()));
        }
        for sequence in removed.keys() {
            gone.remove(sequence);
        }
        Ok(())
    }

    /// Every message is checked each time that it is read, and one that fails is written off.
    fn read_file(&mut self, name: Name) -> io::Result<Entries> {
        let segment = self.files.entry(name).or_default();
        if segment.committed.count == 0 {
            return Ok(Entries::new());
        }
        let file = name.to_string();
        let bytes = self.directory.read(&file)?;
        let entries = segment::decode(name, &bytes, self.end).entries;
        let lost = segment.committed.count.saturating_sub(entries.len() as u64);
        if lost > 0 {
            self.damage.push(Damage::to_messages(&file, lost));
            *segment = Segment::of(&entries, bytes.len());
            segment.is_untidy = true;
        }
        Ok(entries)
    }

    /// Writes the bytes by which the file has been said to grow.
    fn flush(&mut self, name: Option<Name>, unwritten: &mut Vec<u8>) -> io::Result<()> {
        let Some(name) = name else { return Ok(()) };
        if unwritten.is_empty() {
            return Ok(());
        }
        let bytes = std::mem::take(unwritten);
        let offset = self.files.entry(name).or_default().length - bytes.len() as u64;
        self.directory.write_at(&name.to_string(), offset, &bytes)?;
        if offset == 0 {
            self.directory.sync()?;
        }
        Ok(())
    }

    fn has_room(&self, name: Name, bytes: usize) -> bool {
        let segment = self.files.get(&name);
        segment.is_some_and(|segment| segment.length + bytes as u64 <= SEGMENT_SIZE)
    }

    fn last_of(&self, kind: Kind) -> Option<Name> {
        self.files.keys().rfind(|name| name.kind == kind).copied()
    }

    fn names_where(&self, test: impl Fn(Name, &Segment) -> bool) -> Vec<Name> {
        let mut names = Vec::new();
        for (name, segment) in &self.files {
            if test(*name, segment) {
                names.push(*name);
            }
        }
        names
    }
}
