//! A bus task over the simulator, on paused time.

mod clients;
mod combinations;
mod commands;
mod counters;
mod diagnosis;
mod fairness;
mod faults;
mod guests;
mod identity;
mod journals;
mod late_writes;
mod load;
mod polling;
mod remembering;
mod second_client;
mod soak;
mod start;
mod switch_offs;
mod zeros;

use super::*;
use crate::bus::Line;
use crate::config::tests::settings_with;
use crate::config::{Families, LineSettings, Parity};
use crate::point::{Point, Quality, Snapshot};
use crate::sim::Simulator;
use std::collections::HashMap;
use std::time::Duration;
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep};

pub(crate) struct Bus {
    pub(crate) sim: Simulator,
    pub(crate) snapshots: Vec<watch::Receiver<Snapshot>>,
    pub(crate) handles: Vec<MeterHandle>,
    pub(crate) reports: mpsc::UnboundedReceiver<Report>,
    task: tokio::task::JoinHandle<()>,
}

impl Drop for Bus {
    fn drop(&mut self) {
        self.task.abort();
    }
}

pub(crate) async fn wait(seconds: u64) {
    sleep(Duration::from_secs(seconds)).await;
}

pub(crate) fn simulator(meters: &[&str]) -> Simulator {
    let sim = Simulator::new(9600);
    for meter in meters {
        let options = meter.lines().next().unwrap();
        sim.add_meter(&format!("{options},zone=+03:00")).unwrap();
    }
    sim
}

/// Simulated meters behind a modem, with a round trip of a second.
pub(crate) fn behind_a_modem(meters: &[&str], mapping: &str) -> Bus {
    let sim = simulator(meters);
    sim.control("turnaround=1s").unwrap();
    let port = "listen://127.0.0.1:1".parse().unwrap();
    let settings = LineSettings::new(port, 9600, Parity::None, Families::M23xOnly, 1).unwrap();
    let far = sim.clone();
    let line = Line::over(settings, move || Some(far.connect()));
    Bus::resume(line, sim, meters, mapping, Checkpoint::default())
}

impl Bus {
    /// Meters as the simulator takes them, each with any lines of settings after it, under
    /// a mapping's text, or the default one if it is empty.
    pub(crate) fn start(meters: &[&str], mapping: &str) -> Bus {
        let sim = simulator(meters);
        Bus::resume(
            crate::meter::tests::line_to(&sim),
            sim,
            meters,
            mapping,
            Checkpoint::default(),
        )
    }

    pub(crate) fn resume(
        line: Line,
        sim: Simulator,
        meters: &[&str],
        mapping: &str,
        checkpoint: Checkpoint,
    ) -> Bus {
        Bus::resume_each(line, sim, meters, mapping, |_| checkpoint.clone())
    }

    /// With a checkpoint for each meter's name.
    pub(crate) fn resume_each(
        line: Line,
        sim: Simulator,
        meters: &[&str],
        mapping: &str,
        checkpoint_of: impl Fn(&str) -> Checkpoint,
    ) -> Bus {
        let mut text = "time_zone = '+03:00'\n[[bus]]\nport = '/dev/null'\n".to_string();
        for meter in meters {
            let (meter, keys) = meter.split_once('\n').unwrap_or((meter, ""));
            let (model, address) = meter.split(',').next().unwrap().split_once(':').unwrap();
            let name = if mapping.is_empty() {
                "default"
            } else {
                "mapping.toml"
            };
            text += &format!(
                "[[bus.meter]]\nname = 'm{address}'\nmodel = '{model}'\naddress = {address}\nmappings = '{name}'\n{keys}\n"
            );
        }
        let settings = settings_with(&text, mapping).unwrap();
        let (report, reports) = mpsc::unbounded_channel();
        let (task, handle) = BusTask::new(line, report);
        let (snapshots, handles) = settings
            .meters()
            .map(|meter| handle.add(meter.clone(), checkpoint_of(&meter.name)))
            .unzip();
        Bus {
            sim,
            snapshots,
            handles,
            reports,
            task: tokio::spawn(task.run()),
        }
    }

    pub(crate) fn control(&self, command: &str) {
        self.sim.control(command).unwrap();
    }

    pub(crate) fn quality(&self, meter: usize, point: &str) -> Quality {
        self.snapshots[meter]
            .borrow()
            .quality(Point::known(point), Instant::now())
    }

    pub(crate) fn value(&self, meter: usize, point: &str) -> Option<String> {
        self.quality(meter, point)
            .fresh()
            .map(|value| value.to_string())
    }

    pub(crate) fn rounds(&self, meter: usize) -> u64 {
        self.snapshots[meter].borrow().round
    }

    /// Stops the task, and starts another with what the first had reported.
    pub(crate) fn restart(mut self, meters: &[&str], mapping: &str) -> impl FnOnce() -> Bus {
        let sim = self.sim.clone();
        let checkpoint = self.take_events().1.unwrap();
        move || {
            Bus::resume(
                crate::meter::tests::line_to(&sim),
                sim,
                meters,
                mapping,
                checkpoint,
            )
        }
    }

    pub(crate) fn online(&self, meter: usize) -> Option<bool> {
        self.snapshots[meter].borrow().online
    }

    /// The events since the last call, and the last checkpoint that came with them.
    pub(crate) fn take_events(&mut self) -> (Vec<Event>, Option<Checkpoint>) {
        let reports: Vec<Report> = std::iter::from_fn(|| self.reports.try_recv().ok()).collect();
        let checkpoint = reports
            .iter()
            .rev()
            .find_map(|report| report.checkpoint.clone());
        (
            reports
                .into_iter()
                .flat_map(|report| report.events)
                .collect(),
            checkpoint,
        )
    }

    /// Each meter's last checkpoint since the last call.
    pub(crate) fn take_checkpoints(&mut self) -> HashMap<String, Checkpoint> {
        let mut checkpoints = HashMap::new();
        while let Ok(report) = self.reports.try_recv() {
            if let Some(checkpoint) = report.checkpoint {
                checkpoints.insert(report.meter.to_string(), checkpoint);
            }
        }
        checkpoints
    }

    /// Each event's type, and `active` if it has that.
    pub(crate) fn events(&mut self) -> Vec<String> {
        let describe = |event: &Event| match event.details.get("active") {
            Some(active) => format!("{} {active}", event.event_type),
            None => event.event_type.clone(),
        };
        self.take_events().0.iter().map(describe).collect()
    }
}

pub(crate) const EACH_SECOND: &str = "[[poll]]\nevery = '1s'\npoints = ['voltage_l1']\n";
