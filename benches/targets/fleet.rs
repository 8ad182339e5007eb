//! Memory and processor time, from a panel's meters to ten thousand.

use crate::harness::*;
use crate::peers::Mosquitto;
use crate::tap::{Exchange, Tap};
use crate::{measure_for, processor_time};
use std::collections::HashMap;
use std::process::Command;

/// Meters are online before their probes and journal baselines are over.
const SETTLING_SECONDS: u64 = 45;
const WINDOW_SECONDS: u64 = 60;

const PANEL_METERS_PER_BUS: usize = 16;
const FLEET_METERS_PER_BUS: usize = 20;
const FLEET_BUSES: [usize; 2] = [50, 500];

const LIVE_AND_TARIFFS: &str = "
[[poll]]
every = '10s'
points = [
    'voltage_l?', 'current_l?', 'active_power*', 'reactive_power*', 'apparent_power*',
    'power_factor*', 'frequency', 'temperature', 'voltage_thd_*', 'angle_*',
    'active_energy_import', 'active_energy_import_t?',
]
[[topic]]
topic = '{prefix}/{meter}/state'
retain = true";
/// That of [`LIVE_AND_TARIFFS`].
const PERIOD_SECONDS: u64 = 10;
/// A period is met if its message comes within a tenth of a period of when it should.
const LATE_SECONDS: f64 = 1.1 * PERIOD_SECONDS as f64;
/// Between the messages of one meter.
const PERIODS_IN_WINDOW: u64 = WINDOW_SECONDS / PERIOD_SECONDS - 1;

const BYTES_PER_KIBIBYTE: f64 = 1024.0;
const BYTES_PER_MEGABYTE: f64 = 1e6;

/// What a process takes from its host.
struct Cost {
    /// During the window.
    percent_of_core: f64,
    /// Resident, since the process started.
    peak_megabytes: f64,
}

/// Waits out the window.
fn measure_cost(process: &Process) -> Cost {
    let before = processor_time(process);
    measure_for(WINDOW_SECONDS);
    let peak_megabytes = peak_megabytes(process);
    let seconds = processor_time(process) - before;
    Cost {
        percent_of_core: percent_of_window(seconds),
        peak_megabytes,
    }
}

fn percent_of_window(seconds: f64) -> f64 {
    100.0 * seconds / WINDOW_SECONDS as f64
}

pub(crate) fn peak_megabytes(process: &Process) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let (_, rest) = status.split_once("VmHWM:").unwrap();
    let kibibytes: f64 = rest.split_whitespace().next().unwrap().parse().unwrap();
    kibibytes * BYTES_PER_KIBIBYTE / BYTES_PER_MEGABYTE
}

/// `MODEL:ADDRESS` for so many meters with consecutive addresses.
pub(crate) fn meters_from(model: &str, first_address: usize, count: usize) -> Vec<String> {
    let addresses = first_address..first_address + count;
    addresses
        .map(|address| format!("{model}:{address}"))
        .collect()
}

/// A `[[bus]]` whose meters are named after the end of its port, so that no two names are alike.
pub(crate) fn bus_of(port: &str, meters: &[String], more: &str) -> String {
    let id = port.rsplit([':', '/']).next().unwrap();
    let mut settings = format!("[[bus]]\nport = '{port}'\n");
    for (index, model_and_address) in meters.iter().enumerate() {
        settings += &meter(&format!("m{id}-{index}"), model_and_address, more);
    }
    settings
}

/// A line with meters of one model.
struct PanelBus {
    model: &'static str,
    tap: Tap,
    settings: String,
}

impl PanelBus {
    fn new(model: &'static str, first_address: usize) -> PanelBus {
        let meters = meters_from(model, first_address, PANEL_METERS_PER_BUS);
        let tap = Tap::new(&meters);
        let settings = bus_of(&tap.port, &meters, "");
        PanelBus {
            model,
            tap,
            settings,
        }
    }

    /// The least seconds that the exchanges since the last call can take.
    fn take_busy_seconds(&self) -> f64 {
        self.tap.take().iter().map(Exchange::limit).sum()
    }
}

