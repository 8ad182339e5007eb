//! Which tariff counts at each time of each day of each month.

use super::error::CalendarError;
use super::words::{HOURS_IN_DAY, WEEK, YEAR, hour_and_minute};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

const TARIFFS: RangeInclusive<u8> = 1..=4;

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
            for day in &days {
                let earlier = self.0.insert((month, *day), plan.clone());
                if earlier.is_some_and(|earlier| earlier != plan) {
                    return Err("an earlier line gives one of these days another plan");
                }
            }
        }
        Ok(())
    }

    /// Each distinct plan, with bit masks of months and of days whose every pair has it.
    pub(crate) fn blocks(&self) -> Vec<(u16, u8, &DayPlan)> {
        let mut days_by_plan_and_month: BTreeMap<(&DayPlan, u8), u8> = BTreeMap::new();
        for ((month, day), plan) in &self.0 {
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
            blocks.push((months, days, plan));
        }
        // By their first month, and within it by their first day.
        blocks.sort_by_key(|(months, days, _)| (months.trailing_zeros(), days.trailing_zeros()));
        blocks
    }

    /// One line for each block, in the form that [`Schedule::parse`] reads.
    pub(crate) fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (months, days, plan) in self.blocks() {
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
        let time = hour_and_minute(time)?;
        let (hour, minute) = time;
        let tariff = tariff.strip_prefix('t')?.parse().ok()?;
        let rises = previous_time.is_none_or(|previous| previous < time);
        if !rises || hour >= HOURS_IN_DAY || !TARIFFS.contains(&tariff) {
            return None;
        }
        plan.push((hour, minute, tariff));
        previous_time = Some(time);
    }
    Some(plan)
}

fn format_plan(plan: &DayPlan) -> String {
    if plan.is_empty() {
        return "none".into();
    }
    let mut switch_points = Vec::new();
    for (hour, minute, tariff) in plan {
        switch_points.push(format!("{hour:02}:{minute:02} T{tariff}"));
    }
    switch_points.join(" ")
}
