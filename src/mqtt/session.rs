//! What is said on a connection, from the first `online` to the last `offline`.

use super::client::{Client, Delivery, Failure, Incoming, Notice};
use super::commands::Commands;
use super::delivery::Feed;
use super::home_assistant::{self, News, Platforms};
use super::messages::status_message;
use super::publish_state::PublishState;
use super::subscriptions::{Subscription, without_overlaps};
use crate::config::MqttSettings;
use crate::mapping::Presence;
use crate::registry::{Changes, Registry, Roster};
use crate::store::outbox::{Message, Outbox};
use futures_util::FutureExt;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

/// The bridge's side of the talk with the broker. It serves one connection after another, and
/// assumes of each that the broker remembers nothing.
pub(super) struct Session {
    settings: Arc<MqttSettings>,
    registry: Arc<Registry>,
    outbox: Outbox,
    meters: HashMap<Arc<str>, PublishState>,
    /// Meters by their discovery topics.
    devices: HashMap<String, Arc<str>>,
    /// On the present connection.
    subscribed: BTreeSet<Subscription>,
    commands: Commands,
}

impl Session {
    pub(super) fn new(
        settings: Arc<MqttSettings>,
        registry: Arc<Registry>,
        outbox: Outbox,
    ) -> Session {
        Session {
            settings,
            registry,
            outbox,
            meters: HashMap::new(),
            devices: HashMap::new(),
            subscribed: BTreeSet::new(),
            commands: Commands::default(),
        }
    }

    /// Publishes until the connection fails. While the broker is slow, a meter's changes merge,
    /// so only present values are ever sent here.
    pub(super) async fn serve(&mut self, client: &mut Client) -> Failure {
        let changes = self.registry.subscribe();
        let mut roster = self.registry.watch_roster();
        let mut feed = Feed::new(&self.outbox);
        self.subscribed.clear();
        self.follow_roster(client, &changes).await;
        // The broker may have restarted and lost what it retained.
        self.repeat_all(&changes);
        publish_at_least_once(client, status_message(&self.settings, Presence::Online)).await;
        loop {
            tokio::select! {
                notice = client.notice() => match notice {
                    Ok(Notice::Acknowledged { sequence, accepted }) => {
                        feed.note_answer(sequence, accepted);
                    }
                    Ok(Notice::Received(message)) => self.receive(client, &message, &changes).await,
                    Err(failure) => return failure,
                },
                name = changes.next() => self.publish_meter(client, &name).await,
                Ok(()) = roster.changed() => self.follow_roster(client, &changes).await,
                result = self.commands.next_result() => publish_at_least_once(client, result).await,
                () = feed.ready() => feed.send(client).await,
            }
        }
    }

    async fn publish_meter(&mut self, client: &mut Client, name: &str) {
        let Some(state) = self.meters.get_mut(name) else {
            return;
        };
        for (message, delivery) in state.update(&self.settings) {
            client.publish(message, delivery).await;
        }
    }

    /// Publishes the results that are ready and every `offline`, waits until the broker has
    /// answered them, and disconnects.
    pub(super) async fn say_farewell(&mut self, client: &mut Client) {
        while let Some(result) = self.commands.next_result().now_or_never() {
            publish_at_least_once(client, result).await;
        }
        for state in self.meters.values_mut() {
            publish_at_least_once(client, state.farewell(&self.settings)).await;
        }
        publish_at_least_once(client, status_message(&self.settings, Presence::Offline)).await;
        client.disconnect().await;
        while let Ok(notice) = client.notice().await {
            if let Notice::Acknowledged { sequence, accepted } = notice
                && accepted
            {
                self.outbox.acknowledge(sequence);
            }
        }
    }

    async fn follow_roster(&mut self, client: &mut Client, changes: &Changes) {
        let roster = self.registry.roster();
        self.retire_meters(client, &roster).await;
        self.devices.clear();
        for (name, meter) in roster.iter() {
            if !self.meters.contains_key(name) {
                self.meters
                    .insert(name.clone(), PublishState::new(meter.clone()));
            }
            if let Some(topic) = home_assistant::config_topic(&self.settings, &meter.settings) {
                self.devices.insert(topic, name.clone());
            }
            changes.push(name);
        }
        self.renew_subscriptions(client, &roster).await;
    }

    /// Clears up after the meters that have been removed or restarted.
    async fn retire_meters(&mut self, client: &mut Client, roster: &Roster) {
        let outdated: Vec<_> = self
            .meters
            .extract_if(|name, state| !is_current(roster, name, state))
            .collect();
        for (name, mut state) in outdated {
            let successor = roster.get(&name);
            let next_settings = successor.map(|meter| &*meter.settings);
            publish_at_least_once(client, state.withdraw(&self.settings, next_settings)).await;
            if let Some(meter) = successor {
                self.meters.insert(name, state.succeeded_by(meter.clone()));
            }
        }
    }

    async fn renew_subscriptions(&mut self, client: &mut Client, roster: &Roster) {
        let mut wanted = self.commands.serve(&self.settings, roster);
        if let Some(discovery) = &self.settings.home_assistant {
            wanted.extend(home_assistant::subscriptions(discovery));
        }
        let wanted = without_overlaps(wanted);
        // The old ones go first, or a message could match an old and a new one.
        for subscription in self.subscribed.difference(&wanted) {
            client.unsubscribe(subscription).await;
        }
        for subscription in wanted.difference(&self.subscribed) {
            client.subscribe(subscription).await;
        }
        self.subscribed = wanted;
    }

    async fn receive(&mut self, client: &mut Client, message: &Incoming, changes: &Changes) {
        match home_assistant::news(&self.settings, message) {
            None => self.commands.receive(&self.settings, message),
            Some(News::Restarted) => self.repeat_all(changes),
            Some(News::Left(components)) => {
                self.inherit(client, &message.topic, components, changes)
                    .await;
            }
        }
    }

    /// Takes over the device that an earlier run left on this topic, or removes it if its meter is
    /// gone.
    async fn inherit(
        &mut self,
        client: &mut Client,
        topic: &str,
        components: Platforms,
        changes: &Changes,
    ) {
        let Some(name) = self.devices.get(topic) else {
            publish_at_least_once(client, [Message::clearing(topic.into())]).await;
            return;
        };
        if let Some(state) = self.meters.get_mut(name) {
            state.device.inherit(components);
            changes.push(name);
        }
    }

    fn repeat_all(&mut self, changes: &Changes) {
        for (name, state) in &mut self.meters {
            state.forget();
            changes.push(name);
        }
    }
}

/// A meter that is restarted gets a new channel for its snapshots.
fn is_current(roster: &Roster, name: &str, state: &PublishState) -> bool {
    let Some(meter) = roster.get(name) else {
        return false;
    };
    meter.snapshot.same_channel(&state.meter.snapshot)
}

async fn publish_at_least_once(client: &mut Client, messages: impl IntoIterator<Item = Message>) {
    for message in messages {
        client.publish(message, Delivery::AtLeastOnce).await;
    }
}
