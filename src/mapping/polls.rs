//! `[[poll]]` blocks: what is read from a meter, and how often.

use super::Parsed;
use super::file::PollBlock;
use crate::config_file::{FileError, Source, Spanned};
use crate::point::{Group, Kind, Point, PointSet};
use crate::protocol::{Journal, Model};
use jiff::civil::Time;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

const DAY: Duration = Duration::from_secs(86_400);
/// Unless a block says otherwise, a value is stale after so many periods.
const PERIODS_UNTIL_STALE: u32 = 3;
/// But no sooner than this.
const SHORTEST_USUAL_FRESHNESS: Duration = Duration::from_secs(5);

/// Points that share a schedule. It is never empty, and `stale_after` is longer than its period.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Poll {
    pub(crate) timing: Timing,
    pub(crate) stale_after: Duration,
    pub(crate) points: PointSet,
    /// By name, of whichever family has them.
    pub(crate) journals: BTreeSet<&'static str>,
    /// Whether it looks for new intervals of the load profile.
    pub(crate) profile: bool,
}

/// When a poll runs. Timings sort by their period, shortest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Timing {
    pub(crate) period: Duration,
    /// For a poll that follows the meter's day: how long after midnight its periods count from.
    pub(crate) from_midnight: Option<Duration>,
}

/// Blocks that agree in this make one poll. Schedules sort by their timing.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Schedule {
    timing: Timing,
    stale_after: Duration,
}

/// One poll for each schedule, fastest first. A point keeps only its shortest free-running
/// period, and every poll that is aligned to the clock.
pub(super) fn resolve(files: &[Parsed], known: &PointSet) -> Result<Vec<Poll>, FileError> {
    let mut by_schedule: BTreeMap<Schedule, Poll> = BTreeMap::new();
    for Parsed { source, file } in files {
        for block in &file.poll {
            let schedule = schedule(source, block)?;
            let poll = by_schedule.entry(schedule).or_insert(Poll::empty(schedule));
            poll.add(source, block, known)?;
            if poll.is_empty() {
                return Err(source.error(block, "this poll lists no points"));
            }
        }
    }
    let mut polls: Vec<Poll> = by_schedule.into_values().collect();
    leave_to_the_fastest(&mut polls);
    polls.retain(|poll| !poll.is_empty());
    Ok(polls)
}

/// Takes out of each free-running poll what an earlier one of them reads.
fn leave_to_the_fastest(polls: &mut [Poll]) {
    let mut points = PointSet::default();
    let mut journals = BTreeSet::new();
    for poll in polls {
        if poll.timing.from_midnight.is_some() {
            continue;
        }
        poll.points = poll.points.without(&points);
        points = points.union(&poll.points);
        poll.journals.retain(|journal| !journals.contains(journal));
        journals.extend(poll.journals.iter().copied());
    }
}

impl Poll {
    fn empty(schedule: Schedule) -> Poll {
        Poll {
            timing: schedule.timing,
            stale_after: schedule.stale_after,
            points: PointSet::default(),
            journals: BTreeSet::new(),
            profile: false,
        }
    }

    fn is_empty(&self) -> bool {
        self.points.is_empty() && self.journals.is_empty() && !self.profile
    }

    /// A poll that follows the clock keeps to some of its own times.
    pub(super) fn slow_to(&mut self, min_period: Duration) {
        if self.timing.period >= min_period {
            return;
        }
        self.timing.period = match self.timing.from_midnight {
            Some(_) => multiple_that_divides_day(self.timing.period, min_period),
            None => min_period,
        };
        self.stale_after = self.stale_after.max(usual_freshness(self.timing.period));
    }

    /// Adds all that a block lists.
    fn add(
        &mut self,
        source: &Source,
        block: &PollBlock,
        known: &PointSet,
    ) -> Result<(), FileError> {
        for pattern in block.points.iter().flat_map(Spanned::items) {
            let points = source.check(&pattern, |pattern| pollable(pattern, known))?;
            self.points = self.points.union(&points);
        }
        for pattern in block.journals.iter().flat_map(Spanned::items) {
            for journal in source.check(&pattern, |pattern| journals_of_any_model(pattern))? {
                self.journals.insert(journal.name.as_str());
            }
        }
        self.profile |= block.profile;
        Ok(())
    }
}

fn journals_of_any_model(pattern: &str) -> Result<Vec<&'static Journal>, String> {
    let all = Model::ALL.into_iter().flat_map(Model::journals);
    Ok(Journal::select(pattern, all)?)
}

