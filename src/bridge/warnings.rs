//! What is doubtful in settings that are valid.

use crate::config::BusSettings;
use crate::poll::{LoadEstimate, MinPeriod, estimated_loads};
use crate::store::checkpoints::ByMeter;

/// On another thread, since planning for a fleet takes long.
pub(super) fn log_overloads(buses: &[BusSettings], checkpoints: &ByMeter) {
    let buses = buses.to_vec();
    let checkpoints = checkpoints.clone();
    tokio::task::spawn_blocking(move || {
        for warning in load_warnings(&buses, &estimated_loads(&buses, &checkpoints)) {
            tracing::warn!("{warning}");
        }
    });
}

/// `estimates` has one for each bus.
pub(crate) fn load_warnings(buses: &[BusSettings], estimates: &[LoadEstimate]) -> Vec<String> {
    let mut warnings = Vec::new();
    for (bus, estimate) in buses.iter().zip(estimates) {
        let load = estimate.demand.load();
        if load > 1.0 {
            warnings.push(format!(
                "bus {} is overloaded: its periods cannot be met, since they need {:.0}% of \
                 the line's time at a round trip of {} ms. {}",
                bus.line.port,
                load * 100.0,
                estimate.round_trip.as_millis(),
                MinPeriod::advice(estimate.demand.fitting_min_period(1.0))
            ));
        }
    }
    warnings
}
