use crate::config::{BusSettings, MeterSettings};
use crate::meter;
use crate::point::PointSet;
use std::sync::Arc;

/// The share of the line's time that the bus's polls need, if its meters have every request of
/// their models. Polls with no period take whatever is left, and are not counted.
pub(crate) fn estimated_load(bus: &BusSettings) -> f64 {
    let load = |meter: &Arc<MeterSettings>| {
        let mut faster = PointSet::default();
        let mut load = 0.0;
        // A slower poll falls due together with the faster ones, and adds only what they lack.
        for poll in meter.mapping.polls.iter().filter(|poll| !poll.timing.period.is_zero()) {
            let time = |points| meter::estimate(meter.access.model, points, &bus.line);
            let together = faster.union(&poll.points);
            load += time(&together).saturating_sub(time(&faster)).div_duration_f64(poll.timing.period);
            faster = together;
        }
        load
    };
    bus.meters.iter().map(load).sum()
}
