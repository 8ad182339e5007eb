//! How busy each line will be, worked out from the settings and from what earlier runs have stored.

use super::Checkpoint;
use super::demand::{Demand, MinPeriod};
use crate::config::{BusSettings, LineSettings, Port};
use crate::mapping::{self, Mapping};
use crate::meter::{Estimator, LineSpeed, RememberedRequests, TURNAROUND};
use crate::protocol::Model;
use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

/// Usual for a cellular modem.
const MODEM_ROUND_TRIP: Duration = Duration::from_secs(1);
/// By table 1.1, a meter's own timeout is up to so many times the silence before a request.
const GAPS_IN_A_METERS_TIMEOUT: u32 = 30;

/// One bus's load, and what the estimate rests on.
pub(crate) struct LoadEstimate {
    pub(crate) demand: Demand,
    pub(crate) round_trip: Duration,
    pub(crate) round_trip_source: RoundTripSource,
    /// How many meters' requests are known from an earlier run.
    pub(crate) known_meters: usize,
    /// How many of the others are taken to have old firmware.
    pub(crate) old_meters: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RoundTripSource {
    Measured,
    AssumedDirect,
    AssumedModem,
}

/// All that a meter's demand depends on.
#[derive(PartialEq, Eq, Hash)]
struct MeterKind<'a> {
    model: Model,
    requests: Option<&'a RememberedRequests>,
    /// Meters with the same mappings share them, so the address tells.
    mapping: *const Mapping,
    byte_time: Duration,
    /// Of each exchange, beside its bytes.
    overhead: Duration,
}

/// One for each bus. The checkpoints are by the names of their meters.
pub(crate) fn estimated_loads(
    buses: &[BusSettings],
    checkpoints: &HashMap<String, Checkpoint>,
) -> Vec<LoadEstimate> {
    // A fleet has few kinds of meter, and planning for each of thousands would take seconds.
    let mut demands = HashMap::new();
    let mut estimates = Vec::new();
    for bus in buses {
        let mut estimate = LoadEstimate::idle(&bus.line, stored_round_trip(bus, checkpoints));
        let speed = LineSpeed {
            settings: &bus.line,
            round_trip: estimate.round_trip,
        };
        for meter in &bus.meters {
            let model = meter.access.model;
            let requests = stored_requests(checkpoints.get(&*meter.name), model);
            if requests.is_some() {
                estimate.known_meters += 1;
            } else if model.has_usually_old_firmware() {
                estimate.old_meters += 1;
            }
            let kind = MeterKind {
                model,
                requests,
                mapping: Arc::as_ptr(&meter.mapping),
                byte_time: bus.line.transfer(1),
                overhead: bus.line.gap + speed.round_trip,
            };
            let demand = demands.entry(kind).or_insert_with(|| {
                Demand::of(&meter.mapping, &Estimator::new(model, requests), speed)
            });
            estimate.demand.add(demand);
        }
        estimates.push(estimate);
    }
    estimates
}

/// The value that meters of these models need under the default mapping, if they need one.
pub(crate) fn needed_min_period(
    models: &[Model],
    line: &LineSettings,
    measured_round_trip: Option<Duration>,
) -> Option<MinPeriod> {
    let file = mapping::find("default", Path::new("")).ok()?;
    let mapping = Mapping::merge(&[file]).ok()?;
    let mut estimate = LoadEstimate::idle(line, measured_round_trip);
    let speed = LineSpeed {
        settings: line,
        round_trip: estimate.round_trip,
    };
    for model in models {
        let estimator = Estimator::new(*model, None);
        estimate
            .demand
            .add(&Demand::of(&mapping, &estimator, speed));
    }
    if estimate.demand.load() <= 1.0 {
        return None;
    }
    estimate.demand.fitting_min_period(1.0)
}

impl LoadEstimate {
    /// That of a line with no meter.
    fn idle(line: &LineSettings, measured_round_trip: Option<Duration>) -> LoadEstimate {
        let (round_trip, round_trip_source) = match measured_round_trip {
            Some(measured) => (measured, RoundTripSource::Measured),
            None if waits_for_a_modem(line) => (MODEM_ROUND_TRIP, RoundTripSource::AssumedModem),
            None => (TURNAROUND, RoundTripSource::AssumedDirect),
        };
        LoadEstimate {
            demand: Demand::default(),
            round_trip,
            round_trip_source,
            known_meters: 0,
            old_meters: 0,
        }
    }
}

/// Whether it is a network whose timeout leaves room for a modem's round trip.
fn waits_for_a_modem(line: &LineSettings) -> bool {
    let for_the_link = line
        .timeout
        .saturating_sub(line.gap * GAPS_IN_A_METERS_TIMEOUT);
    !matches!(line.port, Port::Serial(_)) && for_the_link > MODEM_ROUND_TRIP
}

/// The middle one of those that its meters' checkpoints hold.
fn stored_round_trip(
    bus: &BusSettings,
    checkpoints: &HashMap<String, Checkpoint>,
) -> Option<Duration> {
    let mut stored = Vec::new();
    for meter in &bus.meters {
        if let Some(checkpoint) = checkpoints.get(&*meter.name) {
            stored.extend(checkpoint.round_trip_on(&bus.line.port));
        }
    }
    stored.sort();
    stored.get(stored.len() / 2).copied()
}

fn stored_requests(checkpoint: Option<&Checkpoint>, model: Model) -> Option<&RememberedRequests> {
    let support = checkpoint?.support.as_ref()?;
    if !support.is_for(model) {
        return None;
    }
    Some(&support.requests)
}
