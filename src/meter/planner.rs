//! The least line time that yields a set of points.

use super::this_month::ThisMonth;
use super::totals;
use crate::config::LineSettings;
use crate::point::{KnownPoint, Point, PointSet};
use crate::protocol::{Capabilities, Model, Read};
use std::cmp::{Ordering, Reverse};
use std::sync::Arc;
use std::time::Duration;

/// The time that a meter is taken to need before it starts to reply.
const TURNAROUND: Duration = Duration::from_millis(10);

/// The requests that together yield some points.
pub(super) struct Plan {
    /// Longest first, so that a probe's outcome is known before the reads that it may replace.
    pub(super) reads: Vec<Arc<Read>>,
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
        line: &LineSettings,
    ) -> Candidate<'a> {
        let longest = read.lengths.last().copied().unwrap_or(0);
        let length = known_length.unwrap_or(longest);
        Candidate {
            read,
            covers: read.points_within(length).intersection(wanted),
            time: exchange_time(model, read.body.len(), length, line),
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
/// gives the cheapest cover.
pub(super) fn plan(mut candidates: Vec<Candidate>) -> Plan {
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
    Plan { reads }
}

/// The line time of a request and a reply with so many bytes inside their frames.
pub(crate) fn exchange_time(
    model: Model,
    body: usize,
    data: usize,
    line: &LineSettings,
) -> Duration {
    let family = model.family();
    let bytes = family.request_length(body) + family.reply_length(data);
    line.gap + TURNAROUND + line.transfer(bytes)
}

/// The line time of one poll of a meter that has every request of its model.
pub(crate) fn estimate(
    model: Model,
    points: &PointSet,
    declared: &[Arc<Read>],
    line: &LineSettings,
) -> Duration {
    let mut time = estimate_rows(model, points, declared, line);
    let of_month = points.intersection(Point::of_this_month());
    if !of_month.is_empty() {
        // Every month takes as long as January.
        let mut sources = ThisMonth::new(model.family(), 1).sources(&of_month);
        sources.insert(KnownPoint::Clock.point());
        time += estimate_rows(model, &sources, declared, line);
    }
    time
}

fn estimate_rows(
    model: Model,
    points: &PointSet,
    declared: &[Arc<Read>],
    line: &LineSettings,
) -> Duration {
    let capabilities = Capabilities::assumed(model);
    let wanted = totals::with_phases(points, &capabilities);
    let mut candidates = Vec::new();
    for read in useful_reads(&wanted, &capabilities, declared) {
        candidates.push(Candidate::new(read, None, &wanted, model, line));
    }
    let mut time = Duration::ZERO;
    for read in plan(candidates).reads {
        time += exchange_time(model, read.body.len(), usual_length(&read), line);
    }
    time
}

/// Where firmwares differ in a reply's length, the middle one is the usual one.
fn usual_length(read: &Read) -> usize {
    let middle = read.lengths.len().saturating_sub(1) / 2;
    read.lengths.get(middle).copied().unwrap_or(0)
}
