//! The latest sample of each of a meter's points, and how far each can be trusted.

use super::{Group, KnownPoint, Point, PointSet, Problem, Reading, Value, to_f64};
use jiff::Timestamp;
use std::time::Duration;
use tokio::time::Instant;

/// All that the bridge knows about one meter at one moment.
#[derive(Clone, Debug)]
pub(crate) struct Snapshot {
    /// `None` until the meter has been given up on, and for the first seconds in which it answers.
    pub(crate) online: Option<bool>,
    /// Why the last poll failed.
    pub(crate) problem: Option<Problem>,
    pub(crate) label: Label,
    /// From the identification, whether or not the mapping polls it.
    pub(crate) serial_number: Option<Value>,
    /// Where the meter was found. Its serial number may allow two addresses.
    pub(crate) address: Option<u32>,
    /// How often another meter has been found in this one's place.
    pub(crate) replacements: u64,
    pub(crate) counters: Counters,
    /// Counts finished polls. A sample carries the number of the poll that read it.
    pub(crate) round: u64,
    /// The last round that was aligned to the clock.
    pub(crate) aligned_round: u64,
    /// When a value last arrived.
    pub(crate) last_read: Option<SampleTime>,
    points: PointSet,
    /// One place for each of `points`, in their order. `None` until that point has been read.
    samples: Vec<Option<Sample>>,
}

/// What the settings say about a meter.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Label {
    pub(crate) model: &'static str,
    pub(crate) phases: u8,
    pub(crate) unit_id: Option<u8>,
}

/// The last reading of one point.
#[derive(Clone, Debug)]
struct Sample {
    /// `None` if the meter does not have or does not measure the point.
    value: Option<Value>,
    time: SampleTime,
    fresh_until: Instant,
    round: u64,
}

/// When a value arrived.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SampleTime {
    /// For ages, which a step of the host's clock must not change.
    pub(crate) monotonic: Instant,
    /// For labels.
    pub(crate) wall: Timestamp,
}

impl SampleTime {
    pub(crate) fn now() -> SampleTime {
        SampleTime {
            monotonic: Instant::now(),
            wall: crate::clock::now(),
        }
    }
}

/// How far a point's value can be trusted.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Quality {
    Fresh(Value),
    /// Too old, or its meter is offline.
    Stale(Value),
    /// The meter does not have or does not measure this point.
    Absent,
    Unread,
}

impl Quality {
    pub(crate) fn fresh(self) -> Option<Value> {
        match self {
            Quality::Fresh(value) => Some(value),
            _ => None,
        }
    }
}

/// What has happened on a line since the bridge started.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Counters {
    pub(crate) requests: u64,
    pub(crate) timeouts: u64,
    pub(crate) bad_frames: u64,
    pub(crate) link_errors: u64,
}

impl Counters {
    pub(crate) fn errors(&self) -> [(&'static str, u64); 3] {
        [
            ("timeout", self.timeouts),
            ("bad_frame", self.bad_frames),
            ("link", self.link_errors),
        ]
    }

    /// Adds what happened between two readings of another set of counters.
    pub(crate) fn add_between(&mut self, before: Counters, after: Counters) {
        self.requests += after.requests - before.requests;
        self.timeouts += after.timeouts - before.timeouts;
        self.bad_frames += after.bad_frames - before.bad_frames;
        self.link_errors += after.link_errors - before.link_errors;
    }
}

impl Snapshot {
    /// An empty snapshot with room for `points`.
    pub(crate) fn new(points: PointSet) -> Snapshot {
        Snapshot {
            online: None,
            problem: None,
            label: Label::default(),
            serial_number: None,
            address: None,
            replacements: 0,
            counters: Counters::default(),
            round: 0,
            aligned_round: 0,
            last_read: None,
            samples: vec![None; points.len()],
            points,
        }
    }

    /// Stores what the poll in progress has read. It is fresh for `lifetime` from its `time`.
    pub(crate) fn add_sample(&mut self, reading: Reading, time: SampleTime, lifetime: Duration) {
        if reading.value.is_some() {
            self.last_read = Some(time);
        }
        self.store(reading, time, time.monotonic + lifetime);
    }

    /// Sets one value as if it had just been read, and nothing else.
    #[cfg(any(test, fuzzing))]
    pub(crate) fn record(&mut self, point: Point, value: Option<Value>, fresh_until: Instant) {
        self.store(Reading { point, value }, SampleTime::now(), fresh_until);
    }

