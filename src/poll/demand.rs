//! The line time that polls need, and the `min_period` at which they fit.

use crate::mapping::{Mapping, Poll};
use crate::meter::{Estimator, LineSpeed};
use crate::point::PointSet;
use crate::protocol::Model;
use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

/// A request for a journal's record ends in the record's number.
const RECORD_NUMBER_BYTES: usize = 1;
/// The rest is left for retries, commands and history.
const FITTING_LOAD: f64 = 0.8;
/// Each divides the day.
#[rustfmt::skip]
const ROUND_SECONDS: [u64; 23] = [
    1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300, 600, 900, 1800,
    3600, 7200, 10_800, 21_600, 43_200, 86_400,
];

/// For each period, the line time that is needed once in it.
#[derive(Clone, Default)]
pub(crate) struct Demand(BTreeMap<Duration, Duration>);

/// A value for the setting. It prints as the settings file takes it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct MinPeriod {
    seconds: u64,
}

impl Demand {
    /// That of one meter.
    pub(super) fn of(mapping: &Mapping, estimator: &Estimator, speed: LineSpeed) -> Demand {
        let mut demand = Demand::default();
        let mut faster_points = PointSet::default();
        let mut faster_time = Duration::ZERO;
        for poll in &mapping.polls {
            // A slower poll falls due together with the faster ones, and adds only what they lack.
            let points = faster_points.union(&poll.points);
            let time = estimator.time(&points, &mapping.declared, speed);
            let journals = journal_time(estimator.model(), poll, speed);
            *demand.0.entry(poll.timing.period).or_default() +=
                time.saturating_sub(faster_time) + journals;
            faster_points = points;
            faster_time = time;
        }
        demand
    }

    pub(super) fn add(&mut self, other: &Demand) {
        for (period, time) in &other.0 {
            *self.0.entry(*period).or_default() += *time;
        }
    }

    /// The share of the line's time. Polls with no period take what is left, and are not counted.
    pub(crate) fn load(&self) -> f64 {
        self.load_with(Duration::ZERO)
    }

    /// The shortest round value that leaves some room, if polls take `slowdown` times as long as
    /// they are planned to. `None` if a day is too short.
    pub(crate) fn fitting_min_period(&self, slowdown: f64) -> Option<MinPeriod> {
        for seconds in ROUND_SECONDS {
            if self.load_with(Duration::from_secs(seconds)) * slowdown <= FITTING_LOAD {
                return Some(MinPeriod { seconds });
            }
        }
        None
    }

    fn load_with(&self, min_period: Duration) -> f64 {
        let mut load = 0.0;
        for (period, time) in &self.0 {
            let period = min_period.max(*period);
            if !period.is_zero() {
                load += time.div_duration_f64(period);
            }
        }
        load
    }
}

/// The line time of reading one record of each of the poll's journals.
fn journal_time(model: Model, poll: &Poll, speed: LineSpeed) -> Duration {
    let mut time = Duration::ZERO;
    for journal in model.journals() {
        if poll.journals.contains(journal.name.as_str()) {
            let request_bytes = journal.prefix.len() + RECORD_NUMBER_BYTES;
            time += speed.exchange_time(model, request_bytes, journal.length);
        }
    }
    time
}

impl MinPeriod {
    /// What to do about an overloaded bus.
    pub(crate) fn advice(fitting: Option<MinPeriod>) -> String {
        match fitting {
            Some(period) => format!(
                "Set min_period = \"{period}\" in its [[bus]], raise the baud rate or split the bus"
            ),
            None => "Lengthen the periods, raise the baud rate or split the bus".into(),
        }
    }
}

impl fmt::Display for MinPeriod {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MINUTE: u64 = 60;
        const HOUR: u64 = 3600;
        if self.seconds.is_multiple_of(HOUR) {
            write!(f, "{}h", self.seconds / HOUR)
        } else if self.seconds.is_multiple_of(MINUTE) {
            write!(f, "{}m", self.seconds / MINUTE)
        } else {
            write!(f, "{}s", self.seconds)
        }
    }
}
