//! The real bridge on simulated meters.

use super::Outcome;
use super::output::{align, print};
use super::run::StopSignals;
use super::simulate::obey_standard_input;
use super::tryout::{things_to_try, usual_outputs};
use crate::bridge::Bridge;
use crate::config::Settings;
use crate::point::Point;
use crate::registry::{MeterState, Registry};
use crate::sim::Simulator;
use std::fmt::Write;
use std::net::Ipv4Addr;
use std::time::Duration;
use tokio::time::Instant;

#[derive(clap::Args)]
pub(super) struct Arguments {}

/// Name, model and address. Their Modbus units count from 1.
const METERS: [(&str, &str, u32); 3] = [
    ("house", "236", 47),
    ("flat", "206", 38_395_790),
    ("garage", "230", 12),
];

const FASTER: &str = "[[poll]]\nevery = \"2s\"\npoints = [\"voltage_l?\", \"current_l?\", \"*power\", \"*power_l?\", \"power_factor*\"]\n";

pub(super) async fn run(_: Arguments) -> Outcome {
    let mut signals = StopSignals::new()?;
    let line = Simulator::new(9600);
    let mut text = format!(
        "[[bus]]\nport = \"tcp://{}\"\npause = \"30ms\"\n",
        line.serve_tcp((Ipv4Addr::LOCALHOST, 0).into()).await?
    );
    for ((name, model, address), unit) in METERS.into_iter().zip(1..) {
        line.add_meter(&format!("{model}:{address}"))?;
        writeln!(
            text,
            "[[bus.meter]]\nname = \"{name}\"\nmodel = \"{model}\"\naddress = {address}\nunit_id = {unit}"
        )?;
        text.push_str("mappings = [\"default\", \"faster.toml\"]\n");
    }
    text.push_str(&usual_outputs());
    let folder = tempfile::Builder::new()
        .prefix("mercury-bridge-demo")
        .tempdir()?;
    std::fs::write(folder.path().join("faster.toml"), FASTER)?;
    let bridge = Bridge::start(Settings::from_text(
        &text,
        &folder.path().join("demo.toml"),
    )?)
    .await?;
    print(&format!(
        "\nThree simulated meters are behind the bridge. {}\n\
         Type `47 magnetic_field=yes` here for an event, or `47 online=no` for an outage. Ctrl-C ends the demo.\n ",
        things_to_try(bridge.registry())
    ))?;
    obey_standard_input(line);
    let registry = bridge.registry().clone();
    let until_stopped = async {
        tokio::select! {
            () = signals.wait() => {}
            () = show_values(&registry) => {}
        }
    };
    bridge.run_until(until_stopped, None).await
}

async fn show_values(registry: &Registry) {
    let mut ticks = tokio::time::interval(Duration::from_secs(2));
    ticks.tick().await;
    loop {
        ticks.tick().await;
        if print(&format!(
            "{} ",
            align(registry.roster().values().map(row).collect())
        ))
        .is_err()
        {
            return;
        }
    }
}

fn row(meter: &MeterState) -> Vec<String> {
    let (snapshot, now) = (meter.snapshot.borrow(), Instant::now());
    let cells = [
        "voltage_l1",
        "current_l1",
        "active_power",
        "active_energy_import",
    ]
    .map(Point::known)
    .map(|point| {
        snapshot
            .quality(point, now)
            .fresh()
            .map_or("-".into(), |value| format!("{value} {}", point.unit()))
    });
    [
        meter.settings.name.to_string(),
        format!("Mercury {}", meter.settings.access.model),
    ]
    .into_iter()
    .chain(cells)
    .collect()
}
