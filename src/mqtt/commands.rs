//! Messages on `set` topics: which meter each is for, and whether it may run.

mod order;
mod result;

use super::client::Incoming;
use super::messages::Subject;
use super::subscriptions::{ANY_LEVEL, Subscription};
use crate::config::MqttSettings;
use crate::mapping::{Name, Template};
use crate::poll::{Command, CommandError, Refusal};
use crate::registry::{MeterState, Roster};
use crate::store::outbox::Message;
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{FuturesUnordered, StreamExt};
use order::Order;
use result::{CommandResult, NotDone};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use tokio::time::Instant;

/// The point is looked for in so many of a topic's levels, which bounds the work for any message.
const MOST_LEVELS: usize = 64;

/// Hands commands to their meters, and collects the results. It outlives each connection, so the
/// result of a command that was under way goes out on the next one.
#[derive(Default)]
pub(super) struct Commands {
    /// By set topic, with `+` for the point.
    meters: HashMap<String, Addressee>,
    /// Each gives its result's message, if the mapping has a topic for results.
    running: FuturesUnordered<BoxFuture<'static, Option<Message>>>,
}

struct Addressee {
    meter: MeterState,
    /// Since when the topic has meant this meter with these settings.
    since: Instant,
}

impl Commands {
    /// Returns what to subscribe to. A bridge that may write nothing does not listen.
    pub(super) fn serve(&mut self, mqtt: &MqttSettings, roster: &Roster) -> BTreeSet<Subscription> {
        let mut subscriptions = BTreeSet::new();
        if !roster.values().any(allows_writes) {
            self.meters.clear();
            return subscriptions;
        }
        let mut meters = HashMap::new();
        for meter in roster.values() {
            let Some(template) = &meter.settings.mapping.service.set else {
                continue;
            };
            let subject = Subject::new(mqtt, &meter.settings);
            let topic = with_wildcards(template, subject, &[Name::Point]);
            let addressee = Addressee {
                meter: meter.clone(),
                since: self.served_since(&topic, meter),
            };
            meters.insert(topic, addressee);
            subscriptions.insert(Subscription {
                filter: filter_for_any_meter(template, subject),
                carries_commands: true,
            });
        }
        self.meters = meters;
        subscriptions
    }

    fn served_since(&self, topic: &str, meter: &MeterState) -> Instant {
        match self.meters.get(topic) {
            Some(known) if Arc::ptr_eq(&known.meter.settings, &meter.settings) => known.since,
            _ => Instant::now(),
        }
    }

    /// Another bridge's meter is no concern of this one, and an empty message only clears a
    /// retained one.
    pub(super) fn receive(&mut self, mqtt: &MqttSettings, message: &Incoming) {
        let Some((addressee, point)) = self.addressee(&message.topic) else {
            return;
        };
        if message.payload.is_empty() {
            return;
        }
        // TCP loses nothing, so its first copy came on this connection, or is of an unknown age.
        if message.redelivered {
            tracing::info!(
                "a command on {} is ignored, since the broker marks it as a repeat",
                message.topic
            );
            return;
        }
        let order = Order::parse(&message.payload);
        let mut result = CommandResult::new(mqtt, &addressee.meter.settings, point);
        if let Ok(order) = &order {
            result.echo(order);
        }
        let finished = match addressee.admit(message, point, order) {
            Ok(command) => {
                // This queues it at once, so commands run in the order in which they came.
                let reply = addressee.meter.handle.command(command);
                async move { result.finish(reply.await.map_err(NotDone::Error)) }.boxed()
            }
            Err(reason) => {
                let refusal = Refusal::new("mqtt", &[point], reason.word(), &reason);
                addressee.meter.handle.note_refusal(refusal);
                async move { result.finish(Err(reason)) }.boxed()
            }
        };
        self.running.push(finished);
    }

    /// Cancel-safe.
    pub(super) async fn next_result(&mut self) -> Option<Message> {
        match self.running.next().await {
            Some(result) => result,
            None => std::future::pending().await,
        }
    }

    /// The meter and the point's name. Any level may be the point; the last is tried first.
    fn addressee<'a>(&self, topic: &'a str) -> Option<(&Addressee, &'a str)> {
        let levels: Vec<&str> = topic.split('/').collect();
        for (index, point) in levels.iter().enumerate().take(MOST_LEVELS).rev() {
            let mut pattern = levels.clone();
            *pattern.get_mut(index)? = ANY_LEVEL;
            if let Some(addressee) = self.meters.get(&pattern.join("/")) {
                return Some((addressee, point));
            }
        }
        None
    }
}

impl Addressee {
    /// The command that a message gives this meter, or why it must not run.
    fn admit(
        &self,
        message: &Incoming,
        point: &str,
        order: Result<Order, CommandError>,
    ) -> Result<Command, NotDone> {
        if message.retained {
            return Err(NotDone::Retained);
        }
        let command = order?.command(&self.meter.settings, point, message.arrived)?;
        if message.arrived < self.since {
            return Err(NotDone::Error(CommandError::Cancelled));
        }
        Ok(command)
    }
}

fn allows_writes(meter: &MeterState) -> bool {
    !meter.settings.control.allowed.is_empty()
}

/// The topic, with `+` for each of the placeholders in `open`.
fn with_wildcards(template: &Template, subject: Subject, open: &[Name]) -> String {
    template.render(|name, text| {
        if open.contains(&name) {
            text.push_str(ANY_LEVEL);
        } else {
            text.push_str(&subject.text(name));
        }
    })
}

/// One filter serves all the meters that share a template.
fn filter_for_any_meter(template: &Template, subject: Subject) -> String {
    let topic = with_wildcards(template, subject, &[Name::Point, Name::Meter, Name::Model]);
    let mut levels = Vec::new();
    for level in topic.split('/') {
        // In a filter, a wildcard must be a whole level.
        if level.contains(ANY_LEVEL) {
            levels.push(ANY_LEVEL);
        } else {
            levels.push(level);
        }
    }
    levels.join("/")
}
