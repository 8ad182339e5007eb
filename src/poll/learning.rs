//! A meter's start, in steps, so that all meters have live values before any has the rest.
//!
//! 1. A *first look* finds the meter, and reads its voltages by requests that every firmware has.
//! 2. Its polls begin, of live values alone. They use no request that the meter may well lack.
//! 3. The steps of [`Learning`] follow, one a turn, between the polls.

use super::journals::Attempt;
use super::reader::Reader;
use super::scheduler::Learning;
use super::timetable::Timetable;
use crate::bus::{Line, round_trips_differ};
use crate::mapping::Mapping;
use crate::meter::TrialPurpose;
use crate::point::{Group, KnownPoint, PointSet};
use std::time::Duration;
use tokio::time::Instant;

/// So that a link whose delay wanders does not wear the disk.
const STORE_ROUND_TRIP_EVERY: Duration = Duration::from_secs(3600);
/// What a busy host alone can add to a round trip.
const JITTER: Duration = Duration::from_millis(40);
const VOLTAGES: [KnownPoint; 3] = [
    KnownPoint::VoltageL1,
    KnownPoint::VoltageL2,
    KnownPoint::VoltageL3,
];

/// How far one meter's start has come.
pub(super) struct Learner {
    /// `None` once it has been answered, or if it would be the whole poll.
    pub(super) first_look: Option<PointSet>,
    pub(super) has_been_polled: bool,
    pub(super) next: Option<Learning>,
    round_trip_stored_at: Option<Instant>,
}

impl Learner {
    pub(super) fn new(mapping: &Mapping) -> Learner {
        Learner {
            first_look: first_look(mapping),
            has_been_polled: false,
            next: None,
            round_trip_stored_at: None,
        }
    }

    /// Whether each polled point and journal has had its turn.
    pub(super) fn has_tried_everything(&self) -> bool {
        self.has_been_polled && self.next.is_none_or(Learning::is_repeat)
    }

    /// After each turn that the meter has answered.
    pub(super) fn plan_next(&mut self, reader: &mut Reader, timetable: &Timetable, line: &Line) {
        if !self.has_been_polled {
            return;
        }
        let before = self.next;
        self.next = most_pressing(reader, timetable, line);
        // What a run of like steps has found is stored in one write, after the last of them.
        let is_in_a_run = self.next.is_some() && (before.is_none() || before == self.next);
        if !is_in_a_run {
            reader.recorder.store_deferred();
            store_support(reader);
            self.store_round_trip(reader, line);
        }
    }

    fn store_round_trip(&mut self, reader: &mut Reader, line: &Line) {
        let stored_at = self.round_trip_stored_at;
        if stored_at.is_some_and(|at| at.elapsed() < STORE_ROUND_TRIP_EVERY) {
            return;
        }
        let Some(measured) = line.round_trip() else {
            return;
        };
        let port = &line.settings().port;
        let stored = reader.recorder.checkpoint().round_trip_on(port);
        let is_outdated = match stored {
            Some(stored) => {
                stored.abs_diff(measured) > JITTER && round_trips_differ(stored, measured)
            }
            None => true,
        };
        if is_outdated {
            reader
                .recorder
                .checkpoint_mut()
                .set_round_trip(port, measured);
            self.round_trip_stored_at = Some(Instant::now());
        }
    }
}

/// The polled voltages, or else one other live value.
fn first_look(mapping: &Mapping) -> Option<PointSet> {
    let live = mapping.polled.filter(|point| point.group() == Group::Live);
    let voltages: PointSet = VOLTAGES.into_iter().map(KnownPoint::point).collect();
    let mut points = live.intersection(&voltages);
    if points.is_empty() {
        points.insert(live.iter().next()?);
    }
    for poll in &mapping.polls {
        if poll.points.intersects(&live) && !poll.points.is_subset(&points) {
            return Some(points);
        }
    }
    None
}

fn most_pressing(reader: &mut Reader, timetable: &Timetable, line: &Line) -> Option<Learning> {
    let polls = &reader.recorder.settings.mapping.polls;
    let trial = reader.meter.next_trial(line, polls);
    if trial == Some(TrialPurpose::LiveValues) {
        return Some(Learning::LiveTrial);
    }
    if timetable.is_holding() {
        return Some(Learning::OtherPolls);
    }
    if trial == Some(TrialPurpose::Other) {
        return Some(Learning::Trial);
    }
    match reader.journals.next_baseline(&reader.recorder) {
        Some(Attempt::First) => Some(Learning::Baseline),
        Some(Attempt::Repeated) => Some(Learning::BaselineAgain),
        None if trial.is_some() => Some(Learning::TrialAgain),
        None => None,
    }
}

fn store_support(reader: &mut Reader) {
    let Some(support) = reader.meter.take_support_to_remember() else {
        return;
    };
    if reader.recorder.checkpoint().support.as_deref() != Some(&support) {
        reader.recorder.checkpoint_mut().support = Some(Box::new(support));
    }
}
