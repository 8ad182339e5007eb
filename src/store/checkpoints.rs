//! What is remembered of each meter, so that a restart reports nothing twice.

use super::directory::Directory;
use super::index::IndexFiles;
use super::worker::{Order, Orders};
use crate::poll::Checkpoint;
use std::collections::HashMap;
use std::path::Path;

/// Checkpoints by the names of their meters.
pub(crate) type ByMeter = HashMap<String, Checkpoint>;

/// What a state directory holds, or nothing if it cannot be read. It makes, locks and changes
/// nothing, so a bridge may be running there.
pub(crate) fn peek(path: &Path) -> ByMeter {
    let Some(directory) = Directory::for_reading(path) else {
        return ByMeter::new();
    };
    match IndexFiles::load(&directory, &mut Vec::new()) {
        Ok(index) => index.checkpoints(),
        Err(_) => ByMeter::new(),
    }
}

/// The way to change the stored checkpoints. They are read by [`super::Store::open`].
pub(crate) struct Checkpoints<'a> {
    orders: &'a Orders,
}

impl Checkpoints<'_> {
    pub(super) fn new(orders: &Orders) -> Checkpoints<'_> {
        Checkpoints { orders }
    }

    /// It replaces the meter's last one at the next [`super::Store::commit`].
    pub(crate) fn stage(&self, meter: &str, checkpoint: &Checkpoint) {
        self.orders
            .send(Order::StageCheckpoint(meter.into(), checkpoint.clone()));
    }
}
