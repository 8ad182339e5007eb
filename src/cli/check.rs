use super::Outcome;
use super::output::{align, print};
use crate::config::{Broker, BusSettings, Settings};
use crate::poll::estimated_loads;
use std::fmt::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The settings file
    config: PathBuf,
}

pub(super) fn run(arguments: &Arguments) -> Outcome {
    let settings = Settings::load(&arguments.config)?;
    let mut report = String::new();
    for (bus, load) in settings.buses.iter().zip(estimated_loads(&settings.buses)) {
        writeln!(
            report,
            "bus {} at {} baud: estimated load {:.0}%",
            bus.line.port,
            bus.line.baud,
            load * 100.0
        )?;
        let meters = bus.meters.iter().map(|meter| {
            vec![
                format!("  {}", meter.name),
                format!("Mercury {}", meter.access.model),
                meter.access.locator.to_string(),
                meter
                    .unit_id
                    .map(|unit| format!("unit {}", unit.0))
                    .unwrap_or_default(),
            ]
        });
        report.push_str(&align(meters.collect()));
    }
    for listener in &settings.modbus {
        writeln!(report, "Modbus TCP on {}", listener.listen)?;
    }
    if let Some(http) = &settings.http {
        writeln!(report, "Status page on http://{}/", http.listen)?;
    }
    if let Some(mqtt) = &settings.mqtt {
        let broker = match &mqtt.broker {
            Broker::Remote { host, port, tls } => {
                format!(
                    "{host}:{port}{}",
                    if tls.is_some() { " over TLS" } else { "" }
                )
            }
            Broker::Embedded(address) => format!("the embedded broker on {address}"),
        };
        writeln!(report, "MQTT to {broker}, prefix {}", mqtt.prefix)?;
    }
    warnings(&settings).for_each(|warning| eprintln!("warning: {warning}"));
    Ok(print(&format!("{report}The settings are valid."))?)
}

pub(super) fn warnings(settings: &Settings) -> impl Iterator<Item = String> {
    settings.warnings.iter().cloned().chain(
        settings
            .buses
            .iter()
            .zip(estimated_loads(&settings.buses))
            .filter_map(overload),
    )
}

fn overload((bus, load): (&BusSettings, f64)) -> Option<String> {
    (load > 1.0).then(|| {
        format!(
            "bus {} is overloaded: its periods cannot be met, since they need {:.0}% of the line's time. \
             Lengthen them, raise the baud rate or split the bus",
            bus.line.port,
            load * 100.0
        )
    })
}
