//! How busy each line will be, worked out from the settings alone.

use crate::config::{BusSettings, LineSettings, MeterSettings};
use crate::mapping::{Mapping, Poll};
use crate::meter;
use crate::point::PointSet;
use crate::protocol::Model;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

/// A request for a journal's record ends in the record's number.
const RECORD_NUMBER_BYTES: usize = 1;

/// All that a meter's load depends on.
#[derive(PartialEq, Eq, Hash)]
struct MeterKind {
    model: &'static str,
    /// Meters with the same mappings share them, so the address tells.
    mapping: *const Mapping,
    byte_time: Duration,
    gap: Duration,
}

/// The share of each line's time that its polls need, if the meters have every request of their
/// models. Polls with no period take whatever is left, and are not counted.
pub(crate) fn estimated_loads(buses: &[BusSettings]) -> Vec<f64> {
    // A fleet has few kinds of meter, and planning for each of thousands would take seconds.
    let mut known = HashMap::new();
    let mut loads = Vec::new();
    for bus in buses {
        let mut load = 0.0;
        for meter in &bus.meters {
            let kind = MeterKind {
                model: meter.access.model.name(),
                mapping: Arc::as_ptr(&meter.mapping),
                byte_time: bus.line.transfer(1),
                gap: bus.line.gap,
            };
            load += *known
                .entry(kind)
                .or_insert_with(|| load_of(meter, &bus.line));
        }
        loads.push(load);
    }
    loads
}

fn load_of(meter: &MeterSettings, line: &LineSettings) -> f64 {
    let model = meter.access.model;
    let declared = &meter.mapping.declared;
    let mut faster_points = PointSet::default();
    let mut load = 0.0;
    for poll in &meter.mapping.polls {
        if poll.timing.period.is_zero() {
            continue;
        }
        // A slower poll falls due together with the faster ones, and adds only what they lack.
        let all_points = faster_points.union(&poll.points);
        let with_it = meter::estimate(model, &all_points, declared, line);
        let without_it = meter::estimate(model, &faster_points, declared, line);
        let time = with_it.saturating_sub(without_it) + journal_time(model, poll, line);
        load += time.div_duration_f64(poll.timing.period);
        faster_points = all_points;
    }
    load
}

/// The line time of reading one record of each of the poll's journals.
fn journal_time(model: Model, poll: &Poll, line: &LineSettings) -> Duration {
    let mut time = Duration::ZERO;
    for journal in model.journals() {
        if poll.journals.contains(journal.name.as_str()) {
            let request_bytes = journal.prefix.len() + RECORD_NUMBER_BYTES;
            time += meter::exchange_time(model, request_bytes, journal.length, line);
        }
    }
    time
}
