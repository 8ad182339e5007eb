//! The newest slot of a load profile, from which the others are counted.
//!
//! The pointer moves on while the meter is off. So the record that it names can be left from the
//! lap before, or be none at all, and then only the meter's clock tells which time that slot is for.

use crate::clock;
use crate::meter::history::History;
use crate::meter::history::ask::{Answer, Support};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::point::LocalTime;
use crate::protocol::m23x::profile::{self, NEWEST_LENGTH, Profile};
use crate::protocol::{Interval, is_blank};
use jiff::Timestamp;

const SECONDS_PER_MINUTE: i64 = 60;

/// What a meter says about the newest slot of a profile.
pub(super) struct Head {
    /// Where in memory it is.
    pub(super) pointer: Option<u16>,
    /// The time of the record in it.
    pub(super) time: Option<LocalTime>,
    /// `None` until a record has shown the period.
    pub(super) grid: Option<Grid>,
    /// The time by the meter's clock, or one that is less than a period from it.
    pub(super) now: LocalTime,
    /// Whether the profile has been started afresh and has no record yet (table 3.1, note 1).
    pub(super) is_unused: bool,
}

/// Which time each slot is for, unless the clock or the period has been changed since.
pub(super) struct Grid {
    /// That of the newest slot, with no powers.
    newest: Interval,
}

impl Grid {
    /// From any record of the ring.
    pub(super) fn new(record: &Interval, now: LocalTime) -> Grid {
        let period = i64::from(record.minutes);
        let minutes_behind = (now.unix_seconds() - record.time.unix_seconds()) / SECONDS_PER_MINUTE;
        let periods_behind = (minutes_behind / period).max(0);
        let newest = Interval {
            time: record.time.plus_minutes(periods_behind * period),
            powers: [None; 4],
            ..record.clone()
        };
        Grid { newest }
    }

    /// The interval, with no powers, of the slot so far before the newest.
    pub(super) fn slot(&self, offset: u16) -> Interval {
        let minutes_back = i64::from(offset) * i64::from(self.newest.minutes);
        Interval {
            time: self.newest.time.plus_minutes(-minutes_back),
            ..self.newest.clone()
        }
    }

    /// How many slots lie between `since` and the newest, and one more, which shows that the start
    /// has been passed.
    pub(super) fn slots_since(&self, since: Timestamp) -> u16 {
        slots_between(since, self.newest.time, self.newest.minutes)
    }
}

impl Head {
    /// While the period is unknown, as many as the shortest would need.
    pub(super) fn slots_since(&self, since: Timestamp) -> u16 {
        match &self.grid {
            Some(grid) => grid.slots_since(since),
            None => slots_between(since, self.now, 1),
        }
    }
}

fn slots_between(since: Timestamp, newest: LocalTime, minutes: u8) -> u16 {
    let span_seconds = newest.unix_seconds() - since.as_second();
    let period_seconds = i64::from(minutes) * SECONDS_PER_MINUTE;
    let within_span = span_seconds.div_euclid(period_seconds) + 1;
    let count = (within_span + 1).max(0);
    u16::try_from(count).unwrap_or(u16::MAX)
}

impl<C: MeterClient> History<C> {
    pub(super) async fn read_head(&mut self, which: Profile) -> Result<Head, MeterError> {
        let request = profile::newest_request(which);
        let retry = RetryPolicy::Persistent;
        let answer = self
            .ask_for_stored(&request, &[NEWEST_LENGTH], Support::Unknown, retry)
            .await?;
        let data = match answer {
            Answer::Data(data) => data,
            Answer::Damaged => Vec::new(),
            Answer::Missing => return Err(MeterError::Unsupported(None)),
        };
        let mut pointer = None;
        let mut newest = None;
        let mut is_unused = false;
        if let Some((address, record)) = data.split_first_chunk() {
            pointer = Some(u16::from_be_bytes(*address));
            newest = profile::interval(record, &self.context());
            is_unused = pointer == Some(0) && is_blank(record);
        }
        let now = match &newest {
            Some(record) if is_recent(record) => record.time,
            _ => self.meter_time().await?,
        };
        Ok(Head {
            pointer,
            time: newest.as_ref().map(|record| record.time),
            grid: newest.map(|record| Grid::new(&record, now)),
            now,
            is_unused,
        })
    }
}

/// Such a record is from this lap, which spares the request for the meter's clock.
fn is_recent(record: &Interval) -> bool {
    let seconds_off = clock::now().as_second() - record.time.unix_seconds();
    seconds_off.abs() <= i64::from(record.minutes) * SECONDS_PER_MINUTE
}
