//! Tariff schedules and holidays, as the lines of text that `read` prints and `write` takes.

use super::Model;
use std::collections::{BTreeMap, BTreeSet};

pub(super) const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];
pub(super) const DAYS: [&str; 8] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday"];

/// Why a schedule or a list of holidays cannot be written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CalendarError {
    #[error("in {line:?}: {problem}")]
    BadLine { line: String, problem: &'static str },
    #[error("the schedule has no line")]
    Empty,
    #[error("on a Mercury {model} a day has at most {room} switch points")]
    M20xDay { model: Model, room: usize },
    #[error("on this meter a day starts at 00:00 and has at most 15 switch points")]
    M23xDay,
    #[error("this meter keeps at most 16 holidays")]
    TooManyHolidays,
}

/// One day's switch points: hour, minute, and the tariff from 1.
pub(crate) type DayPlan = Vec<(u8, u8, u8)>;

/// Plans by month and day, each from 0. Day 0 is Monday, and day 7 a holiday.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Schedule(pub(crate) BTreeMap<(u8, u8), DayPlan>);

impl Schedule {
    /// Reads lines such as `jan-mar,oct mon-fri 00:00 T2 07:00 T1`. They need not cover the year.
    pub(crate) fn parse(lines: &[String]) -> Result<Schedule, CalendarError> {
        let mut schedule = Schedule::default();
        for line in lines {
            let lower = line.to_lowercase().replace('т', "t");
            let wrong = |problem| CalendarError::BadLine {
                line: line.clone(),
                problem,
            };
            let words: Vec<&str> = lower.split_whitespace().collect();
            let [months, days, switches @ ..] = words.as_slice() else {
                return Err(wrong(
                    "expected months, days and switch points, as in \"jan-dec mon-fri 00:00 T2 07:00 T1\"",
                ));
            };
            let months = members(months, &MONTHS)
                .ok_or_else(|| wrong("expected months such as jan-mar,oct"))?;
            let days = members(days, &DAYS)
                .ok_or_else(|| wrong("expected days such as mon-fri or sat,sun,holiday"))?;
            let plan = day_plan(switches)
                .ok_or_else(|| wrong("expected rising times, each with a tariff from T1 to T4"))?;
            for cell in months
                .iter()
                .flat_map(|month| days.iter().map(|day| (*month, *day)))
            {
                if schedule
                    .0
                    .insert(cell, plan.clone())
                    .is_some_and(|earlier| earlier != plan)
                {
                    return Err(wrong(
                        "an earlier line gives one of these days another plan",
                    ));
                }
            }
        }
        if schedule.0.is_empty() {
            Err(CalendarError::Empty)
        } else {
            Ok(schedule)
        }
    }

    /// Each distinct plan, with bit masks of months and of days whose every pair has it.
    pub(crate) fn blocks(&self) -> Vec<(u16, u8, &DayPlan)> {
        let mut days_by_month: BTreeMap<(&DayPlan, u8), u8> = BTreeMap::new();
        for ((month, day), plan) in &self.0 {
            *days_by_month.entry((plan, *month)).or_default() |= 1 << day;
        }
        let mut months: BTreeMap<(&DayPlan, u8), u16> = BTreeMap::new();
        for ((plan, month), days) in days_by_month {
            *months.entry((plan, days)).or_default() |= 1 << month;
        }
        let mut blocks: Vec<_> = months
            .into_iter()
            .map(|((plan, days), months)| (months, days, plan))
            .collect();
        blocks.sort_by_key(|(months, days, _)| (months.trailing_zeros(), days.trailing_zeros()));
        blocks
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        let line = |(months, days, plan): (u16, u8, &DayPlan)| {
            let switches: Vec<String> = plan
                .iter()
                .map(|(hour, minute, tariff)| format!("{hour:02}:{minute:02} T{tariff}"))
                .collect();
            let switches = if plan.is_empty() {
                "none".into()
            } else {
                switches.join(" ")
            };
            format!(
                "{} {} {switches}",
                ranges(months, &MONTHS),
                ranges(days.into(), &DAYS)
            )
        };
        self.blocks().into_iter().map(line).collect()
    }
}

fn day_plan(words: &[&str]) -> Option<DayPlan> {
    if words == ["none"] {
        return Some(Vec::new());
    }
    let (pairs, []) = words.as_chunks() else {
        return None;
    };
    let switch = |[time, tariff]: &[&str; 2]| {
        let (hour, minute) = hour_and_minute(time).filter(|(hour, _)| *hour < 24)?;
        Some((
            hour,
            minute,
            tariff
                .strip_prefix('t')?
                .parse()
                .ok()
                .filter(|tariff| (1..=4).contains(tariff))?,
        ))
    };
    let plan: DayPlan = pairs.iter().map(switch).collect::<Option<_>>()?;
    (!plan.is_empty() && plan.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1))).then_some(plan)
}