/// Also sets the load that `check` estimates against the one on the line.
pub(crate) fn panel() {
    let folder = Folder::new();
    let broker = Mosquitto::open();
    let buses = [PanelBus::new("236", 1), PanelBus::new("206", 38_395_001)];
    let count = buses.len() * PANEL_METERS_PER_BUS;
    let settings: String = buses.iter().map(|bus| bus.settings.as_str()).collect();
    let bridge = folder.run(&format!("{settings}{MODBUS}{}", broker.section()));
    eventually("every meter", || {
        (count_online(&bridge) == count).then_some(())
    });
    measure_for(SETTLING_SECONDS);

    for bus in &buses {
        bus.tap.take();
    }
    let cost = measure_cost(&bridge);
    println!(
        "{count} meters on two buses: {:.1} MB, {:.2}% of a core",
        cost.peak_megabytes, cost.percent_of_core
    );
    let busy_seconds = buses.each_ref().map(PanelBus::take_busy_seconds);
    for (index, estimate) in estimated_loads(&folder).iter().enumerate() {
        let model = buses[index].model;
        let load = percent_of_window(busy_seconds[index]);
        println!("{PANEL_METERS_PER_BUS} of the {model}: load {load:.1}%, estimated {estimate}%");
    }
}

fn count_online(bridge: &Process) -> usize {
    let log = bridge.lines();
    log.iter().filter(|line| line.contains("is online")).count()
}

/// The percentage that `check` prints for each bus.
fn estimated_loads(folder: &Folder) -> Vec<String> {
    let report = finish(binary().arg("check").arg(folder.path().join("bridge.toml"))).success();
    let mut loads = Vec::new();
    for rest in report.split("estimated load ").skip(1) {
        let (percent, _) = rest.split_once('%').unwrap();
        loads.push(percent.to_string());
    }
    loads
}

pub(crate) fn fleet() {
    for buses in FLEET_BUSES {
        fleet_of(buses);
    }
}

fn fleet_of(buses: usize) {
    let folder = Folder::new();
    let broker = Mosquitto::open();
    let count = buses * FLEET_METERS_PER_BUS;
    let meters = meters_from("236", 1, FLEET_METERS_PER_BUS);
    let simulated: Vec<&str> = meters.iter().map(String::as_str).collect();
    let mut lines = Vec::new();
    for _ in 0..buses {
        lines.push(Meters::on_tcp(&simulated));
    }
    folder.write("live.toml", LIVE_AND_TARIFFS);
    let mut settings = String::new();
    for line in &lines {
        settings += &bus_of(&line.port, &meters, "mappings = 'live.toml'");
    }
    settings += &broker.section();
    let bridge = folder.run(&settings);
    eventually("every meter", || {
        (bridge.lines().len() > count).then_some(())
    });
    measure_for(SETTLING_SECONDS);

    let subscriber = subscribe_to_states(&broker);
    let cost = measure_cost(&bridge);
    let met = periods_met(&subscriber.lines());
    let share = met as f64 / (count as u64 * PERIODS_IN_WINDOW) as f64;
    println!(
        "{count} meters on {buses} buses: {:.2}% of periods met, {:.1} MB, {:.1}% of a core",
        share * 100.0,
        cost.peak_megabytes,
        cost.percent_of_core
    );
}

/// Prints the Unix time and the topic of each state message, leaving out the retained ones.
fn subscribe_to_states(broker: &Mosquitto) -> Process {
    let mut command = Command::new("stdbuf");
    command.args(["-oL", "mosquitto_sub"]);
    command.args(["-R", "-t", "mercury/+/state", "-F", "%U %t"]);
    command.args(["-h", "127.0.0.1", "-p", &broker.port.to_string()]);
    Process::start(&mut command)
}

/// Of all meters together, from what [`subscribe_to_states`] printed. One meter's extra message
/// does not make up for another's missing one.
fn periods_met(messages: &[String]) -> u64 {
    let mut times_by_topic: HashMap<&str, Vec<f64>> = HashMap::new();
    for message in messages {
        let (time, topic) = message.split_once(' ').unwrap();
        times_by_topic
            .entry(topic)
            .or_default()
            .push(time.parse().unwrap());
    }
    let mut met = 0;
    for times in times_by_topic.values() {
        let gaps = times.windows(2).map(|pair| pair[1] - pair[0]);
        let on_time = gaps.filter(|gap| *gap < LATE_SECONDS).count() as u64;
        met += on_time.min(PERIODS_IN_WINDOW);
    }
    met
}
