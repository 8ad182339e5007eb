//! The list of outputs.

use crate::config::Settings;
use crate::http::StatusPage;
use crate::iec104::Iec104;
use crate::keeper::Keeper;
use crate::modbus::{ModbusRtu, ModbusTcp};
use crate::mqtt::Uplink;
use crate::output::{Outcome, Output, Resources, Tasks};
use crate::registry::OutputStatus;

/// Every output. They start in this order and stop in the opposite one, so the servers still
/// answer while MQTT says `offline`.
pub(super) type Outputs = Both<Keeper, Both<Modbus, Both<Iec104, Both<StatusPage, Uplink>>>>;
type Modbus = Both<ModbusTcp, ModbusRtu>;

/// Two outputs, or two plans, as one.
#[derive(Default)]
pub(super) struct Both<A, B> {
    first: A,
    second: B,
}

impl<A: Output, B: Output> Output for Both<A, B> {
    type Plan = Both<A::Plan, B::Plan>;

    async fn prepare(&self, settings: &Settings, resources: &Resources) -> Outcome<Self::Plan> {
        let first = self.first.prepare(settings, resources).await?;
        let second = self.second.prepare(settings, resources).await?;
        Ok(Both { first, second })
    }

    async fn stop(&mut self, next: Option<&Self::Plan>, tasks: &mut Tasks) {
        self.second.stop(next.map(|plan| &plan.second), tasks).await;
        self.first.stop(next.map(|plan| &plan.first), tasks).await;
    }

    fn commit(&mut self, plan: Self::Plan, resources: &Resources, tasks: &mut Tasks) {
        self.first.commit(plan.first, resources, tasks);
        self.second.commit(plan.second, resources, tasks);
    }

    fn status(&self) -> Vec<OutputStatus> {
        let mut statuses = self.first.status();
        statuses.extend(self.second.status());
        statuses
    }
}
