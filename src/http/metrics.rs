//! Prometheus's text format. A value that is not fresh has no sample.

use super::State;
use crate::point::{Group, Kind};
use crate::poll::BusHandle;
use crate::registry::{MeterState, Metric};
use axum::http::header;
use axum::response::IntoResponse;
use std::fmt::{Display, Write};
use tokio::time::Instant;

const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// The samples of one metric, which the format wants together.
struct Family {
    /// A name that ends in `_total` is a counter.
    name: &'static str,
    help: &'static str,
    lines: String,
}

struct MeterFamilies {
    reading: Family,
    energy: Family,
    flag: Family,
    online: Family,
    age: Family,
    exchanges: Family,
    errors: Family,
}

struct BusFamilies {
    exchanges: Family,
    errors: Family,
    busy: Family,
    load: Family,
    polls: Family,
    missed: Family,
}

pub(super) async fn metrics(site: State) -> impl IntoResponse {
    let mut text = String::new();
    let mut build = Family::new("build_info", "The running version.");
    build.add(&[("version", env!("CARGO_PKG_VERSION"))], 1);
    build.write(&mut text);

    let mut meters = MeterFamilies::new();
    for meter in site.registry.roster().values() {
        meters.add(meter);
        // Thousands of meters must not hold up the polls.
        tokio::task::yield_now().await;
    }
    meters.write(&mut text);

    let mut buses = BusFamilies::new();
    for bus in site.registry.buses() {
        buses.add(&bus);
    }
    buses.write(&mut text);

    for (_, health) in site.health_of_outputs() {
        for metric in &health.metrics {
            Family::of_output(metric).write(&mut text);
        }
    }
    ([(header::CONTENT_TYPE, CONTENT_TYPE)], text)
}

impl MeterFamilies {
    #[rustfmt::skip]
    fn new() -> MeterFamilies {
        MeterFamilies {
            reading:   Family::new("reading",                "A fresh value, in its unit. Times are Unix seconds, and on is 1."),
            energy:    Family::new("energy_total",           "A lifetime energy counter, in its unit."),
            flag:      Family::new("flag",                   "1 while a flag is set."),
            online:    Family::new("meter_online",           "1 while the meter answers."),
            age:       Family::new("meter_data_age_seconds", "The age of the meter's newest value."),
            exchanges: Family::new("meter_exchanges_total",  "Requests sent to the meter by polls."),
            errors:    Family::new("meter_errors_total",     "Failed exchanges with the meter, by kind."),
        }
    }

    fn add(&mut self, meter: &MeterState) {
        let name = ("meter", &*meter.settings.name);
        let snapshot = meter.snapshot.borrow();
        let now = Instant::now();
        for point in meter.settings.mapping.polled.iter() {
            if point.kind() == Kind::Text {
                continue;
            }
            let fresh = snapshot.quality(point, now).fresh();
            let Some(number) = fresh.and_then(|value| value.as_number()) else {
                continue;
            };
            let labels = [name, ("point", point.name()), ("unit", point.unit())];
            match point.group() {
                Group::Flag => self.flag.add(&[name, ("point", point.name())], number),
                Group::Energy => self.energy.add(&labels, number),
                _ => self.reading.add(&labels, number),
            }
        }
        let online = if snapshot.online == Some(true) { 1 } else { 0 };
        self.online.add(&[name], online);
        if let Some(age) = snapshot.age(now) {
            self.age.add_rounded(&[name], age.as_secs_f64());
        }
        self.exchanges.add(&[name], snapshot.counters.requests);
        for (kind, count) in snapshot.counters.errors() {
            self.errors.add(&[name, ("kind", kind)], count);
        }
    }

    fn write(self, text: &mut String) {
        self.reading.write(text);
        self.energy.write(text);
        self.flag.write(text);
        self.online.write(text);
        self.age.write(text);
        self.exchanges.write(text);
        self.errors.write(text);
    }
}

impl BusFamilies {
    #[rustfmt::skip]
    fn new() -> BusFamilies {
        BusFamilies {
            exchanges: Family::new("bus_exchanges_total",      "Requests sent on the bus."),
            errors:    Family::new("bus_errors_total",         "Failed exchanges on the bus, by kind."),
            busy:      Family::new("bus_busy_seconds_total",   "Time that the line was in use; its rate is the load."),
            load:      Family::new("bus_load_ratio",           "The busy share of the last ten seconds."),
            polls:     Family::new("bus_polls_total",          "Polls made."),
            missed:    Family::new("bus_missed_periods_total", "Periods that passed without their poll."),
        }
    }

    fn add(&mut self, bus: &BusHandle) {
        let port = bus.line().port.to_string();
        let name = ("port", port.as_str());
        let usage = bus.usage();
        self.exchanges.add(&[name], usage.counters.requests);
        for (kind, count) in usage.counters.errors() {
            self.errors.add(&[name, ("kind", kind)], count);
        }
        self.busy.add_rounded(&[name], usage.busy.as_secs_f64());
        if let Some(load) = usage.load {
            self.load.add_rounded(&[name], load);
        }
        self.polls.add(&[name], usage.polls);
        self.missed.add(&[name], usage.missed_periods);
    }

    fn write(self, text: &mut String) {
        self.exchanges.write(text);
        self.errors.write(text);
        self.busy.write(text);
        self.load.write(text);
        self.polls.write(text);
        self.missed.write(text);
    }
}

impl Family {
    fn new(name: &'static str, help: &'static str) -> Family {
        Family {
            name,
            help,
            lines: String::new(),
        }
    }

    fn of_output(metric: &Metric) -> Family {
        let mut family = Family::new(metric.name, metric.help);
        for sample in &metric.samples {
            let mut labels = Vec::new();
            for (label, content) in &sample.labels {
                labels.push((*label, content.as_str()));
            }
            family.add(&labels, sample.value);
        }
        family
    }

    fn add(&mut self, labels: &[(&str, &str)], value: impl Display) {
        let _ = write!(self.lines, "mercury_{}", self.name);
        let mut separator = '{';
        for (label, content) in labels {
            let _ = write!(self.lines, "{separator}{label}=\"{}\"", escape(content));
            separator = ',';
        }
        if !labels.is_empty() {
            self.lines.push('}');
        }
        let _ = writeln!(self.lines, " {value}");
    }

    fn add_rounded(&mut self, labels: &[(&str, &str)], value: f64) {
        self.add(labels, format_args!("{value:.3}"));
    }

    /// A family with no sample is left out.
    fn write(self, text: &mut String) {
        let Family { name, help, lines } = self;
        if lines.is_empty() {
            return;
        }
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        let _ = writeln!(text, "# HELP mercury_{name} {help}");
        let _ = writeln!(text, "# TYPE mercury_{name} {kind}");
        text.push_str(&lines);
    }
}

fn escape(content: &str) -> String {
    content
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('\n', "\\n")
}
