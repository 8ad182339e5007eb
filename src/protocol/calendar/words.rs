//! Months, days and times of day as people type them, alone and in ranges.

use std::collections::BTreeSet;
use std::fmt;

pub(in crate::protocol) const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
pub(in crate::protocol) const DAYS: [&str; 8] =
    ["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"];

pub(super) const HOURS_IN_DAY: u8 = 24;
const MINUTES_IN_HOUR: u8 = 60;

/// Names that can be joined in ranges, such as `jan-mar,oct`.
pub(super) struct Cycle {
    names: &'static [&'static str],
    /// How many of the names go round. Any after them stand alone.
    length: u8,
}

pub(super) const YEAR: Cycle = Cycle {
    names: &MONTHS,
    length: 12,
};
/// It wraps from Sunday to Monday, past the holiday.
pub(super) const WEEK: Cycle = Cycle {
    names: &DAYS,
    length: 7,
};

impl Cycle {
    /// From 0.
    pub(super) fn position(&self, word: &str) -> Option<u8> {
        let position = self.names.iter().position(|name| *name == word)?;
        u8::try_from(position).ok()
    }

    /// The positions that some ranges stand for. A range may wrap, as `oct-mar` does.
    pub(super) fn parse(&self, text: &str) -> Option<BTreeSet<u8>> {
        let mut members = BTreeSet::new();
        for range in text.split(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            let first = self.position(first)?;
            let last = self.position(last)?;
            if first <= last {
                members.extend(first..=last);
            } else {
                members.extend(first..self.length);
                members.extend(0..=last);
            }
        }
        Some(members)
    }

    /// The ranges for a mask, whose bit 0 is the first name. They never wrap.
    pub(super) fn format(&self, mask: u16) -> String {
        let mut runs: Vec<Vec<&str>> = Vec::new();
        let mut previous_is_member = false;
        for (position, name) in self.names.iter().enumerate() {
            let is_member = mask & (1 << position) != 0;
            if is_member {
                let continues_run = previous_is_member && position < usize::from(self.length);
                match runs.last_mut() {
                    Some(run) if continues_run => run.push(name),
                    _ => runs.push(vec![name]),
                }
            }
            previous_is_member = is_member;
        }
        let mut ranges = Vec::new();
        for run in runs {
            match run.as_slice() {
                [first, .., last] => ranges.push(format!("{first}-{last}")),
                single => ranges.push(single.concat()),
            }
        }
        ranges.join(",")
    }
}

/// An hour and a minute. They sort by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TimeOfDay {
    pub(crate) hour: u8,
    pub(crate) minute: u8,
}

impl TimeOfDay {
    pub(in crate::protocol) const MIDNIGHT: TimeOfDay = TimeOfDay { hour: 0, minute: 0 };

    /// From `0:00` to `24:00`.
    pub(in crate::protocol) fn parse(text: &str) -> Option<TimeOfDay> {
        let (hour, minute) = text.split_once(':')?;
        if minute.len() != 2 {
            return None;
        }
        let hour = hour.parse().ok()?;
        let minute = minute.parse().ok()?;
        let is_within_day = hour < HOURS_IN_DAY && minute < MINUTES_IN_HOUR;
        let is_end_of_day = hour == HOURS_IN_DAY && minute == 0;
        if is_within_day || is_end_of_day {
            Some(TimeOfDay { hour, minute })
        } else {
            None
        }
    }
}

impl fmt::Display for TimeOfDay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:02}:{:02}", self.hour, self.minute)
    }
}