    fn store(&mut self, reading: Reading, time: SampleTime, fresh_until: Instant) {
        let Some(rank) = self.points.rank(reading.point) else {
            return;
        };
        if let Some(place) = self.samples.get_mut(rank) {
            *place = Some(Sample {
                value: reading.value,
                time,
                fresh_until,
                round: self.round + 1,
            });
        }
    }

    /// When the point was last read, however stale that is.
    pub(crate) fn sample_time(&self, point: Point) -> Option<SampleTime> {
        Some(self.sample(point)?.time)
    }

    /// Marks the meter offline. Its values stay stale until each has been read again.
    pub(crate) fn go_offline(&mut self, now: Instant) {
        self.online = Some(false);
        self.expire(now);
    }

    /// Makes every value stale, until it has been read again.
    pub(crate) fn expire(&mut self, now: Instant) {
        for sample in self.samples.iter_mut().flatten() {
            sample.fresh_until = now;
        }
    }

    /// Forgets every value, as those of a meter that has been replaced.
    pub(crate) fn clear(&mut self) {
        self.samples.fill(None);
        self.replacements += 1;
    }

    pub(crate) fn quality(&self, point: Point, now: Instant) -> Quality {
        let Some(sample) = self.sample(point) else {
            if point.group() != Group::Bridge {
                return Quality::Unread;
            }
            return match self.own_value(point, now) {
                Some(value) => Quality::Fresh(value),
                None => Quality::Absent,
            };
        };
        let Some(value) = sample.value.clone() else {
            return Quality::Absent;
        };
        if now < sample.fresh_until {
            Quality::Fresh(value)
        } else {
            Quality::Stale(value)
        }
    }

    /// For plots and hints, which need no exact digits.
    pub(crate) fn fresh_number(&self, point: KnownPoint, now: Instant) -> Option<f64> {
        let value = self.quality(point.point(), now).fresh()?;
        value.as_number().map(to_f64)
    }

    /// Whether a finished poll later than `round` has read a value for the point.
    pub(crate) fn read_since(&self, point: Point, round: u64) -> bool {
        let Some(sample) = self.sample(point) else {
            return point.group() == Group::Bridge && self.round > round;
        };
        let poll_is_finished = sample.round <= self.round;
        sample.round > round && poll_is_finished && sample.value.is_some()
    }

    /// The time since any value last arrived.
    pub(crate) fn age(&self, now: Instant) -> Option<Duration> {
        let last_read = self.last_read?;
        Some(now.saturating_duration_since(last_read.monotonic))
    }

    /// When time alone next changes what it says: a value goes stale, or `data_age` counts on.
    pub(crate) fn next_change(&self, now: Instant) -> Option<Instant> {
        let expiry = self.next_expiry(now);
        let Some(age) = self.age(now) else {
            return expiry;
        };
        let since_last_count = Duration::from_nanos(age.subsec_nanos().into());
        let next_count = now + (Duration::from_secs(1) - since_last_count);
        Some(expiry.unwrap_or(next_count).min(next_count))
    }

    /// When the next value goes stale.
    pub(crate) fn next_expiry(&self, now: Instant) -> Option<Instant> {
        let mut next = None;
        for sample in self.samples.iter().flatten() {
            let expiry = sample.fresh_until;
            if now < expiry && next.is_none_or(|next| expiry < next) {
                next = Some(expiry);
            }
        }
        next
    }

    /// True from its first value on, also while its start is not announced yet.
    fn is_answering(&self) -> bool {
        self.online.unwrap_or(self.last_read.is_some())
    }

    fn sample(&self, point: Point) -> Option<&Sample> {
        let rank = self.points.rank(point)?;
        self.samples.get(rank)?.as_ref()
    }

    /// The value of a point that the bridge itself keeps.
    fn own_value(&self, point: Point, now: Instant) -> Option<Value> {
        let count = match point.as_known()? {
            KnownPoint::Online => return Some(Value::Flag(self.is_answering())),
            KnownPoint::Model => return Some(Value::text(format!("Mercury {}", self.label.model))),
            KnownPoint::ModelPhases => self.label.phases.into(),
            KnownPoint::UnitId => self.label.unit_id?.into(),
            KnownPoint::DataAge => self.age(now)?.as_secs(),
            KnownPoint::LineRequests => self.counters.requests,
            KnownPoint::LineTimeouts => self.counters.timeouts,
            KnownPoint::LineBadFrames => self.counters.bad_frames,
            KnownPoint::LineLinkErrors => self.counters.link_errors,
            _ => return None,
        };
        Some(Value::Number(count.into()))
    }
}
