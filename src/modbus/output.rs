//! Modbus TCP as an output of the bridge.

use super::serve;
use crate::config::{ModbusSettings, Settings};
use crate::output::{Listeners, Listening, Outcome, Output, Resources, Tasks};
use crate::registry::OutputStatus;

/// A server for each `[modbus]` section.
pub(crate) struct ModbusTcp(Listeners<ModbusSettings>);

impl ModbusTcp {
    pub(crate) const NAME: &str = "modbus";
}

impl Default for ModbusTcp {
    fn default() -> ModbusTcp {
        ModbusTcp(Listeners::new("Modbus TCP", |settings| settings.listen))
    }
}

impl Output for ModbusTcp {
    type Plan = Vec<Listening<ModbusSettings>>;

    async fn prepare(&self, settings: &Settings, _: &Resources) -> Outcome<Self::Plan> {
        self.0.prepare(&settings.modbus).await
    }

    async fn stop(&mut self, next: Option<&Self::Plan>, _: &mut Tasks) {
        self.0.stop(next);
    }

    fn commit(&mut self, plan: Self::Plan, resources: &Resources, tasks: &mut Tasks) {
        self.0.commit(plan, resources, tasks, serve);
    }

    fn status(&self) -> Vec<OutputStatus> {
        vec![OutputStatus {
            name: Self::NAME,
            addresses: self.0.addresses(),
            health: None,
        }]
    }
}
