//! What is remembered of each meter, so that a restart reports nothing twice.

use super::worker::{Order, Orders};
use crate::poll::Checkpoint;
use std::collections::HashMap;

/// Checkpoints by the names of their meters.
pub(crate) type ByMeter = HashMap<String, Checkpoint>;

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
