//! What an exchange takes beyond the time of its bytes: the meter's turnaround, and the way through
//! an adapter or a network and back. It reads no clock.

use std::collections::VecDeque;
use std::time::Duration;

const SAMPLES_KEPT: usize = 15;
/// With fewer, one late reply would be the median.
const FEWEST_SAMPLES: usize = 3;
/// Two round trips are much the same if they differ by less than this, or than an eighth.
const LEAST_DIFFERENCE: Duration = Duration::from_millis(15);
const LEAST_DIFFERENCE_DIVISOR: u32 = 8;

/// The median of a line's latest exchanges. It ignores small changes, so that plans can be kept.
#[derive(Default)]
pub(super) struct RoundTrip {
    /// Newest first.
    samples: VecDeque<Duration>,
    steady: Option<Duration>,
}

impl RoundTrip {
    pub(super) fn get(&self) -> Option<Duration> {
        self.steady
    }

    pub(super) fn add(&mut self, sample: Duration) {
        self.samples.truncate(SAMPLES_KEPT - 1);
        self.samples.push_front(sample);
        if self.samples.len() < FEWEST_SAMPLES {
            return;
        }
        let mut sorted: Vec<Duration> = self.samples.iter().copied().collect();
        sorted.sort();
        let Some(&median) = sorted.get(sorted.len() / 2) else {
            return;
        };
        if self
            .steady
            .is_none_or(|old| round_trips_differ(old, median))
        {
            self.steady = Some(median);
        }
    }
}

pub(crate) fn round_trips_differ(old: Duration, new: Duration) -> bool {
    old.abs_diff(new) > LEAST_DIFFERENCE.max(old / LEAST_DIFFERENCE_DIVISOR)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(milliseconds: &[u64]) -> Option<u128> {
        let mut round_trip = RoundTrip::default();
        for sample in milliseconds {
            round_trip.add(Duration::from_millis(*sample));
        }
        round_trip.get().map(|time| time.as_millis())
    }

    #[test]
    fn it_follows_a_lasting_change_but_neither_jitter_nor_a_late_reply() {
        assert_eq!(after(&[3000, 10]), None);
        assert_eq!(after(&[3000, 10, 10]), Some(10));
        assert_eq!(
            after(&[1000, 1000, 1000, 1100, 1100, 1100, 1100]),
            Some(1000)
        );
        assert_eq!(after(&[1000, 1000, 1000, 300, 300, 300, 300]), Some(300));
    }
}
