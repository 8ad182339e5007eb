//! What is said on a connection, from the first `online` to the last `offline`.

use super::client::{Client, Delivery, Failure, Incoming, Notice};
use super::commands::Commands;
use super::delivery::Feed;
use super::home_assistant::{self, News, Platforms};
use super::leftovers::Leftovers;
use super::messages::status_message;
use super::publish_state::PublishState;
use super::subscriptions::{Subscription, without_overlaps};
use super::warnings::{Warning, Warnings};
use crate::config::MqttSettings;
use crate::mapping::Presence;
use crate::registry::{Changes, Registry, Roster};
use crate::store::outbox::{Message, Outbox};
use futures_util::FutureExt;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;
use tokio::task::yield_now;
use tokio::time::{Instant, sleep_until};

/// However many births Home Assistant seems to have, everything is repeated at most this often.
const BETWEEN_REPEATS: Duration = Duration::from_secs(1);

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
    leftovers: Leftovers,
    /// Every discovery topic that has been ours. A message of ours may still be on its way back.
    own_topics: BTreeSet<String>,
    /// Whether Home Assistant has started since everything was last repeated.
    owes_repeat: bool,
    last_repeat: Instant,
    commands: Commands,
    warnings: Warnings,
}

impl Session {
    pub(super) fn new(
        settings: Arc<MqttSettings>,
        registry: Arc<Registry>,
        outbox: Outbox,
        warnings: Warnings,
    ) -> Session {
        Session {
            settings,
            registry,
            outbox,
            meters: HashMap::new(),
            devices: HashMap::new(),
            subscribed: BTreeSet::new(),
            leftovers: Leftovers::new(),
            own_topics: BTreeSet::new(),
            owes_repeat: false,
            last_repeat: Instant::now(),
            commands: Commands::default(),
            warnings,
        }
    }

    /// Publishes until the connection fails. While the broker is slow, a meter's changes merge,
    /// so only present values are ever sent here.
    pub(super) async fn serve(&mut self, client: &mut Client, steady_at: Instant) -> Failure {
        let changes = self.registry.subscribe();
        let mut roster = self.registry.watch_roster();
        let mut feed = Feed::new(&self.outbox);
        self.leftovers.begin_connection(steady_at);
        self.greet(client, &changes).await;
        loop {
            // The polls and Modbus share this thread, and go first.
            yield_now().await;
            let next_repeat = self.last_repeat + BETWEEN_REPEATS;
            tokio::select! {
                () = sleep_until(next_repeat), if self.owes_repeat => self.repeat_all(&changes),
                notice = client.notice() => match notice {
                    Ok(Notice::Acknowledged { sequence, accepted }) => {
                        feed.note_answer(sequence, accepted);
                    }
                    Ok(Notice::Received(message)) => self.receive(client, &message, &changes).await,
                    Err(failure) => return failure,
                },
                name = changes.next() => self.publish_meter(client, &name).await,
                Ok(()) = roster.changed() => self.follow_reload(client, &changes).await,
                result = self.commands.next_result() => publish_at_least_once(client, result).await,
                () = self.leftovers.become_steady() => self.tidy_up(client, &changes).await,
                () = feed.ready() => {
                    // A new meter is introduced before anything of its leaves the outbox.
                    if !roster.has_changed().unwrap_or(false) {
                        feed.send(client).await;
                    }
                }
            }
        }
    }

    /// The broker may have lost what it retained, or may retain what was true in an earlier run.
    /// So every meter's present state goes before the bridge's `online`.
    async fn greet(&mut self, client: &mut Client, changes: &Changes) {
        self.subscribed.clear();
        self.follow_roster(client, changes).await;
        self.repeat_all(changes);
        let names: Vec<Arc<str>> = self.registry.roster().keys().cloned().collect();
        for name in &names {
            self.introduce(client, name).await;
            self.publish_meter(client, name).await;
            yield_now().await;
        }
        let online = status_message(&self.settings, Presence::Online);
        publish_at_least_once(client, online).await;
    }

    async fn follow_reload(&mut self, client: &mut Client, changes: &Changes) {
        for name in self.follow_roster(client, changes).await {
            self.introduce(client, &name).await;
        }
    }

    async fn introduce(&mut self, client: &mut Client, name: &str) {
        if let Some(state) = self.meters.get_mut(name) {
            publish_at_least_once(client, state.introduction(&self.settings)).await;
        }
    }

    async fn publish_meter(&mut self, client: &mut Client, name: &str) {
        let Some(state) = self.meters.get_mut(name) else {
            return;
        };
        for (message, delivery) in state.update(&self.settings, self.leftovers.removals()) {
            client.publish(message, delivery).await;
        }
    }

    /// Removes from Home Assistant what had to wait for a steady connection.
    async fn tidy_up(&mut self, client: &mut Client, changes: &Changes) {
        self.warnings.note_no_eviction();
        publish_at_least_once(client, self.leftovers.take_clearings()).await;
        for name in self.devices.values() {
            changes.push(name);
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
        let offline = status_message(&self.settings, Presence::Offline);
        publish_at_least_once(client, offline).await;
        client.disconnect().await;
        while let Ok(notice) = client.notice().await {
            if let Notice::Acknowledged { sequence, accepted } = notice
                && accepted
            {
                self.outbox.acknowledge(sequence);
            }
        }
    }

    /// Returns the names of the meters that are new.
    async fn follow_roster(&mut self, client: &mut Client, changes: &Changes) -> Vec<Arc<str>> {
        let roster = self.registry.roster();
        self.retire_meters(client, &roster).await;
        self.devices.clear();
        let mut added = Vec::new();
        for (name, meter) in roster.iter() {
            if !self.meters.contains_key(name) {
                self.meters
                    .insert(name.clone(), PublishState::new(meter.clone()));
                added.push(name.clone());
            }
            if let Some(topic) = home_assistant::config_topic(&self.settings, &meter.settings) {
                self.leftovers.keep(&topic);
                self.own_topics.insert(topic.clone());
                self.devices.insert(topic, name.clone());
            }
            changes.push(name);
        }
        self.renew_subscriptions(client, &roster).await;
        added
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
            Some(News::Restarted) => self.owes_repeat = true,
            Some(News::Left(components)) => {
                self.inherit(client, &message.topic, components, changes)
                    .await;
            }
            Some(News::Announced) => self.hear_announcement(&message.topic, changes),
        }
    }

    /// Two bridges with one `bridge_id` and their own `client_id` stay connected. Ours are then
    /// announced again, so that the other bridge hears of us before it removes them.
    fn hear_announcement(&mut self, topic: &str, changes: &Changes) {
        if self.own_topics.contains(topic) {
            return;
        }
        let bridge_id = self.settings.bridge_id.clone();
        self.warnings.raise(Warning::SharedBridgeId { bridge_id });
        if self.leftovers.note_shared_id(Instant::now()) {
            self.repeat_all(changes);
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
            self.leftovers.add(topic);
            publish_at_least_once(client, self.leftovers.take_clearings()).await;
            return;
        };
        if let Some(state) = self.meters.get_mut(name) {
            state.device.inherit(components);
            changes.push(name);
        }
    }

    fn repeat_all(&mut self, changes: &Changes) {
        self.owes_repeat = false;
        self.last_repeat = Instant::now();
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
