//! The dates on which a schedule's plan for holidays counts.

use super::error::CalendarError;
use super::words::{MONTHS, YEAR};
use jiff::civil::Date;
use std::collections::BTreeSet;

const LEAP_YEAR: i16 = 2000;

/// A date in any year. They sort in the order of the year.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Holiday {
    /// From 1.
    pub(crate) month: u8,
    /// From 1.
    pub(crate) day: u8,
}

impl Holiday {
    /// The date, if a leap year has it.
    pub(in crate::protocol) fn new(month: u8, day: u8) -> Option<Holiday> {
        match Date::new(LEAP_YEAR, month.cast_signed(), day.cast_signed()) {
            Ok(_) => Some(Holiday { month, day }),
            Err(_) => None,
        }
    }
}

/// All of a meter's holidays.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Holidays(pub(crate) BTreeSet<Holiday>);

impl Holidays {
    /// Reads lines such as `jan 1 2 7`, or `none`. The month has a name, so that no date can be
    /// read the wrong way round.
    pub(crate) fn parse(lines: &[String]) -> Result<Holidays, CalendarError> {
        let mut holidays = Holidays::default();
        for line in lines {
            if line.eq_ignore_ascii_case("none") {
                continue;
            }
            let Some(dates) = parse_line(line) else {
                return Err(CalendarError::BadLine {
                    line: line.clone(),
                    problem: "expected a month and days that it has, as in \"jan 1 2 7\"",
                });
            };
            holidays.0.extend(dates);
        }
        Ok(holidays)
    }

    pub(crate) fn days_of(&self, month: u8) -> impl Iterator<Item = u8> {
        let dates = self.0.iter().filter(move |date| date.month == month);
        dates.map(|date| date.day)
    }

    /// One line for each month that has a holiday.
    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (month, name) in (1..).zip(MONTHS) {
            let days: Vec<String> = self.days_of(month).map(|day| day.to_string()).collect();
            if !days.is_empty() {
                lines.push(format!("{name} {}", days.join(" ")));
            }
        }
        lines
    }
}

/// A month's name, and at least one of its days.
fn parse_line(line: &str) -> Option<Vec<Holiday>> {
    let lower = line.to_lowercase();
    let mut words = lower
        .split([' ', '\t', ','])
        .filter(|word| !word.is_empty());
    let month = YEAR.position(words.next()?)? + 1;
    let mut dates = Vec::new();
    for word in words {
        let day = word.parse().ok()?;
        dates.push(Holiday::new(month, day)?);
    }
    if dates.is_empty() { None } else { Some(dates) }
}
