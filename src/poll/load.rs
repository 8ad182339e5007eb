use crate::config::{BusSettings, LineSettings, MeterSettings};
use crate::meter;
use crate::point::PointSet;
use std::collections::HashMap;
use std::sync::Arc;

/// The share of each line's time that its polls need, if the meters have every request of their
/// models. Polls with no period take whatever is left, and are not counted.
pub(crate) fn estimated_loads(buses: &[BusSettings]) -> Vec<f64> {
    // A fleet has few kinds of meter, and planning for each of thousands would take seconds.
    let mut known = HashMap::new();
    let mut load = |meter: &MeterSettings, line: &LineSettings| {
        let kind = (
            meter.access.model.name(),
            Arc::as_ptr(&meter.mapping),
            line.transfer(1),
            line.gap,
        );
        *known.entry(kind).or_insert_with(|| load_of(meter, line))
    };
    buses
        .iter()
        .map(|bus| {
            bus.meters
                .iter()
                .fold(0.0, |sum, meter| sum + load(meter, &bus.line))
        })
        .collect()
}

fn load_of(meter: &MeterSettings, line: &LineSettings) -> f64 {
    let (model, mapping) = (meter.access.model, &meter.mapping);
    let (mut faster, mut load) = (PointSet::default(), 0.0);
    // A slower poll falls due together with the faster ones, and adds only what they lack.
    for poll in mapping
        .polls
        .iter()
        .filter(|poll| !poll.timing.period.is_zero())
    {
        let time = |points| meter::estimate(model, points, &mapping.declared, line);
        let together = faster.union(&poll.points);
        let journals = model
            .journals()
            .filter(|journal| poll.journals.contains(journal.name.as_str()));
        let looks = journals.map(|journal| {
            meter::exchange_time(model, journal.prefix.len() + 1, journal.length, line)
        });
        load += (time(&together).saturating_sub(time(&faster)) + looks.sum())
            .div_duration_f64(poll.timing.period);
        faster = together;
    }
    load
}
