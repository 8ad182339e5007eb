//! Prometheus's text format. A value that is not fresh has no sample.

use super::State;
use crate::point::{Group, Kind};
use crate::poll::BusHandle;
use crate::registry::MeterState;
use axum::http::header;
use axum::response::IntoResponse;
use std::fmt::{Display, Write};
use tokio::time::Instant;

/// In the order of [`Family`]. A name that ends in `_total` is a counter.
const FAMILIES: [(&str, &str); 17] = [
    ("build_info", "The running version."),
    (
        "reading",
        "A fresh value, in its unit. Times are Unix seconds, and on is 1.",
    ),
    ("energy_total", "A lifetime energy counter, in its unit."),
    ("flag", "1 while a flag is set."),
    ("meter_online", "1 while the meter answers."),
    (
        "meter_data_age_seconds",
        "The age of the meter's newest value.",
    ),
    (
        "meter_exchanges_total",
        "Requests sent to the meter by polls.",
    ),
    (
        "meter_errors_total",
        "Failed exchanges with the meter, by kind.",
    ),
    ("bus_exchanges_total", "Requests sent on the bus."),
    ("bus_errors_total", "Failed exchanges on the bus, by kind."),
    (
        "bus_busy_seconds_total",
        "Time that the line was in use; its rate is the load.",
    ),
    ("bus_load_ratio", "The busy share of the last ten seconds."),
    ("bus_polls_total", "Polls made."),
    (
        "bus_missed_periods_total",
        "Periods that passed without their poll.",
    ),
    ("mqtt_connected", "1 while the broker is connected."),
    ("outbox_messages", "Messages that wait for the broker."),
    (
        "outbox_dropped_total",
        "Messages dropped from a full outbox, by kind.",
    ),
];

#[derive(Clone, Copy)]
#[rustfmt::skip]
enum Family {
    Build, Reading, Energy, Flag, Online, Age, MeterExchanges, MeterErrors, BusExchanges, BusErrors,
    Busy, Load, Polls, Missed, Connected, Waiting, Dropped,
}

/// The samples of each family, which the format wants together.
#[derive(Default)]
struct Samples([String; FAMILIES.len()]);

pub(super) async fn metrics(site: State) -> impl IntoResponse {
    let mut samples = Samples::default();
    samples.add(Family::Build, &[("version", env!("CARGO_PKG_VERSION"))], 1);
    for meter in site.registry.roster().values() {
        samples.add_meter(meter);
        // Thousands of meters must not hold up the polls.
        tokio::task::yield_now().await;
    }
    site.registry
        .buses()
        .iter()
        .for_each(|bus| samples.add_bus(bus));
    if let Some(uplink) = site.registry.uplink() {
        let depth = *uplink.depth.borrow();
        samples.add(Family::Connected, &[], u8::from(uplink.connected));
        samples.add(Family::Waiting, &[], depth.waiting);
        samples.add(
            Family::Dropped,
            &[("kind", "reading")],
            depth.dropped_readings,
        );
        samples.add(Family::Dropped, &[("kind", "event")], depth.dropped_events);
    }
    let mut text = String::new();
    for ((name, help), lines) in FAMILIES
        .into_iter()
        .zip(samples.0)
        .filter(|(_, lines)| !lines.is_empty())
    {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        let _ = write!(
            text,
            "# HELP mercury_{name} {help}\n# TYPE mercury_{name} {kind}\n{lines}"
        );
    }
    (
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        text,
    )
}

impl Samples {
    fn add(&mut self, family: Family, labels: &[(&str, &str)], value: impl Display) {
        let (Some(text), Some((name, _))) = (
            self.0.get_mut(family as usize),
            FAMILIES.get(family as usize),
        ) else {
            return;
        };
        let _ = write!(text, "mercury_{name}");
        for (index, (label, content)) in labels.iter().enumerate() {
            let escaped = content
                .replace('\\', "\\\\")
                .replace('"', "\\\"")
                .replace('\n', "\\n");
            let _ = write!(
                text,
                "{}{label}=\"{escaped}\"",
                if index == 0 { '{' } else { ',' }
            );
        }
        let _ = writeln!(text, "{} {value}", if labels.is_empty() { "" } else { "}" });
    }

    fn add_meter(&mut self, meter: &MeterState) {
        let (name, snapshot, now) = (
            ("meter", &*meter.settings.name),
            meter.snapshot.borrow(),
            Instant::now(),
        );
        for point in meter
            .settings
            .mapping
            .polled
            .iter()
            .filter(|point| point.kind() != Kind::Text)
        {
            let Some(number) = snapshot
                .quality(point, now)
                .fresh()
                .and_then(|value| value.as_number())
            else {
                continue;
            };
            let labels = [name, ("point", point.name()), ("unit", point.unit())];
            match point.group() {
                Group::Flag => self.add(Family::Flag, &[name, ("point", point.name())], number),
                Group::Energy => self.add(Family::Energy, &labels, number),
                _ => self.add(Family::Reading, &labels, number),
            }
        }
        self.add(
            Family::Online,
            &[name],
            u8::from(snapshot.online == Some(true)),
        );
        snapshot.age(now).inspect(|age| {
            self.add(
                Family::Age,
                &[name],
                format_args!("{:.3}", age.as_secs_f64()),
            )
        });
        self.add(Family::MeterExchanges, &[name], snapshot.counters.requests);
        snapshot
            .counters
            .errors()
            .into_iter()
            .for_each(|(kind, count)| {
                self.add(Family::MeterErrors, &[name, ("kind", kind)], count)
            });
    }

    fn add_bus(&mut self, bus: &BusHandle) {
        let (port, usage) = (bus.line().port.to_string(), bus.usage());
        let name = ("port", port.as_str());
        self.add(Family::BusExchanges, &[name], usage.counters.requests);
        usage
            .counters
            .errors()
            .into_iter()
            .for_each(|(kind, count)| self.add(Family::BusErrors, &[name, ("kind", kind)], count));
        self.add(
            Family::Busy,
            &[name],
            format_args!("{:.3}", usage.busy.as_secs_f64()),
        );
        usage
            .load
            .inspect(|load| self.add(Family::Load, &[name], format_args!("{load:.3}")));
        self.add(Family::Polls, &[name], usage.polls);
        self.add(Family::Missed, &[name], usage.missed_periods);
    }
}
