//! The real bridge on simulated meters.

use super::Outcome;
use super::output::{align, print};
use super::signals::StopSignals;
use super::simulate::obey_standard_input;
use super::tryout::{things_to_try, usual_outputs};
use crate::bridge::Bridge;
use crate::config::Settings;
use crate::point::KnownPoint;
use crate::registry::{MeterState, Registry};
use crate::sim::Simulator;
use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;
use tokio::time::Instant;

#[derive(clap::Args)]
pub(super) struct Arguments {}

struct DemoMeter {
    name: &'static str,
    model: &'static str,
    address: u32,
    unit_id: u8,
}

#[rustfmt::skip]
const METERS: [DemoMeter; 3] = [
    DemoMeter { name: "house",  model: "236", address: 47,         unit_id: 1 },
    DemoMeter { name: "flat",   model: "206", address: 38_395_790, unit_id: 2 },
    DemoMeter { name: "garage", model: "230", address: 12,         unit_id: 3 },
];

const BAUD: u32 = 9600;

/// A mapping that makes the values move while someone watches.
const FASTER: &str = r#"[[poll]]
every = "2s"
points = ["voltage_l?", "current_l?", "*power", "*power_l?", "power_factor*"]
"#;

const SHOW_EVERY: Duration = Duration::from_secs(2);

pub(super) async fn run(_: Arguments) -> Outcome {
    let mut signals = StopSignals::new()?;
    let line = Simulator::new(BAUD);
    let address = line.serve_tcp((Ipv4Addr::LOCALHOST, 0).into()).await?;
    for meter in &METERS {
        line.add_meter(&format!("{}:{}", meter.model, meter.address))?;
    }
    let text = format!(
        "keep_history = true\n{}{}",
        bus_section(address)?,
        usual_outputs()
    );
    let folder = tempfile::Builder::new()
        .prefix("mercury-bridge-demo")
        .tempdir()?;
    std::fs::write(folder.path().join("faster.toml"), FASTER)?;
    let settings = Settings::from_text(&text, &folder.path().join("demo.toml"))?;
    let bridge = Bridge::start(settings).await?;
    let registry = bridge.registry().clone();
    print(&format!(
        "\nThree simulated meters are behind the bridge. {}\n\
         Type `47 magnetic_field=yes` here for an event, or `47 online=no` for an outage. \
         Ctrl-C ends the demo.\n ",
        things_to_try(&registry)
    ))?;
    obey_standard_input(line);
    let until_stopped = async {
        tokio::select! {
            () = signals.wait() => {}
            () = show_values(&registry) => {}
        }
    };
    bridge.run_until(until_stopped, None).await
}

fn bus_section(simulator: SocketAddr) -> Outcome<String> {
    let mut text = format!("[[bus]]\nport = 'tcp://{simulator}'\npause = '30ms'\n");
    for meter in &METERS {
        writeln!(text, "[[bus.meter]]")?;
        writeln!(text, "name = '{}'", meter.name)?;
        writeln!(text, "model = '{}'", meter.model)?;
        writeln!(text, "address = {}", meter.address)?;
        writeln!(text, "unit_id = {}", meter.unit_id)?;
        writeln!(text, "mappings = ['default', 'faster.toml']")?;
    }
    Ok(text)
}

/// Returns when nobody reads them any more.
async fn show_values(registry: &Registry) {
    let mut ticks = tokio::time::interval_at(Instant::now() + SHOW_EVERY, SHOW_EVERY);
    loop {
        ticks.tick().await;
        let table = align(registry.roster().values().map(row).collect());
        if print(&format!("{table} ")).is_err() {
            return;
        }
    }
}

fn row(meter: &MeterState) -> Vec<String> {
    let snapshot = meter.snapshot.borrow();
    let now = Instant::now();
    let mut cells = vec![
        meter.settings.name.to_string(),
        format!("Mercury {}", meter.settings.access.model),
    ];
    for point in [
        KnownPoint::VoltageL1.point(),
        KnownPoint::CurrentL1.point(),
        KnownPoint::ActivePower.point(),
        KnownPoint::ActiveEnergyImport.point(),
    ] {
        cells.push(match snapshot.quality(point, now).fresh() {
            Some(value) => format!("{value} {}", point.unit()),
            None => "-".into(),
        });
    }
    cells
}
