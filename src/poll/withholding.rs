//! How long a starting meter waits before it is shown as online. Its values can be read meanwhile,
//! but are not published.

use super::polled::PolledMeter;
use super::scheduler::MeterState;
use std::time::Duration;
use tokio::time::Instant;

/// From the first answer of a start, meters wait so long for all their values and baselines before
/// they are shown as online. The first message of each is then whole.
const LONGEST_WITHHOLDING: Duration = Duration::from_secs(6);
/// More meters than this seldom get so far in that time, and so wait less.
const MOST_METERS_OF_A_SMALL_BUS: usize = 2;
const LONGEST_WITHHOLDING_ON_A_LARGER_BUS: Duration = Duration::from_secs(3);

/// One wait for all the meters of a bus that start together.
#[derive(Default)]
pub(super) struct Withholding {
    until: Option<Instant>,
}

impl Withholding {
    /// After each turn. Whether there are meters that have waited long enough.
    pub(super) fn is_over(&mut self, turn_started: Instant, meters: &[PolledMeter]) -> bool {
        let now = Instant::now();
        if !meters.iter().any(PolledMeter::is_withheld) {
            if !meters
                .iter()
                .any(|meter| meter.state(now) == MeterState::New)
            {
                self.until = None;
            }
            return false;
        }
        let longest = if meters.len() <= MOST_METERS_OF_A_SMALL_BUS {
            LONGEST_WITHHOLDING
        } else {
            LONGEST_WITHHOLDING_ON_A_LARGER_BUS
        };
        let until = *self.until.get_or_insert(turn_started + longest);
        now >= until
    }
}
