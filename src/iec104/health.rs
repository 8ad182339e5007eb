//! What the status page and the metrics say of the outstation.

use super::outstation::Outstation;
use crate::registry::{Health, HealthSource, Metric, MetricSample, lock};
use serde_json::Map;
use std::sync::Mutex;

impl HealthSource for Mutex<Outstation> {
    fn health(&self) -> Health {
        let outstation = lock(self);
        let started = outstation.started_connections() as u64;
        let stopped = outstation.connections as u64 - started;
        let waiting = outstation.waiting_changes() as u64;
        let dropped = outstation.dropped_changes;
        let mut details = Map::new();
        details.insert("stations".into(), outstation.stations().len().into());
        details.insert("started".into(), started.into());
        details.insert("stopped".into(), stopped.into());
        details.insert("waiting".into(), waiting.into());
        details.insert("dropped".into(), dropped.into());
        let metrics = vec![
            Metric {
                name: "iec104_connections",
                help: "Connections of IEC 104 masters, by the state of their data transfer.",
                samples: vec![
                    MetricSample::new(started).with("state", "started"),
                    MetricSample::new(stopped).with("state", "stopped"),
                ],
            },
            Metric {
                name: "iec104_waiting_changes",
                help: "Flag changes that wait for the master that is furthest behind.",
                samples: vec![MetricSample::new(waiting)],
            },
            Metric {
                name: "iec104_dropped_changes_total",
                help: "Flag changes that were dropped before every master had them.",
                samples: vec![MetricSample::new(dropped)],
            },
        ];
        Health {
            // It has its port, or it would not run. A master that is away is no fault of ours.
            connected: true,
            problem: None,
            details,
            metrics,
        }
    }
}
