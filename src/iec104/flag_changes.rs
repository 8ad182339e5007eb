//! The latest changes of single points, which every master reads at its own pace.

use super::information::{Batch, Item};
use crate::config::CommonAddress;
use std::collections::VecDeque;

/// Of all meters together.
pub(super) const MOST_KEPT: usize = 10_000;
/// As many as one ASDU holds, so that one acknowledgement covers a whole batch.
const MOST_IN_BATCH: usize = 22;

/// Changes are numbered from 0. A position is the number of the next change that a reader wants.
pub(super) type Position = u64;

/// The last [`MOST_KEPT`] changes, oldest first.
#[derive(Default)]
pub(super) struct FlagChanges {
    kept: VecDeque<FlagChange>,
    /// After the newest change.
    end: Position,
    /// After the newest change that was pushed out.
    start: Position,
}

struct FlagChange {
    number: Position,
    station: CommonAddress,
    item: Item,
}

impl FlagChanges {
    /// A reader before this position has missed changes.
    pub(super) fn start(&self) -> Position {
        self.start
    }

    /// Gives the number of the change that had to make room, if one had.
    pub(super) fn push(&mut self, station: CommonAddress, item: Item) -> Option<Position> {
        self.kept.push_back(FlagChange {
            number: self.end,
            station,
            item,
        });
        self.end += 1;
        if self.kept.len() <= MOST_KEPT {
            return None;
        }
        let oldest = self.kept.pop_front()?;
        self.start = oldest.number + 1;
        Some(oldest.number)
    }

    /// The next changes, as long as they are of one station. Moves the position past them.
    pub(super) fn read(&self, position: &mut Position) -> Option<Batch> {
        let first = self.index_of(*position);
        let station = self.kept.get(first)?.station;
        let mut items = Vec::new();
        for change in self.kept.range(first..).take(MOST_IN_BATCH) {
            if change.station != station {
                break;
            }
            items.push(change.item.clone());
            *position = change.number + 1;
        }
        Some(Batch { station, items })
    }

    pub(super) fn count_from(&self, position: Position) -> usize {
        self.kept.len() - self.index_of(position)
    }

    /// `is_kept` gets a change's station and the address of its object.
    pub(super) fn retain(&mut self, is_kept: impl Fn(CommonAddress, u32) -> bool) {
        self.kept
            .retain(|change| is_kept(change.station, change.item.address));
    }

    fn index_of(&self, position: Position) -> usize {
        self.kept.partition_point(|change| change.number < position)
    }
}
