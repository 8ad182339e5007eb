//! The words of recent reads. Clients ask for the same blocks again and again, and encoding them
//! is most of the time that a read takes outside the kernel.

use crate::mapping::Table;
use crate::point::Snapshot;
use crate::registry::MeterState;
use std::collections::HashMap;
use std::sync::Arc;
use tokio::sync::watch;
use tokio::time::Instant;

/// With so many, all are forgotten. That bounds the memory at about 1 MB.
const MOST_BLOCKS: usize = 256;

/// What a read asks for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Block {
    pub(super) table: Table,
    pub(super) start: u16,
    pub(super) quantity: u16,
}

/// It gives only words that encoding would give again: their snapshot has not changed, and none of
/// its values has gone stale or aged.
#[derive(Default)]
pub(super) struct RecentReads(HashMap<(Arc<str>, Block), Encoded>);

struct Encoded {
    words: Vec<u16>,
    /// It has seen the snapshot that the words are from.
    snapshot: watch::Receiver<Snapshot>,
    until: Option<Instant>,
}

impl RecentReads {
    pub(super) fn get(&self, meter: &MeterState, block: Block, now: Instant) -> Option<Vec<u16>> {
        let encoded = self.0.get(&(meter.settings.name.clone(), block))?;
        // A meter that a reload has changed has another channel.
        let is_same_meter = encoded.snapshot.same_channel(&meter.snapshot);
        let is_unchanged = matches!(encoded.snapshot.has_changed(), Ok(false));
        let is_in_time = encoded.until.is_none_or(|until| now < until);
        if is_same_meter && is_unchanged && is_in_time {
            Some(encoded.words.clone())
        } else {
            None
        }
    }

    /// Encodes the block from the meter's present snapshot, and keeps the words.
    pub(super) fn renew<E>(
        &mut self,
        meter: &MeterState,
        block: Block,
        now: Instant,
        encode: impl FnOnce(&Snapshot) -> Result<Vec<u16>, E>,
    ) -> Result<Vec<u16>, E> {
        let mut receiver = meter.snapshot.clone();
        let snapshot = receiver.borrow_and_update();
        let words = encode(&snapshot)?;
        let until = snapshot.next_change(now);
        drop(snapshot);
        if self.0.len() >= MOST_BLOCKS {
            self.0.clear();
        }
        let encoded = Encoded {
            words: words.clone(),
            snapshot: receiver,
            until,
        };
        self.0.insert((meter.settings.name.clone(), block), encoded);
        Ok(words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::tests::{ONE_METER, settings_with};
    use crate::point::{Point, Reading, SampleTime, Value};
    use std::time::Duration;

    const BLOCK: Block = Block {
        table: Table::Holding,
        start: 0,
        quantity: 1,
    };

    /// Its voltage has just been read, and is fresh for 1.5 s.
    fn meter() -> (watch::Sender<Snapshot>, MeterState) {
        let settings = settings_with(ONE_METER, "").unwrap().buses[0].meters[0].clone();
        let mut snapshot = Snapshot::new(settings.mapping.polled.clone());
        let reading = Reading::new(Point::known("voltage_l1"), Value::fixed(230, 0));
        snapshot.add_sample(reading, SampleTime::now(), Duration::from_millis(1500));
        let (sender, receiver) = watch::channel(snapshot);
        (sender, MeterState::detached(settings, receiver))
    }

    fn keep(recent: &mut RecentReads, meter: &MeterState, now: Instant) {
        let words = recent.renew(meter, BLOCK, now, |_| Ok::<_, ()>(vec![230]));
        assert_eq!(words, Ok(vec![230]));
    }

    #[tokio::test(start_paused = true)]
    async fn words_are_kept_until_the_data_ages_or_a_value_goes_stale() {
        let (_sender, meter) = meter();
        let start = Instant::now();
        let at = |milliseconds| start + Duration::from_millis(milliseconds);
        let mut recent = RecentReads::default();
        for (kept_at, ends_at) in [(0, 1000), (1000, 1500), (1500, 2000)] {
            keep(&mut recent, &meter, at(kept_at));
            assert_eq!(recent.get(&meter, BLOCK, at(ends_at - 1)), Some(vec![230]));
            assert_eq!(recent.get(&meter, BLOCK, at(ends_at)), None);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn words_are_not_given_for_another_block_snapshot_or_meter() {
        let (sender, first) = meter();
        let (_sender, restarted) = meter();
        let now = Instant::now();
        let mut recent = RecentReads::default();
        keep(&mut recent, &first, now);
        assert_eq!(recent.get(&first, Block { start: 1, ..BLOCK }, now), None);
        assert_eq!(recent.get(&restarted, BLOCK, now), None);
        sender.send_modify(|snapshot| snapshot.go_offline(now));
        assert_eq!(recent.get(&first, BLOCK, now), None);
    }
}
