//! The least line time that yields a set of points.

use super::totals;
use crate::config::LineSettings;
use crate::point::PointSet;
use crate::protocol::{Capabilities, Model, Read};
use std::sync::Arc;
use std::time::Duration;

/// The time that a meter is taken to need before it starts to reply.
const TURNAROUND: Duration = Duration::from_millis(10);

pub(super) struct Plan {
    /// Longest first, so that a probe's outcome is known before the reads that it may replace.
    pub(super) reads: Vec<Arc<Read>>,
}

struct Candidate<'a> {
    read: &'a Arc<Read>,
    covers: PointSet,
    time: Duration,
}

/// Chooses among `reads`, each with its reply length if that is known.
///
/// The tables nest: single values within groups within accelerated reads. So taking candidates
/// from the narrowest up, and letting each replace the ones inside it where that saves time,
/// gives the cheapest cover.
pub(super) fn plan<'a>(
    reads: impl Iterator<Item = (&'a Arc<Read>, Option<usize>)>,
    wanted: &PointSet,
    capabilities: &Capabilities,
    line: &LineSettings,
) -> Plan {
    let useful = reads.filter(|(read, _)| read.points.intersects(wanted));
    let mut candidates: Vec<Candidate> = useful
        .map(|(read, known)| {
            let length = known.or(read.lengths.last().copied()).unwrap_or(0);
            let covers = read.points_within(length).intersection(wanted);
            Candidate {
                read,
                covers,
                time: exchange_time(capabilities.model, read.body.len(), length, line),
            }
        })
        .collect();
    candidates.sort_by_key(|candidate| (candidate.covers.len(), candidate.time));
    let mut chosen: Vec<Candidate> = Vec::new();
    let mut covered = PointSet::default();
    for candidate in candidates {
        let inside = |other: &Candidate| other.covers.is_subset(&candidate.covers);
        let saved: Duration = chosen
            .iter()
            .filter(|other| inside(other))
            .map(|other| other.time)
            .sum();
        if candidate.time < saved || !candidate.covers.is_subset(&covered) {
            chosen.retain(|other| !inside(other));
            covered = covered.union(&candidate.covers);
            chosen.push(candidate);
        }
    }
    chosen.sort_by_key(|candidate| std::cmp::Reverse(candidate.time));
    Plan {
        reads: chosen
            .into_iter()
            .map(|candidate| candidate.read.clone())
            .collect(),
    }
}

/// The line time of a request and a reply with so many bytes inside their frames.
pub(crate) fn exchange_time(
    model: Model,
    body: usize,
    data: usize,
    line: &LineSettings,
) -> Duration {
    line.gap
        + TURNAROUND
        + line.transfer(model.family().request_length(body) + model.family().reply_length(data))
}

/// The line time of one poll of a meter that has every request of its model.
pub(crate) fn estimate(
    model: Model,
    points: &PointSet,
    declared: &[Arc<Read>],
    line: &LineSettings,
) -> Duration {
    let capabilities = Capabilities::assumed(model);
    let reads = model
        .family()
        .reads()
        .iter()
        .chain(declared)
        .filter(|read| (read.applies)(&capabilities));
    let plan = plan(
        reads.map(|read| (read, None)),
        &totals::with_phases(points, &capabilities),
        &capabilities,
        line,
    );
    // Where firmwares differ in a reply's length, the middle one is the usual one.
    let usual = |read: &Read| {
        read.lengths
            .get(read.lengths.len().saturating_sub(1) / 2)
            .copied()
            .unwrap_or(0)
    };
    plan.reads
        .iter()
        .map(|read| exchange_time(model, read.body.len(), usual(read), line))
        .sum()
}
