//! The least line time that yields a set of points.

use crate::bus::Line;
use crate::config::LineSettings;
use crate::point::PointSet;
use crate::protocol::{Capabilities, Model, Read};
use std::cmp::{Ordering, Reverse};
use std::sync::Arc;
use std::time::Duration;

/// The time that a meter is taken to need before it starts to reply.
pub(crate) const TURNAROUND: Duration = Duration::from_millis(10);

/// What decides how long an exchange takes.
#[derive(Clone, Copy)]
pub(crate) struct LineSpeed<'a> {
    pub(crate) settings: &'a LineSettings,
    /// See [`Line::round_trip`].
    pub(crate) round_trip: Duration,
}

impl LineSpeed<'_> {
    pub(crate) fn of(line: &Line) -> LineSpeed<'_> {
        LineSpeed {
            settings: line.settings(),
            round_trip: line.round_trip().unwrap_or(TURNAROUND),
        }
    }

    /// The line time of a request and a reply with so many bytes inside their frames.
    pub(crate) fn exchange_time(self, model: Model, body: usize, data: usize) -> Duration {
        let family = model.family();
        let bytes = family.request_length(body) + family.reply_length(data);
        self.settings.gap + self.round_trip + self.settings.transfer(bytes)
    }
}

/// As [`LineSpeed::exchange_time`], for a line whose round trip is only the meter's turnaround.
pub(crate) fn exchange_time(
    model: Model,
    body: usize,
    data: usize,
    line: &LineSettings,
) -> Duration {
    let speed = LineSpeed {
        settings: line,
        round_trip: TURNAROUND,
    };
    speed.exchange_time(model, body, data)
}

/// The requests that together yield some points.
pub(super) struct Plan {
    /// Longest first, so that a probe's outcome is known before the reads that it may replace.
    pub(super) reads: Vec<Arc<Read>>,
    /// The wanted points in their replies.
    pub(super) covered: PointSet,
    /// The other wanted points that the meter may have, by a request that is yet to be tried.
    pub(super) deferred: PointSet,
}

/// A request that a plan may have, with what it yields and what it costs.
pub(super) struct Candidate<'a> {
    read: &'a Arc<Read>,
    /// The wanted points in its reply.
    covers: PointSet,
    time: Duration,
}

impl<'a> Candidate<'a> {
    /// Until the length of its reply is known, the longest is hoped for.
    pub(super) fn new(
        read: &'a Arc<Read>,
        known_length: Option<usize>,
        wanted: &PointSet,
        model: Model,
        speed: LineSpeed,
    ) -> Candidate<'a> {
        let longest = read.lengths.last().copied().unwrap_or(0);
        let length = known_length.unwrap_or(longest);
        Candidate {
            read,
            covers: read.points_within(length).intersection(wanted),
            time: speed.exchange_time(model, read.body.len(), length),
        }
    }

    fn replaces(&self, other: &Candidate) -> bool {
        other.covers.is_subset(&self.covers)
    }

    /// The one with fewer points comes first; of two with as many, the quicker.
    fn narrowest_first(&self, other: &Candidate) -> Ordering {
        let by_width = self.covers.len().cmp(&other.covers.len());
        by_width.then(self.time.cmp(&other.time))
    }
}

/// The rows, built in or declared, that describe such a meter and hold any of the points.
pub(super) fn useful_reads<'a>(
    wanted: &PointSet,
    capabilities: &Capabilities,
    declared: &'a [Arc<Read>],
) -> Vec<&'a Arc<Read>> {
    let built_in = capabilities.model.family().reads();
    let mut useful = Vec::new();
    for read in built_in.iter().chain(declared) {
        if read.points.intersects(wanted) && (read.applies)(capabilities) {
            useful.push(read);
        }
    }
    useful
}

/// Chooses among the candidates.
///
/// The tables nest: single values within groups within accelerated reads. So taking candidates
/// from the narrowest up, and letting each replace the ones inside it where that saves time,
/// gives the cheapest cover. `untried` are the points of the requests that are left for later.
pub(super) fn plan(mut candidates: Vec<Candidate>, untried: &PointSet) -> Plan {
    candidates.sort_by(Candidate::narrowest_first);
    let mut chosen: Vec<Candidate> = Vec::new();
    let mut covered = PointSet::default();
    for candidate in candidates {
        let replaced = chosen.iter().filter(|other| candidate.replaces(other));
        let replaced_time: Duration = replaced.map(|other| other.time).sum();
        let adds_points = !candidate.covers.is_subset(&covered);
        if adds_points || candidate.time < replaced_time {
            chosen.retain(|other| !candidate.replaces(other));
            covered = covered.union(&candidate.covers);
            chosen.push(candidate);
        }
    }
    chosen.sort_by_key(|candidate| Reverse(candidate.time));
    let reads = chosen
        .iter()
        .map(|candidate| candidate.read.clone())
        .collect();
    Plan {
        reads,
        deferred: untried.without(&covered),
        covered,
    }
}
