//! The real bridge on simulated meters.

use super::Outcome;
use super::bridge::Bridge;
use super::output::{align, print};
use super::run::StopSignals;
use super::simulate::obey_standard_input;
use crate::config::{Broker, Settings};
use crate::point::Point;
use crate::sim::Simulator;
use crate::store::{MeterState, Store};
use std::fmt::Write;
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::time::Duration;
use tokio::time::Instant;

#[derive(clap::Args)]
pub(super) struct Arguments {}

/// Name, model and address. Their Modbus units count from 1.
const METERS: [(&str, &str, u32); 3] =
    [("house", "236", 47), ("flat", "206", 38_395_790), ("garage", "230", 12)];

const FASTER: &str =
    "[[poll]]\nevery = \"2s\"\npoints = [\"voltage_l?\", \"current_l?\", \"active_power*\"]\n";

pub(super) async fn run(_: Arguments) -> Outcome {
    let mut signals = StopSignals::new()?;
    let line = Simulator::new(9600);
    let mut text =
        format!("[[bus]]\nport = \"tcp://{}\"\npause = \"30ms\"\n", line.serve_tcp((Ipv4Addr::LOCALHOST, 0).into()).await?);
    for ((name, model, address), unit) in METERS.into_iter().zip(1..) {
        line.add_meter(&format!("{model}:{address}"))?;
        writeln!(
            text,
            "[[bus.meter]]\nname = \"{name}\"\nmodel = \"{model}\"\naddress = {address}\nunit_id = {unit}"
        )?;
        text.push_str("mappings = [\"default\", \"faster.toml\"]\n");
    }
    writeln!(text, "[modbus]\nlisten = \"{}\"", usual_or_free(5020))?;
    if cfg!(feature = "broker") {
        writeln!(text, "[mqtt]\nlisten = \"{}\"\nbridge_id = \"demo\"", usual_or_free(1883))?;
    }
    let folder = tempfile::Builder::new().prefix("mercury-bridge-demo").tempdir()?;
    std::fs::write(folder.path().join("faster.toml"), FASTER)?;
    let bridge = Bridge::start(Settings::from_text(&text, &folder.path().join("demo.toml"))?).await?;
    print(&invitation(&bridge))?;
    obey_standard_input(line);
    let store = bridge.store.clone();
    let until_stopped = async {
        tokio::select! {
            () = signals.wait() => {}
            () = show_values(&store) => {}
        }
    };
    bridge.run_until(until_stopped).await
}

/// The usual port on loopback, or else port 0, for which the system picks a free one.
pub(super) fn usual_or_free(port: u16) -> SocketAddr {
    let usual = SocketAddr::from((Ipv4Addr::LOCALHOST, port));
    if TcpListener::bind(usual).is_ok() { usual } else { SocketAddr::new(usual.ip(), 0) }
}

fn invitation(bridge: &Bridge) -> String {
    let mut text =
        "\nThree simulated meters are behind the bridge. Try, in another terminal:\n\n".to_string();
    for address in &bridge.modbus {
        let _ = writeln!(
            text,
            "  mbpoll -1 -0 -a 1 -r 0 -c 3 -t 4:float -B -p {} {}",
            address.port(),
            address.ip()
        );
    }
    if let Some(Broker::Embedded(address)) = bridge.mqtt.as_ref().map(|mqtt| &mqtt.settings.broker) {
        let _ = writeln!(text, "  mosquitto_sub -h {} -p {} -v -t 'mercury/#'", address.ip(), address.port());
    }
    text + "\nType `47 magnetic_field=yes` here for an event, or `47 online=no` for an outage. Ctrl-C ends the demo.\n "
}

async fn show_values(store: &Store) {
    let mut ticks = tokio::time::interval(Duration::from_secs(2));
    ticks.tick().await;
    loop {
        ticks.tick().await;
        if print(&format!("{} ", align(store.roster().values().map(row).collect()))).is_err() {
            return;
        }
    }
}

fn row(meter: &MeterState) -> Vec<String> {
    let (snapshot, now) = (meter.snapshot.borrow(), Instant::now());
    let cells =
        ["voltage_l1", "current_l1", "active_power", "active_energy_import"].map(Point::known).map(|point| {
            snapshot
                .quality(point, now)
                .fresh()
                .map_or("-".into(), |value| format!("{value} {}", point.unit()))
        });
    [meter.settings.name.to_string(), format!("Mercury {}", meter.settings.access.model)]
        .into_iter()
        .chain(cells)
        .collect()
}
