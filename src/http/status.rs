//! The routes that say how the bridge as a whole fares.
//!
//! An output that tells its health is a member of each answer, under its own name. That of MQTT
//! is always there, and is `null` without `[mqtt]`. The store is told of like an output.

use super::api::zone_name;
use super::{Site, State};
use crate::poll::BusHandle;
use crate::registry::Health;
use crate::store;
use axum::Json;
use serde_json::{Map, Value as Object, json};
use std::collections::BTreeSet;

struct MeterCount {
    all: usize,
    online: usize,
}

impl Site {
    /// With each one's name.
    pub(super) fn health_of_outputs(&self) -> Vec<(&'static str, Health)> {
        let mut all = Vec::new();
        for output in self.registry.outputs() {
            if let Some(source) = output.health {
                all.push((output.name, source.health()));
            }
        }
        all
    }

    /// Those that the meters' clocks keep. Usually there is one.
    fn time_zones(&self) -> BTreeSet<String> {
        let roster = self.registry.roster();
        let mut zones = Vec::new();
        for meter in roster.values() {
            let zone = &meter.settings.access.zone;
            if !zones.contains(&zone) {
                zones.push(zone);
            }
        }
        zones.into_iter().map(zone_name).collect()
    }

    fn count_meters(&self) -> MeterCount {
        let roster = self.registry.roster();
        let online = roster
            .values()
            .filter(|meter| meter.snapshot.borrow().online == Some(true));
        MeterCount {
            all: roster.len(),
            online: online.count(),
        }
    }
}

/// Always 200: a restart would not bring back a meter, a broker or a disk.
pub(super) async fn health(site: State) -> Json<Object> {
    let meters = site.count_meters();
    let outputs = site.health_of_outputs();
    let all_connected = outputs.iter().all(|(_, health)| health.connected);
    let status = if meters.online == meters.all && all_connected {
        "ok"
    } else {
        "degraded"
    };
    let mut answer = json!({
        "status": status,
        "meters": meters.all,
        "meters_online": meters.online,
        "mqtt_connected": null,
    });
    if let Some(members) = answer.as_object_mut() {
        for (name, health) in outputs {
            // Every bridge has a store, so it is named only as a cause.
            if name != store::STATUS_NAME || !health.connected {
                members.insert(format!("{name}_connected"), health.connected.into());
            }
        }
    }
    Json(answer)
}

pub(super) async fn status(site: State) -> Json<Object> {
    let meters = site.count_meters();
    let buses: Vec<Object> = site.registry.buses().iter().map(describe_bus).collect();
    let mut answer = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "language": site.settings.borrow().language.map(|code| code.to_string()),
        "meters": meters.all,
        "meters_online": meters.online,
        (store::STATUS_NAME): null,
        "time_zones": site.time_zones(),
        "buses": buses,
        "mqtt": null,
    });
    if let Some(members) = answer.as_object_mut() {
        for (name, health) in site.health_of_outputs() {
            members.insert(name.into(), describe_output(health));
        }
    }
    Json(answer)
}

fn describe_output(health: Health) -> Object {
    let mut members = Map::new();
    members.insert("connected".into(), health.connected.into());
    members.insert("problem".into(), health.problem.into());
    members.extend(health.details);
    members.into()
}

fn describe_bus(bus: &BusHandle) -> Object {
    let usage = bus.usage();
    let mut last_failure = Object::Null;
    if let Some(failure) = usage.last_failure {
        last_failure = json!(failure.problem);
        if let Some(members) = last_failure.as_object_mut() {
            members.insert("age".into(), failure.at.elapsed().as_secs().into());
        }
    }
    json!({
        "port": bus.line().port.to_string(),
        "baud": bus.line().baud,
        "load": usage.load,
        "overloaded": usage.overloaded,
        "fitting_min_period": usage.fitting_min_period.map(|period| period.to_string()),
        "another_master": usage.shared,
        "polls": usage.polls,
        "missed_periods": usage.missed_periods,
        "requests": usage.counters.requests,
        "timeouts": usage.counters.timeouts,
        "bad_frames": usage.counters.bad_frames,
        "link_errors": usage.counters.link_errors,
        "last_failure": last_failure,
    })
}
