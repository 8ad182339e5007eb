//! Memory and processor time, from a panel's meters to ten thousand.

use crate::harness::*;
use crate::peers::Mosquitto;
use crate::tap::{Exchange, Tap};
use crate::{measure_for, processor_time};
use std::collections::HashMap;
use std::process::Command;

const WINDOW: u64 = 60;

/// Waits out the window. Gives the process's share of a core in it, and its peak resident MB since it started.
fn cost(process: &Process) -> (f64, f64) {
    let before = processor_time(process);
    measure_for(WINDOW);
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let peak: f64 = status
        .split("VmHWM:")
        .nth(1)
        .unwrap()
        .split_whitespace()
        .next()
        .unwrap()
        .parse()
        .unwrap();
    (
        (processor_time(process) - before) / WINDOW as f64,
        peak * 1024.0 / 1e6,
    )
}

fn bus_of(port: &str, meters: &[String], more: &str) -> String {
    let id = port.rsplit([':', '/']).next().unwrap();
    let blocks = meters
        .iter()
        .enumerate()
        .map(|(index, model)| meter(&format!("m{id}-{index}"), model, more));
    format!("[[bus]]\nport = '{port}'\n{}", blocks.collect::<String>())
}

/// Also sets the load that `check` estimates against the one on the line.
pub(crate) fn panel() {
    let (folder, broker) = (Folder::new(), Mosquitto::open());
    let lines = [("236", 0), ("206", 38_395_000)].map(|(model, base)| {
        (1..=16)
            .map(|index| format!("{model}:{}", base + index))
            .collect::<Vec<_>>()
    });
    let taps = lines.each_ref().map(|meters| Tap::new(meters));
    let buses: String = taps
        .iter()
        .zip(&lines)
        .map(|(tap, meters)| bus_of(&tap.port, meters, ""))
        .collect();
    let bridge = folder.run(&format!("{buses}{MODBUS}{}", broker.section()));
    eventually("every meter", || {
        (bridge
            .lines()
            .iter()
            .filter(|line| line.contains("is online"))
            .count()
            == 32)
            .then_some(())
    });
    measure_for(10);
    taps.iter().for_each(|tap| drop(tap.take()));
    let (core, megabytes) = cost(&bridge);
    println!(
        "32 meters on two buses: {megabytes:.1} MB, {:.2}% of a core",
        core * 100.0
    );
    let loads = taps
        .each_ref()
        .map(|tap| tap.take().iter().map(Exchange::limit).sum::<f64>() * 100.0 / WINDOW as f64);
    let report = finish(binary().arg("check").arg(folder.path().join("bridge.toml"))).success();
    for ((load, estimate), meters) in loads
        .iter()
        .zip(report.split("estimated load ").skip(1))
        .zip(&lines)
    {
        println!(
            "16 of the {}: load {load:.1}%, estimated {}%",
            &meters[0][..3],
            estimate.split('%').next().unwrap()
        );
    }
}

const LIVE_AND_TARIFFS: &str = "[[poll]]\nevery = '10s'\npoints = [
    'voltage_l?', 'current_l?', 'active_power*', 'reactive_power*', 'apparent_power*', 'power_factor*', 'frequency', 'temperature',
    'voltage_thd_*', 'angle_*', 'active_energy_import', 'active_energy_import_t?',
]\n[[topic]]\ntopic = '{prefix}/{meter}/state'\nretain = true";

pub(crate) fn fleet() {
    for buses in [50, 500] {
        let (folder, broker, count) = (Folder::new(), Mosquitto::open(), buses * 20);
        let meters: Vec<String> = (1..=20).map(|address| format!("236:{address}")).collect();
        let lines: Vec<Meters> = (0..buses)
            .map(|_| Meters::on_tcp(&meters.iter().map(String::as_str).collect::<Vec<_>>()))
            .collect();
        folder.write("live.toml", LIVE_AND_TARIFFS);
        let settings: String = lines
            .iter()
            .map(|line| bus_of(&line.port, &meters, "mappings = 'live.toml'"))
            .collect();
        let bridge = folder.run(&(settings + &broker.section()));
        eventually("every meter", || {
            (bridge.lines().len() > count).then_some(())
        });
        measure_for(10);
        let mut listen = Command::new("stdbuf");
        listen.args([
            "-oL",
            "mosquitto_sub",
            "-R",
            "-t",
            "mercury/+/state",
            "-F",
            "%U %t",
            "-h",
            "127.0.0.1",
            "-p",
        ]);
        let subscriber = Process::start(listen.arg(broker.port.to_string()));
        let (core, megabytes) = cost(&bridge);
        // A period is met if its message comes within a tenth of a period of when it should.
        let (mut last, mut met) = (HashMap::new(), HashMap::<String, u64>::new());
        for line in subscriber.lines() {
            let (time, topic) = line
                .split_once(' ')
                .map(|(time, topic)| (time.parse::<f64>().unwrap(), topic.to_string()))
                .unwrap();
            let on_time = last
                .insert(topic.clone(), time)
                .is_some_and(|before| time - before < 11.0);
            *met.entry(topic).or_default() += u64::from(on_time);
        }
        let periods = WINDOW / 10 - 1;
        let share = met.values().map(|met| *met.min(&periods)).sum::<u64>() as f64
            / (count as u64 * periods) as f64;
        println!(
            "{count} meters on {buses} buses: {:.2}% of periods met, {megabytes:.1} MB, {:.1}% of a core",
            share * 100.0,
            core * 100.0
        );
    }
}
