use super::Parsed;
use super::file::PollBlock;
use crate::point::{Group, Point, PointSet};
use crate::source::{At, FileError, Source};
use std::collections::BTreeMap;
use std::time::Duration;

const DAY: Duration = Duration::from_secs(86_400);

/// Points that share a schedule.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Poll {
    pub(crate) timing: Timing,
    pub(crate) stale_after: Duration,
    pub(crate) points: PointSet,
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
    let pollable = known.filter(|point| point.group() != Group::Bridge);
    let mut schedules: BTreeMap<(Timing, Duration), PointSet> = BTreeMap::new();
    for Parsed { source, file } in files {
        for block in &file.poll {
            let timing = timing(source, block)?;
            let stale_after = source.check_given(&block.stale_after, |given| match given.0 {
                given if given > timing.period => Ok(given),
                _ => Err("stale_after must be longer than the period".into()),
            })?;
            let stale_after = stale_after.unwrap_or((timing.period * 3).max(Duration::from_secs(5)));
            let points = schedules.entry((timing, stale_after)).or_default();
            let names: Vec<_> = block.points.iter().flat_map(At::items).collect();
            if names.is_empty() {
                return Err(source.error(block, "this poll lists no points"));
            }
            for name in names {
                let own = Point::find(&name, known).is_ok_and(|point| !pollable.contains(point));
                if own {
                    let problem = format!("{} is kept by the bridge; map it without polling it", *name);
                    return Err(source.error(&name, problem));
                }
                *points = points.union(&source.check(&name, |name| Point::select(name, &pollable))?);
            }
        }
    }
    let mut taken = PointSet::default();
    let mut polls = Vec::new();
    for ((timing, stale_after), mut points) in schedules {
        if timing.from_midnight.is_none() {
            points = points.without(&taken);
            taken = taken.union(&points);
        }
        if !points.is_empty() {
            polls.push(Poll { timing, stale_after, points });
        }
    }
    Ok(polls)
}

fn timing(source: &Source, block: &At<PollBlock>) -> Result<Timing, FileError> {
    let at = source.check_given(&block.at, |text| {
        let padded = if text.find(':') == Some(1) { format!("0{}", text.0) } else { text.0.clone() };
        let time = padded.parse::<jiff::civil::Time>().ok().filter(|_| padded.contains(':'));
        let time =
            time.ok_or_else(|| format!("expected a time of day such as \"00:05\", found {:?}", text.0))?;
        Ok(time.duration_since(jiff::civil::Time::midnight()).unsigned_abs())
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
