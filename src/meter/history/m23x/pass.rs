//! What a pass through a load profile has found, and how it asks next. It does no I/O.

use super::head::Grid;
use crate::meter::MeterError;
use crate::protocol::Interval;
use crate::protocol::m23x::profile::Profile;
use jiff::Timestamp;

/// The most records in one reply, which then has 255 bytes.
pub(in crate::meter::history) const LARGEST_BATCH: u8 = 17;
/// So many slots in a row that are refused or ignored are the end of the meter's memory.
pub(super) const MISSING_SLOTS_AT_END: u16 = 17;

/// How records are asked for. A meter that does not answer one way is asked in a simpler one.
#[derive(Clone, Copy)]
pub(super) enum Addressing {
    /// Counting back from the newest, up to `batch` at a time.
    Relative { batch: u8 },
    /// One at a time from memory.
    BySlot { newest_slot: u16 },
}

/// What one slot of the ring holds.
pub(super) enum Slot {
    Record(Interval),
    Blank,
    /// The meter cannot give it, or its bytes are no record.
    Unreadable,
}

/// One pass through the ring, from its newest slot back.
pub(super) struct Pass {
    pub(super) which: Profile,
    pub(super) addressing: Addressing,
    /// Newest first, so that a slot's position is its offset.
    pub(super) slots: Vec<Slot>,
    /// Up to this offset, slots are asked for one by one, since one of them has spoilt a batch.
    singly_until: u16,
    /// The most records that the meter has given at once.
    pub(super) largest_reply: u8,
    pub(super) missing_in_a_row: u16,
}

impl Pass {
    pub(super) fn new(which: Profile, batch: u8) -> Pass {
        Pass {
            which,
            addressing: Addressing::Relative { batch },
            slots: Vec::new(),
            singly_until: 0,
            largest_reply: 0,
            missing_in_a_row: 0,
        }
    }

    /// That of the next slot to be read.
    pub(super) fn offset(&self) -> u16 {
        u16::try_from(self.slots.len()).unwrap_or(u16::MAX)
    }

    /// How many records the next request asks for, if so many are wanted in all.
    pub(super) fn count(&self, wanted: u16) -> u8 {
        match self.addressing {
            Addressing::Relative { batch } if self.offset() >= self.singly_until => {
                let remaining = wanted.saturating_sub(self.offset());
                u8::try_from(remaining).unwrap_or(u8::MAX).min(batch)
            }
            _ => 1,
        }
    }

    pub(super) fn note_damaged(&mut self, count: u8) {
        self.missing_in_a_row = 0;
        self.skip_or_split(count);
    }

    pub(super) fn note_missing(&mut self, count: u8) {
        if count == 1 {
            self.missing_in_a_row += 1;
        } else if count > self.largest_reply {
            // The meter may not send so many at once.
            self.addressing = Addressing::Relative { batch: count / 2 };
            return;
        }
        self.skip_or_split(count);
    }

    fn skip_or_split(&mut self, count: u8) {
        if count == 1 {
            self.slots.push(Slot::Unreadable);
        } else {
            self.singly_until = self.offset() + u16::from(count);
        }
    }

    pub(super) fn newest_record(&self) -> Option<&Interval> {
        for slot in &self.slots {
            if let Slot::Record(interval) = slot {
                return Some(interval);
            }
        }
        None
    }

    pub(super) fn ends_in_record_since(&self, since: Timestamp) -> bool {
        match self.slots.last() {
            Some(Slot::Record(oldest)) => oldest.time.timestamp() >= since,
            _ => false,
        }
    }

    /// The records, and then an interval with no powers for each slot that could not be read.
    pub(super) fn into_intervals(self, grid: Option<&Grid>) -> Result<Vec<Interval>, MeterError> {
        let mut intervals = Vec::new();
        let mut gaps = Vec::new();
        let mut unreadable = Vec::new();
        for (slot, offset) in self.slots.into_iter().zip(0..) {
            match slot {
                Slot::Record(interval) => {
                    intervals.push(interval);
                    // What lies before the oldest record is no gap.
                    gaps.append(&mut unreadable);
                }
                Slot::Unreadable => unreadable.push(offset),
                Slot::Blank => {}
            }
        }
        if intervals.is_empty() && !unreadable.is_empty() {
            return Err(MeterError::NotUnderstood(format!(
                "{} slots of the load profile are damaged or hold no valid time, and none has a record",
                unreadable.len()
            )));
        }
        if let Some(grid) = grid {
            for offset in gaps {
                intervals.push(grid.slot(offset));
            }
        }
        Ok(intervals)
    }
}
