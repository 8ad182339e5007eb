//! Modbus RTU as an output of the bridge.

use super::health::{PortHealth, RtuHealth};
use super::server::Section;
use super::{listener, serial};
use crate::config::{RtuLine, RtuPort, RtuSettings, Settings};
use crate::output::{Listeners, Listening, Outcome, Output, Resources, Tasks};
use crate::registry::{HealthSource, OutputStatus};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use tokio::sync::watch;
use tokio::task::AbortHandle;

const TITLE: &str = "Modbus RTU";

/// A server for each `[[modbus_rtu]]` section. A reload leaves a port open if its line is unchanged.
pub(crate) struct ModbusRtu {
    sections: Vec<Section>,
    listeners: Listeners<Section>,
    serial_ports: Vec<SerialServer>,
}

struct SerialServer {
    line: RtuLine,
    section: watch::Sender<Section>,
    task: AbortHandle,
}

pub(crate) struct Plan {
    sections: Vec<Section>,
    listeners: Vec<Listening<Section>>,
}

impl Default for ModbusRtu {
    fn default() -> ModbusRtu {
        ModbusRtu {
            sections: Vec::new(),
            listeners: Listeners::new(TITLE, listen_address),
            serial_ports: Vec::new(),
        }
    }
}

/// Only the sections with `listen://` are asked.
fn listen_address(section: &Section) -> SocketAddr {
    match section.settings.line.port {
        RtuPort::Listen(address) => address,
        RtuPort::Serial(_) => (Ipv4Addr::LOCALHOST, 0).into(),
    }
}

fn is_serial(section: &Section) -> bool {
    matches!(section.settings.line.port, RtuPort::Serial(_))
}

impl ModbusRtu {
    /// A port that is served already keeps its counters.
    fn section_for(&self, settings: &RtuSettings) -> Section {
        let port = &settings.line.port;
        let mut running = self.sections.iter();
        let health = match running.find(|section| section.settings.line.port == *port) {
            Some(section) => section.health.clone(),
            None => Arc::new(PortHealth::new(port.to_string())),
        };
        Section {
            settings: settings.clone(),
            health,
        }
    }

    fn commit_serial(&mut self, section: Section, resources: &Resources, tasks: &mut Tasks) {
        let line = section.settings.line.clone();
        if let Some(server) = self.serial_ports.iter().find(|server| server.line == line) {
            server.section.send_replace(section);
            return;
        }
        let (section, current) = watch::channel(section);
        let task = tasks.spawn(TITLE, serial::serve(current, resources.registry.clone()));
        self.serial_ports.push(SerialServer {
            line,
            section,
            task,
        });
    }
}

impl Output for ModbusRtu {
    type Plan = Plan;

    /// A serial port that cannot be opened is no failure: it is waited for.
    async fn prepare(&self, settings: &Settings, _: &Resources) -> Outcome<Plan> {
        let mut sections = Vec::new();
        for settings in &settings.modbus_rtu {
            sections.push(self.section_for(settings));
        }
        let mut listening = sections.clone();
        listening.retain(|section| !is_serial(section));
        Ok(Plan {
            sections,
            listeners: self.listeners.prepare(&listening).await?,
        })
    }

    /// Frees the serial ports that the plan does not keep, since a bus may be about to take one.
    async fn stop(&mut self, next: Option<&Plan>, _: &mut Tasks) {
        self.listeners.stop(next.map(|plan| &plan.listeners));
        let wanted = match next {
            Some(plan) => plan.sections.as_slice(),
            None => &[],
        };
        for server in std::mem::take(&mut self.serial_ports) {
            if wanted.iter().any(|next| next.settings.line == server.line) {
                self.serial_ports.push(server);
            } else {
                server.task.abort();
            }
        }
    }

    fn commit(&mut self, plan: Plan, resources: &Resources, tasks: &mut Tasks) {
        self.listeners
            .commit(plan.listeners, resources, tasks, listener::serve);
        for section in &plan.sections {
            if is_serial(section) {
                self.commit_serial(section.clone(), resources, tasks);
            }
        }
        self.sections = plan.sections;
    }

    fn status(&self) -> Vec<OutputStatus> {
        let mut health: Option<Arc<dyn HealthSource>> = None;
        if !self.sections.is_empty() {
            let ports = self.sections.iter().map(|section| section.health.clone());
            health = Some(Arc::new(RtuHealth(ports.collect())));
        }
        vec![OutputStatus {
            name: "modbus_rtu",
            addresses: self.listeners.addresses(),
            health,
        }]
    }
}
