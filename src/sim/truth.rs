//! The values that a meter really had, for tests to compare with what the bridge reports.

use super::load::Phase;
use super::meter::Meter;
use std::collections::HashMap;
use tokio::time::Instant;

/// By point name, in the point's unit.
pub(crate) type Values = HashMap<String, f64>;

/// A meter's values at each request that it has heard, oldest first.
#[derive(Default)]
pub(super) struct Truth(Vec<Entry>);

struct Entry {
    at: Instant,
    values: Values,
}

impl Truth {
    pub(super) fn note(&mut self, meter: &Meter) {
        self.0.push(Entry {
            at: Instant::now(),
            values: values_of(meter),
        });
    }

    pub(super) fn take_before(&mut self, time: Instant) -> Vec<Values> {
        let taken = self.0.extract_if(.., |entry| entry.at < time);
        taken.map(|entry| entry.values).collect()
    }
}

fn values_of(meter: &Meter) -> Values {
    let moment = meter.measure();
    let relay = if meter.relay.is_on { 1.0 } else { 0.0 };
    let mut values = Values::new();
    values.insert("frequency".into(), moment.hertz);
    values.insert("temperature".into(), moment.celsius);
    values.insert("relay".into(), relay);
    values.insert("tariff".into(), f64::from(meter.tariff() + 1));

    insert_phase(&mut values, "", &moment.total());
    for (phase, suffix) in moment.phases.iter().zip(["_l1", "_l2", "_l3"]) {
        insert_phase(&mut values, suffix, phase);
    }

    let total = meter.counters.total();
    let [first, second, ..] = meter.counters.tariffs;
    for (suffix, energy) in [("", total), ("_t1", first), ("_t2", second)] {
        let kilowatt_hours = energy.active_import / 1000.0;
        values.insert(format!("active_energy_import{suffix}"), kilowatt_hours);
    }
    values
}

fn insert_phase(values: &mut Values, suffix: &str, phase: &Phase) {
    values.insert(format!("voltage{suffix}"), phase.volts);
    values.insert(format!("current{suffix}"), phase.amperes());
    values.insert(format!("active_power{suffix}"), phase.watts);
    values.insert(format!("reactive_power{suffix}"), phase.vars);
    values.insert(format!("voltage_thd{suffix}"), phase.thd);
}
