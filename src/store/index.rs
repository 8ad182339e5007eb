//! The index, whose writing is what commits a change, and the checkpoints that go with it.
//!
//! The checkpoints that changed last are in the index itself. The others are in a document of
//! their own, so that an event at one meter does not write those of a thousand.

use super::OpenError;
use super::batch::Dropped;
use super::checkpoints::ByMeter;
use super::directory::Directory;
use super::error::Damage;
use super::message::Sequence;
use super::mirror::{Found, Mirror};
use crate::poll::Checkpoint;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::io;

const FORMAT: u64 = 2;

/// This is stored, so a field may be added but none may change its meaning.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Index {
    format: u64,
    /// A random number, by which a bridge knows a store that only it has written since.
    pub(super) writer: u64,
    /// Messages from this one on have not been committed.
    pub(super) end: Sequence,
    /// The segments hold at least so many messages, or some have been lost.
    pub(super) waiting: u64,
    pub(super) dropped: Dropped,
    /// The fingerprint of a file of format 1 whose contents have been taken over.
    pub(super) imported: Option<u32>,
    has_older_checkpoints: bool,
    recent_checkpoints: ByMeter,
}

/// All that a newer format must keep.
#[derive(Deserialize)]
struct Heading {
    format: u64,
}

/// The index and the checkpoints as they were last committed, and their files.
pub(super) struct IndexFiles {
    /// `None` in a new store, and if both copies are ruined.
    committed: Option<Index>,
    older_checkpoints: ByMeter,
    /// Whether checkpoints were found to be lost.
    pub(super) has_lost: bool,
    index_mirror: Mirror,
    checkpoints_mirror: Mirror,
}

impl IndexFiles {
    pub(super) fn load(
        directory: &Directory,
        damage: &mut Vec<Damage>,
    ) -> Result<IndexFiles, OpenError> {
        let unusable = |error| OpenError::Unusable(directory.path().into(), error);
        let (index_mirror, index) = Mirror::load(directory, "index", damage).map_err(unusable)?;
        if let Found::Json(json) = &index
            && let Ok(Heading { format }) = serde_json::from_str(json)
            && format > FORMAT
        {
            return Err(OpenError::Newer(directory.path().into(), format));
        }
        let (checkpoints_mirror, older) =
            Mirror::load(directory, "checkpoints", damage).map_err(unusable)?;

        let mut flaws = Vec::new();
        let are_older_missing = matches!(older, Found::Nothing);
        let committed: Option<Index> = parse(index, &mut flaws);
        let older_checkpoints = parse(older, &mut flaws).unwrap_or_default();
        if are_older_missing
            && committed
                .as_ref()
                .is_some_and(|it| it.has_older_checkpoints)
        {
            flaws.push("checkpoints.a and checkpoints.b are missing".into());
        }
        for flaw in &flaws {
            damage.push(lost_checkpoints(flaw));
        }
        Ok(IndexFiles {
            committed,
            older_checkpoints,
            has_lost: !flaws.is_empty(),
            index_mirror,
            checkpoints_mirror,
        })
    }

    pub(super) fn committed(&self) -> Option<&Index> {
        self.committed.as_ref()
    }

    pub(super) fn checkpoints(&self) -> ByMeter {
        let mut all = self.older_checkpoints.clone();
        if let Some(index) = &self.committed {
            all.extend(index.recent_checkpoints.clone());
        }
        all
    }

    pub(super) fn checkpoint(&self, meter: &str) -> Option<&Checkpoint> {
        let recent = self.committed.as_ref()?.recent_checkpoints.get(meter);
        recent.or(self.older_checkpoints.get(meter))
    }

    /// Writes an index that was made from the committed one, with the checkpoints that have changed.
    pub(super) fn commit(
        &mut self,
        directory: &Directory,
        mut index: Index,
        changed: &ByMeter,
    ) -> io::Result<()> {
        // At the square root, the two documents cost about the same over time.
        if index.recent_checkpoints.len() > self.older_checkpoints.len().isqrt() + 1 {
            // All of these are committed, so it does no harm if the index does not follow.
            let mut all: HashMap<&String, &Checkpoint> = self.older_checkpoints.iter().collect();
            all.extend(&index.recent_checkpoints);
            let outcome = self.checkpoints_mirror.write(directory, &all);
            // On a full disk they stay in the index, whose writing may be what frees space.
            if outcome.is_ok() {
                let recent = std::mem::take(&mut index.recent_checkpoints);
                self.older_checkpoints.extend(recent);
            }
        }
        index.format = FORMAT;
        index.has_older_checkpoints = !self.older_checkpoints.is_empty();
        index.recent_checkpoints.extend(changed.clone());
        self.index_mirror.write(directory, &index)?;
        self.committed = Some(index);
        Ok(())
    }

    /// Writes the older checkpoints afresh, if there are files of them to mend.
    pub(super) fn mend(&mut self, directory: &Directory) -> io::Result<()> {
        if self.older_checkpoints.is_empty() && !self.has_lost {
            return Ok(());
        }
        self.checkpoints_mirror
            .write(directory, &self.older_checkpoints)
    }
}

pub(super) fn lost_checkpoints(flaw: &str) -> Damage {
    Damage::new(format!(
        "{flaw}. Flags that are set may be reported again, \
         and journal records may be repeated or missed"
    ))
}

fn parse<T: DeserializeOwned>(found: Found, flaws: &mut Vec<String>) -> Option<T> {
    let flaw = match found {
        Found::Nothing => return None,
        Found::Json(json) => match serde_json::from_str(&json) {
            Ok(document) => return Some(document),
            Err(error) => format!("its index cannot be parsed ({error})"),
        },
        Found::Ruined(flaw) => flaw,
    };
    flaws.push(flaw);
    None
}
