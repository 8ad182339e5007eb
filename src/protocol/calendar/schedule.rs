//! Which tariff counts at each time of each day of each month.

use super::error::CalendarError;
use super::words::{HOURS_IN_DAY, TimeOfDay, WEEK, YEAR};
use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;

const TARIFFS: RangeInclusive<u8> = 1..=4;

/// The time from which a tariff counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct SwitchPoint {
    pub(crate) time: TimeOfDay,
    /// From 1.
    pub(crate) tariff: u8,
}

impl fmt::Display for SwitchPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} T{}", self.time, self.tariff)
    }
}

/// One day's switch points.
pub(crate) type DayPlan = Vec<SwitchPoint>;

/// One kind of day in one month, which is what has a plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ScheduleDay {
    /// From 0.
    pub(crate) month: u8,
    /// 0 is Monday, and 7 a holiday.
    pub(crate) day: u8,
}

/// A plan that each of some days has in each of some months.
pub(crate) struct Block<'a> {
    /// Bit 0 is January.
    pub(crate) months: u16,
    /// Bit 0 is Monday, and bit 7 a holiday.
    pub(crate) days: u8,
    pub(crate) plan: &'a DayPlan,
}

/// The plans of some days, or of all.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Schedule(pub(crate) BTreeMap<ScheduleDay, DayPlan>);

impl Schedule {
    /// Reads lines such as `jan-mar,oct mon-fri 00:00 T2 07:00 T1`. They need not cover the year.
    pub(crate) fn parse(lines: &[String]) -> Result<Schedule, CalendarError> {
        let mut schedule = Schedule::default();
        for line in lines {
            if let Err(problem) = schedule.add_line(line) {
                return Err(CalendarError::BadLine {
                    line: line.clone(),
                    problem,
                });
            }
        }
        if schedule.0.is_empty() {
            return Err(CalendarError::Empty);
        }
        Ok(schedule)
    }

    fn add_line(&mut self, line: &str) -> Result<(), &'static str> {
        // The T of a tariff is typed on either keyboard layout.
        let lower = line.to_lowercase().replace('т', "t");
        let words: Vec<&str> = lower.split_whitespace().collect();
        let [months, days, switch_points @ ..] = words.as_slice() else {
            return Err(
                "expected months, days and switch points, as in \"jan-dec mon-fri 00:00 T2 07:00 T1\"",
            );
        };
        let Some(months) = YEAR.parse(months) else {
            return Err("expected months such as jan-mar,oct");
        };
        // Such a range would wrap to Monday, and leave the holiday itself out.
        if days.contains("holiday-") {
            return Err("a range cannot start at holiday; write holiday,mon-fri");
        }
        let Some(days) = WEEK.parse(days) else {
            return Err("expected days such as mon-fri or sat,sun,holiday");
        };
        let Some(plan) = parse_plan(switch_points) else {
            return Err("expected rising times, each with a tariff from T1 to T4");
        };
        for month in months {
            for &day in &days {
                let earlier = self.0.insert(ScheduleDay { month, day }, plan.clone());
                if earlier.is_some_and(|earlier| earlier != plan) {
                    return Err("an earlier line gives one of these days another plan");
                }
            }
        }
        Ok(())
    }

    /// Blocks that cover each day of the schedule once.
    pub(crate) fn blocks(&self) -> Vec<Block<'_>> {
        let mut days_by_plan_and_month: BTreeMap<(&DayPlan, u8), u8> = BTreeMap::new();
        for (ScheduleDay { month, day }, plan) in &self.0 {
            let days = days_by_plan_and_month.entry((plan, *month)).or_default();
            *days |= 1 << day;
        }
        let mut months_by_plan_and_days: BTreeMap<(&DayPlan, u8), u16> = BTreeMap::new();
        for ((plan, month), days) in days_by_plan_and_month {
            let months = months_by_plan_and_days.entry((plan, days)).or_default();
            *months |= 1 << month;
        }
        let mut blocks = Vec::new();
        for ((plan, days), months) in months_by_plan_and_days {
            blocks.push(Block { months, days, plan });
        }
        // By their first month, and within it by their first day.
        blocks.sort_by_key(|block| (block.months.trailing_zeros(), block.days.trailing_zeros()));
        blocks
    }

    /// One line for each block, in the form that [`Schedule::parse`] reads.
    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for Block { months, days, plan } in self.blocks() {
            let months = YEAR.format(months);
            let days = WEEK.format(days.into());
            lines.push(format!("{months} {days} {}", format_plan(plan)));
        }
        lines
    }
}

/// `none`, or pairs of a time and a tariff, with the times rising.
fn parse_plan(words: &[&str]) -> Option<DayPlan> {
    if words == ["none"] {
        return Some(DayPlan::new());
    }
    let (pairs, odd_word) = words.as_chunks();
    if pairs.is_empty() || !odd_word.is_empty() {
        return None;
    }
    let mut plan = DayPlan::new();
    let mut previous_time = None;
    for [time, tariff] in pairs {
        let time = TimeOfDay::parse(time)?;
        let tariff = tariff.strip_prefix('t')?.parse().ok()?;
        let rises = previous_time.is_none_or(|previous| previous < time);
        if !rises || time.hour >= HOURS_IN_DAY || !TARIFFS.contains(&tariff) {
            return None;
        }
        plan.push(SwitchPoint { time, tariff });
        previous_time = Some(time);
    }
    Some(plan)
}

fn format_plan(plan: &DayPlan) -> String {
    if plan.is_empty() {
        return "none".into();
    }
    let switch_points: Vec<String> = plan.iter().map(SwitchPoint::to_string).collect();
    switch_points.join(" ")
}
