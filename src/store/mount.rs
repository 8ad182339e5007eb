//! Holds on to the state directory, lets go of it when it fails, and finds it again.

use super::OpenError;
use super::directory::Directory;
use super::disk::{Disk, Identity};
use super::error::{Cause, Damage};
use super::health::Condition;
use super::message::Sequence;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A disk that can be read but not written stays loaded, so that its messages are delivered.
pub(super) struct Mount {
    path: PathBuf,
    directory: Option<Arc<Directory>>,
    disk: Option<Disk>,
    /// The store that was last loaded, while there is none.
    earlier: Option<Earlier>,
    /// Whether a failure has left it open what the files hold.
    needs_reload: bool,
    pub(super) condition: Condition,
}

struct Earlier {
    identity: Identity,
    waiting: u64,
}

/// What [`Mount::refresh`] has found.
#[derive(PartialEq)]
pub(super) enum Arrival {
    /// The store was loaded already.
    Nothing,
    First,
    Same,
    Another,
}

impl Mount {
    pub(super) fn new(path: &Path) -> Mount {
        Mount {
            path: path.into(),
            directory: None,
            disk: None,
            earlier: None,
            needs_reload: false,
            condition: Condition::default(),
        }
    }

    pub(super) fn note_success(&mut self) {
        self.condition.note_success(&self.path);
    }

    /// The sequence number after the last that has been stored, even while the disk is away.
    pub(super) fn stored_end(&self) -> Sequence {
        match (&self.disk, &self.earlier) {
            (Some(disk), _) => disk.end(),
            (None, Some(earlier)) => earlier.identity.end,
            (None, None) => 0,
        }
    }

    pub(super) fn disk(&self) -> Option<&Disk> {
        self.disk.as_ref()
    }

    /// Works on the disk, and reports the damage that this finds.
    pub(super) fn with_disk<T>(
        &mut self,
        work: impl FnOnce(&mut Disk) -> io::Result<T>,
    ) -> Result<T, OpenError> {
        let outcome = match &mut self.disk {
            Some(disk) => work(disk),
            None => Err(io::ErrorKind::NotFound.into()),
        };
        self.report_damage();
        if let Err(error) = &outcome {
            self.needs_reload = Cause::of(error) != Cause::Full;
        }
        outcome.map_err(|error| OpenError::Unusable(self.path.clone(), error))
    }

    /// Whether the path has come to lead to another directory, or to none.
    pub(super) fn is_displaced(&self) -> bool {
        let directory = self.directory.as_ref();
        directory.is_some_and(|directory| directory.check_in_place().is_err())
    }

    /// `acknowledged` of its messages have been delivered, and would be no loss.
    pub(super) fn unload(&mut self, acknowledged: u64) {
        if let Some(disk) = self.disk.take() {
            self.earlier = Some(Earlier {
                identity: disk.identity(),
                waiting: disk.count().saturating_sub(acknowledged),
            });
        }
    }

    /// Has a store loaded when it succeeds.
    pub(super) fn refresh(&mut self, acknowledged: u64) -> Result<Arrival, OpenError> {
        if self.is_displaced() {
            self.unload(acknowledged);
            self.directory = None;
        }
        let directory = match &self.directory {
            Some(directory) => directory.clone(),
            None => Arc::new(Directory::lock(&self.path)?),
        };
        self.directory = Some(directory.clone());
        // Loading reads every file, so it waits for a sign that the disk works.
        if self.needs_reload && directory.probe().is_ok() {
            self.unload(acknowledged);
        }
        if self.disk.is_some() {
            return Ok(Arrival::Nothing);
        }
        let mut disk = Disk::load(directory)?;
        let arrival = match self.earlier.take() {
            None => Arrival::First,
            Some(earlier) if disk.continues(&earlier.identity) => Arrival::Same,
            Some(earlier) => {
                let lost = earlier.waiting.saturating_sub(disk.count());
                if lost > 0 && disk.segments.damage.is_empty() {
                    let damage = Damage::to_messages("the store that was here before", lost);
                    disk.segments.damage.push(damage);
                }
                Arrival::Another
            }
        };
        self.disk = Some(disk);
        self.needs_reload = false;
        self.report_damage();
        Ok(arrival)
    }

    fn report_damage(&mut self) {
        let Some(disk) = &mut self.disk else { return };
        for damage in disk.segments.damage.drain(..) {
            self.condition.note_damage(&self.path, &damage);
        }
    }
}
