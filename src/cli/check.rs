//! `check`: what a settings file would run, without opening a port or a listener.

use super::Outcome;
use super::output::{align, print};
use crate::bridge::load_warnings;
use crate::config::{Broker, MeterSettings, Settings, host_and_port};
use crate::mqtt::certificate_problem;
use crate::poll::{LoadEstimate, RoundTripSource, estimated_loads};
use crate::store::checkpoints;
use std::fmt::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The settings file
    config: PathBuf,
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let settings = Settings::load(&arguments.config)?;
    let stored = checkpoints::peek(settings.state_to_read());
    let loads = estimated_loads(&settings.buses, &stored);
    let mut report = String::new();
    for (bus, load) in settings.buses.iter().zip(&loads) {
        writeln!(
            report,
            "bus {} at {} baud: estimated load {:.0}%",
            bus.line.port,
            bus.line.baud,
            load.demand.load() * 100.0
        )?;
        let rows = bus.meters.iter().map(|meter| meter_row(meter));
        report.push_str(&align(rows.collect()));
        writeln!(report, "  {}", describe_basis(load))?;
    }
    for listener in &settings.modbus {
        writeln!(report, "Modbus TCP on {}", listener.listen)?;
    }
    for rtu in &settings.modbus_rtu {
        let line = &rtu.line;
        writeln!(report, "Modbus RTU on {} at {} baud", line.port, line.baud)?;
    }
    if let Some(iec104) = &settings.iec104 {
        writeln!(report, "IEC 104 on {}", iec104.listen)?;
    }
    if let Some(http) = &settings.http {
        writeln!(report, "Status page on http://{}/", http.listen)?;
    }
    if let Some(mqtt) = &settings.mqtt {
        let broker = describe_broker(&mqtt.broker);
        writeln!(report, "MQTT to {broker}, prefix {}", mqtt.prefix)?;
    }
    let load_warnings = load_warnings(&settings.buses, &loads);
    for warning in settings.warnings.iter().chain(&load_warnings) {
        eprintln!("warning: {warning}");
    }
    if let Some(problem) = settings.mqtt.as_ref().and_then(certificate_problem) {
        eprintln!("warning: MQTT cannot connect: {problem}");
    }
    print(&format!("{report}The settings are valid."))?;
    Ok(())
}

fn describe_basis(estimate: &LoadEstimate) -> String {
    let source = match estimate.round_trip_source {
        RoundTripSource::Measured => "as the bridge has measured it",
        RoundTripSource::AssumedDirect => "assumed for a direct line",
        RoundTripSource::AssumedModem => "assumed for a modem",
    };
    let milliseconds = estimate.round_trip.as_millis();
    let mut text = format!("The load is for a round trip of {milliseconds} ms, {source}.");
    if estimate.known_meters > 0 {
        text += &format!(
            " Meters whose firmware the bridge knows: {}.",
            estimate.known_meters
        );
    }
    if estimate.old_meters > 0 {
        text += &format!(
            " Meters taken to have old firmware: {}.",
            estimate.old_meters
        );
    }
    text
}

fn meter_row(meter: &MeterSettings) -> Vec<String> {
    let unit = match meter.unit_id {
        Some(unit) if meter.register_offset > 0 => {
            format!("unit {}, offset {}", unit.0, meter.register_offset)
        }
        Some(unit) => format!("unit {}", unit.0),
        None => String::new(),
    };
    vec![
        format!("  {}", meter.name),
        format!("Mercury {}", meter.access.model),
        meter.access.locator.to_string(),
        unit,
    ]
}

fn describe_broker(broker: &Broker) -> String {
    match broker {
        Broker::Remote { host, port, tls } if tls.is_some() => {
            format!("{} over TLS", host_and_port(host, *port))
        }
        Broker::Remote { host, port, .. } => host_and_port(host, *port),
        Broker::Embedded(address) => format!("the embedded broker on {address}"),
    }
}
