use super::Parsed;
use super::file::PollBlock;
use crate::config_file::{FileError, Source, Spanned};
use crate::point::{Group, Kind, Point, PointSet};
use crate::protocol::{Journal, Model};
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

const DAY: Duration = Duration::from_secs(86_400);

/// Points that share a schedule.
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Timing {
    pub(crate) period: Duration,
    /// For a poll that follows the meter's day: how long after midnight its periods count from.
    pub(crate) from_midnight: Option<Duration>,
}

/// One poll for each schedule, fastest first. A point keeps only its shortest free-running
/// period, and every poll that is aligned to the clock.
pub(super) fn resolve(files: &[Parsed], known: &PointSet) -> Result<Vec<Poll>, FileError> {
    let mut schedules: BTreeMap<(Timing, Duration), Poll> = BTreeMap::new();
    for Parsed { source, file } in files {
        for block in &file.poll {
            let timing = timing(source, block)?;
            let stale_after = source.check_given(&block.stale_after, |given| match given.0 {
                given if given > timing.period => Ok(given),
                _ => Err("stale_after must be longer than the period".into()),
            })?;
            let stale_after =
                stale_after.unwrap_or((timing.period * 3).max(Duration::from_secs(5)));
            let empty = Poll {
                timing,
                stale_after,
                points: PointSet::default(),
                journals: BTreeSet::new(),
                profile: false,
            };
            let poll = schedules.entry((timing, stale_after)).or_insert(empty);
            for name in block.points.iter().flat_map(Spanned::items) {
                poll.points = poll
                    .points
                    .union(&source.check(&name, |name| pollable(name, known))?);
            }
            for name in block.journals.iter().flat_map(Spanned::items) {
                let journals = source.check(&name, |name| {
                    let all = Model::ALL.into_iter().flat_map(Model::journals);
                    Ok(Journal::select(name, all)?)
                })?;
                poll.journals
                    .extend(journals.into_iter().map(|journal| journal.name.as_str()));
            }
            poll.profile |= block.profile;
            if poll.is_empty() {
                return Err(source.error(block, "this poll lists no points"));
            }
        }
    }
    let (mut points, mut journals) = (PointSet::default(), BTreeSet::new());
    let mut polls: Vec<Poll> = schedules.into_values().collect();
    for poll in polls
        .iter_mut()
        .filter(|poll| poll.timing.from_midnight.is_none())
    {
        poll.points = poll.points.without(&points);
        points = points.union(&poll.points);
        poll.journals.retain(|journal| journals.insert(*journal));
    }
    polls.retain(|poll| !poll.is_empty());
    Ok(polls)
}

impl Poll {
    fn is_empty(&self) -> bool {
        self.points.is_empty() && self.journals.is_empty() && !self.profile
    }
}

/// A glob that begins with a wildcard leaves out settings and archives, which take hundreds of
/// requests.
fn pollable(pattern: &str, known: &PointSet) -> Result<PointSet, String> {
    let open_ended = pattern.trim().starts_with(['*', '?']);
    let found = Point::select(
        pattern,
        &known.filter(|point| !open_ended || point.group().is_everyday()),
    )?;
    let readable = found.filter(|point| {
        !matches!(point.group(), Group::Bridge | Group::Command) && point.kind() != Kind::List
    });
    match found
        .iter()
        .next()
        .filter(|_| readable.is_empty())
        .map(|point| (point, point.group()))
    {
        None => Ok(readable),
        Some((point, Group::Bridge)) => Err(format!(
            "{point} is kept by the bridge; map it without polling it"
        )),
        Some((point, Group::Command)) => Err(format!("{point} can only be written")),
        Some((point, _)) => Err(format!(
            "{point} takes too many requests to poll; use `mercury-bridge read`"
        )),
    }
}

fn timing(source: &Source, block: &Spanned<PollBlock>) -> Result<Timing, FileError> {
    let at = source.check_given(&block.at, |text| {
        let padded = if text.find(':') == Some(1) {
            format!("0{}", text.0)
        } else {
            text.0.clone()
        };
        let time = padded
            .parse::<jiff::civil::Time>()
            .ok()
            .filter(|_| padded.contains(':'));
        let time = time.ok_or_else(|| {
            format!(
                "expected a time of day such as \"00:05\", found {:?}",
                text.0
            )
        })?;
        Ok(time
            .duration_since(jiff::civil::Time::midnight())
            .unsigned_abs())
    })?;
    let from_midnight = at.or(block.align.then_some(Duration::ZERO));
    let period = source.check_given(&block.every, |every| {
        let divides_day =
            every.0.subsec_nanos() == 0 && DAY.as_secs().checked_rem(every.0.as_secs()) == Some(0);
        if from_midnight.is_some() && !divides_day {
            return Err(
                "a period aligned to the clock must be whole seconds and divide the day, as \"30m\" does"
                    .into(),
            );
        }
        Ok(every.0)
    })?;
    match period.or(at.map(|_| DAY)) {
        Some(period) => Ok(Timing { period, from_midnight }),
        None => Err(source.error(
            block,
            "a poll needs a period, such as every = \"5s\", or a daily time, such as at = \"00:05\"",
        )),
    }
}
