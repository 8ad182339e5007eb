//! What is remembered of each meter, so that a restart reports nothing twice.

use super::worker::{Order, Orders};
use crate::poll::Checkpoint;
use redb::{Error, ReadTransaction, ReadableTable, TableDefinition, WriteTransaction};
use std::collections::HashMap;

/// A meter's name, and its [`Checkpoint`] in JSON.
const TABLE: TableDefinition<&str, &str> = TableDefinition::new("memory");

/// Checkpoints by the names of their meters.
pub(crate) type ByMeter = HashMap<String, Checkpoint>;

/// The way to change the stored checkpoints. They are read once, by [`super::Store::open`].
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

pub(super) fn read(transaction: &ReadTransaction) -> Result<ByMeter, Error> {
    let mut checkpoints = ByMeter::new();
    for row in transaction.open_table(TABLE)?.iter()? {
        let (meter, json) = row?;
        let checkpoint = serde_json::from_str(json.value())
            .map_err(|error| Error::Corrupted(error.to_string()))?;
        checkpoints.insert(meter.value().into(), checkpoint);
    }
    Ok(checkpoints)
}

pub(super) fn write(transaction: &WriteTransaction, checkpoints: &ByMeter) -> Result<(), Error> {
    let mut table = transaction.open_table(TABLE)?;
    for (meter, checkpoint) in checkpoints {
        let json = serde_json::to_string(checkpoint).unwrap_or_default();
        table.insert(meter.as_str(), json.as_str())?;
    }
    Ok(())
}