/// From `0:00` to `24:00`.
pub(super) fn hour_and_minute(text: &str) -> Option<(u8, u8)> {
    let (hour, minute) = text
        .split_once(':')
        .filter(|(_, minute)| minute.len() == 2)?;
    Some((hour.parse().ok()?, minute.parse().ok()?))
        .filter(|time| matches!(time, (0..24, 0..60) | (24, 0)))
}

/// `jan-mar,oct` as positions among the names. A range may wrap, as `oct-mar` does.
fn members(text: &str, names: &[&str]) -> Option<BTreeSet<u8>> {
    let position = |word: &str| {
        names
            .iter()
            .zip(0u8..)
            .find(|(name, _)| **name == word)
            .map(|(_, index)| index)
    };
    let mut members = BTreeSet::new();
    for range in text.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let (first, last) = (position(first)?, position(last)?);
        // The week wraps from Sunday to Monday, past the holiday.
        let cycle = if names.len() == MONTHS.len() { 12 } else { 7 };
        members
            .extend((first..=last).chain((first..cycle).chain(0..=last).filter(|_| first > last)));
    }
    Some(members)
}

fn ranges(mask: u16, names: &[&str]) -> String {
    let named: Vec<(&str, bool)> = names
        .iter()
        .zip(0..)
        .map(|(name, bit)| (*name, mask >> bit & 1 == 1))
        .collect();
    let runs = named
        .chunk_by(|a, b| a.1 == b.1 && b.0 != "holiday")
        .filter_map(|run| match run {
            [(only, true)] => Some(only.to_string()),
            [(first, true), .., (last, _)] => Some(format!("{first}-{last}")),
            _ => None,
        });
    runs.collect::<Vec<_>>().join(",")
}

/// Month and day, each from 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Holidays(pub(crate) BTreeSet<(u8, u8)>);

impl Holidays {
    /// Reads lines such as `jan 1 2 7`, or `none`. The month has a name, so that no date can be
    /// read the wrong way round.
    pub(crate) fn parse(lines: &[String]) -> Result<Holidays, CalendarError> {
        let mut holidays = Holidays::default();
        for line in lines
            .iter()
            .filter(|line| !line.eq_ignore_ascii_case("none"))
        {
            let lower = line.to_lowercase();
            let mut words = lower
                .split([' ', '\t', ','])
                .filter(|word| !word.is_empty());
            let month = words
                .next()
                .and_then(|word| MONTHS.iter().zip(1u8..).find(|(name, _)| **name == word));
            let dates: Option<Vec<_>> = words
                .map(|day| Holidays::date(month?.1, day.parse().ok()?))
                .collect();
            let dates = dates.filter(|dates| !dates.is_empty());
            holidays
                .0
                .extend(dates.ok_or_else(|| CalendarError::BadLine {
                    line: line.clone(),
                    problem: "expected a month and days that it has, as in \"jan 1 2 7\"",
                })?);
        }
        Ok(holidays)
    }

    /// The date, if a leap year has it.
    pub(super) fn date(month: u8, day: u8) -> Option<(u8, u8)> {
        jiff::civil::Date::new(2000, month.cast_signed(), day.cast_signed())
            .ok()
            .map(|_| (month, day))
    }

    pub(crate) fn days_of(&self, month: u8) -> impl Iterator<Item = u8> {
        self.0.range((month, 0)..=(month, 31)).map(|(_, day)| *day)
    }

    pub(crate) fn lines(&self) -> Vec<String> {
        let line = |(name, month): (&str, u8)| {
            self.days_of(month)
                .fold(name.to_string(), |line, day| format!("{line} {day}"))
        };
        MONTHS
            .into_iter()
            .zip(1..)
            .map(line)
            .filter(|line| line.contains(' '))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(text: &str) -> Vec<String> {
        text.lines().map(String::from).collect()
    }

    #[test]
    fn a_schedule_prints_as_few_lines_as_say_it() {
        let schedule = Schedule::parse(&lines(
            "Oct-Mar sat-mon 0:00 t2\napr mon 00:00 T2\noct-mar holiday 00:00 T2",
        ))
        .unwrap();
        assert_eq!(
            schedule.lines(),
            [
                "jan-mar,oct-dec mon,sat-sun,holiday 00:00 T2",
                "apr mon 00:00 T2"
            ]
        );
    }

    #[test]
    fn a_schedule_that_could_be_misread_is_refused() {
        for text in [
            "jan mon 07:00 T1 00:00 T2",
            "jan mon 00:00 T5",
            "jan mon 00:00",
            "jan mon 00:00 T1\njan-feb mon 00:00 T2",
            "",
        ] {
            assert!(Schedule::parse(&lines(text)).is_err(), "{text}");
        }
        assert!(
            Holidays::parse(&lines("feb 30")).is_err() && Holidays::parse(&lines("01 02")).is_err()
        );
    }
}
