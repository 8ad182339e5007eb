//! The groups of eight half-hours in which an M20x gives its load profile.

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

/// Six months.
const DAYS_KEPT: usize = 184;
pub(super) const GROUPS_PER_DAY: u8 = 6;
const HALF_HOURS_PER_GROUP: u8 = 8;
pub(super) const HALF_HOUR_MINUTES: u8 = 30;

/// The eight half-hours that one request asks for.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub(super) date: Date,
    /// From 0, which starts at midnight.
    pub(super) number: u8,
}

impl Group {
    /// When one of its half-hours begins. They count from 0.
    pub(super) fn start_of(self, half_hour: u8) -> DateTime {
        let in_day = i64::from(self.number * HALF_HOURS_PER_GROUP) + i64::from(half_hour);
        let since_midnight = SignedDuration::from_mins(in_day * i64::from(HALF_HOUR_MINUTES));
        let midnight = self.date.to_datetime(Time::midnight());
        midnight.saturating_add(since_midnight)
    }

    pub(super) fn previous(self) -> Option<Group> {
        if let Some(number) = self.number.checked_sub(1) {
            return Some(Group { number, ..self });
        }
        Some(Group {
            date: self.date.yesterday().ok()?,
            number: GROUPS_PER_DAY - 1,
        })
    }
}

/// The data of a group, with the request that the new edition's checks also cover.
pub(super) struct GroupReply {
    pub(super) group: Group,
    pub(super) request: Vec<u8>,
    pub(super) data: Vec<u8>,
}

/// The groups that have begun by `now` and have a half-hour from `first` on, newest first.
pub(super) fn groups_between(first: DateTime, now: DateTime) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut date = now.date();
    for _ in 0..DAYS_KEPT {
        for number in (0..GROUPS_PER_DAY).rev() {
            let group = Group { date, number };
            let has_begun = group.start_of(0) < now;
            let is_wanted = group.start_of(HALF_HOURS_PER_GROUP - 1) >= first;
            if has_begun && is_wanted {
                groups.push(group);
            }
        }
        let Ok(day_before) = date.yesterday() else {
            break;
        };
        date = day_before;
    }
    groups
}