/// A glob that begins with a wildcard leaves out settings and archives, which take hundreds of
/// requests.
fn pollable(pattern: &str, known: &PointSet) -> Result<PointSet, String> {
    let is_open_ended = pattern.trim().starts_with(['*', '?']);
    let found = if is_open_ended {
        let everyday = known.filter(|point| point.group().is_everyday());
        Point::select(pattern, &everyday)?
    } else {
        select_without_this_month(pattern, known)?
    };
    let pollable = found.filter(can_be_polled);
    if pollable.is_empty()
        && let Some(point) = found.iter().next()
    {
        return Err(why_not_polled(point));
    }
    Ok(pollable)
}

/// The points of this month are taken only by a glob that takes no others, so that a released
/// mapping with `this_*` polls and publishes no more than it did.
fn select_without_this_month(pattern: &str, known: &PointSet) -> Result<PointSet, String> {
    let found = Point::select(pattern, known)?;
    let others = found.without(Point::of_this_month());
    if others.is_empty() {
        return Ok(found);
    }
    Ok(others)
}

fn can_be_polled(point: Point) -> bool {
    !matches!(point.group(), Group::Bridge | Group::Command) && point.kind() != Kind::List
}

fn why_not_polled(point: Point) -> String {
    match point.group() {
        Group::Bridge => format!("{point} is kept by the bridge; map it without polling it"),
        Group::Command => format!("{point} can only be written"),
        _ => format!("{point} takes too many requests to poll; use `mercury-bridge read`"),
    }
}

fn schedule(source: &Source, block: &Spanned<PollBlock>) -> Result<Schedule, FileError> {
    let timing = timing(source, block)?;
    let stale_after = match &block.stale_after {
        Some(given) if given.0 > timing.period => given.0,
        Some(given) => {
            return Err(source.error(given, "stale_after must be longer than the period"));
        }
        None => usual_freshness(timing.period),
    };
    Ok(Schedule {
        timing,
        stale_after,
    })
}

fn usual_freshness(period: Duration) -> Duration {
    (period * PERIODS_UNTIL_STALE).max(SHORTEST_USUAL_FRESHNESS)
}

fn timing(source: &Source, block: &Spanned<PollBlock>) -> Result<Timing, FileError> {
    let at = source.check_given(&block.at, |text| parse_time_of_day(text))?;
    let from_midnight = match at {
        None if block.align => Some(Duration::ZERO),
        _ => at,
    };
    let period = match &block.every {
        Some(every) if from_midnight.is_some() && !divides_day(every.0) => {
            let problem = "a period aligned to the clock must be whole seconds and divide the day, \
                           as \"30m\" does";
            return Err(source.error(every, problem));
        }
        Some(every) => every.0,
        None if at.is_some() => DAY,
        None => {
            let problem = "a poll needs a period, such as every = \"5s\", \
                           or a daily time, such as at = \"00:05\"";
            return Err(source.error(block, problem));
        }
    };
    Ok(Timing {
        period,
        from_midnight,
    })
}

/// How long after midnight a time such as `00:05` or `7:30` is.
fn parse_time_of_day(text: &str) -> Result<Duration, String> {
    let parsed = match text.find(':') {
        None => None,
        // An hour of one digit.
        Some(1) => format!("0{text}").parse::<Time>().ok(),
        Some(_) => text.parse::<Time>().ok(),
    };
    let Some(time) = parsed else {
        return Err(format!(
            "expected a time of day such as \"00:05\", found {text:?}"
        ));
    };
    Ok(time.duration_since(Time::midnight()).unsigned_abs())
}

fn divides_day(period: Duration) -> bool {
    let is_whole_seconds = period.subsec_nanos() == 0;
    is_whole_seconds && DAY.as_secs().checked_rem(period.as_secs()) == Some(0)
}

/// The shortest that is at least `least`. The period must itself divide the day.
fn multiple_that_divides_day(period: Duration, least: Duration) -> Duration {
    let mut multiple = period;
    while multiple < DAY && (multiple < least || !divides_day(multiple)) {
        multiple += period;
    }
    multiple
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_glob_of_their_own_polls_the_points_of_this_month() {
        let of_this_month = |pattern| {
            let polled = pollable(pattern, &Point::all().collect()).unwrap();
            polled.intersection(Point::of_this_month()).len()
        };
        for released in ["*", "t*", "this_*", "this_*_start_*", "*_import"] {
            assert_eq!(of_this_month(released), 0, "{released}");
        }
        assert_eq!(of_this_month("this_month_active_energy_import*"), 5);
    }
}
