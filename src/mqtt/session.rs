//! What is said on a connection, from the first `online` to the last `offline`.

use super::client::{Client, Delivery, Failure, Incoming, Notice};
use super::commands::Commands;
use super::delivery::Feed;
use super::home_assistant::{self, News};
use super::messages::status_message;
use super::publish_state::PublishState;
use super::subscriptions::{Subscription, without_overlaps};
use crate::config::MqttSettings;
use crate::registry::{Changes, Registry};
use crate::store::outbox::{Message, Outbox};
use futures_util::FutureExt;
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

pub(super) struct Session {
    settings: Arc<MqttSettings>,
    registry: Arc<Registry>,
    outbox: Outbox,
    meters: HashMap<Arc<str>, PublishState>,
    /// Meters by their discovery topics.
    devices: HashMap<String, Arc<str>>,
    subscribed: BTreeSet<Subscription>,
    commands: Commands,
}

impl Session {
    pub(super) fn new(
        settings: Arc<MqttSettings>,
        registry: Arc<Registry>,
        outbox: Outbox,
    ) -> Session {
        let (meters, devices, subscribed, commands) = Default::default();
        Session {
            settings,
            registry,
            outbox,
            meters,
            devices,
            subscribed,
            commands,
        }
    }

    /// Publishes until the connection fails. While the broker is slow, a meter's changes merge,
    /// so only present values are ever sent here.
    pub(super) async fn serve(&mut self, client: &mut Client) -> Failure {
        let (changes, mut roster) = (self.registry.subscribe(), self.registry.watch_roster());
        let mut feed = Feed::new(&self.outbox);
        self.subscribed.clear();
        self.follow_roster(client, &changes).await;
        // The broker may have restarted and lost what it retained.
        self.repeat_all(&changes);
        confirm(client, status_message(&self.settings, true)).await;
        loop {
            tokio::select! {
                notice = client.notice() => match notice {
                    Ok(Notice::Acknowledged { sequence, accepted }) => feed.note_answer(sequence, accepted),
                    Ok(Notice::Received(message)) => self.receive(client, &message, &changes).await,
                    Err(failure) => return failure,
                },
                name = changes.next() => {
                    let told = self.meters.get_mut(&name);
                    for (message, delivery) in told.map(|told| told.update(&self.settings)).unwrap_or_default() {
                        client.publish(message, delivery).await;
                    }
                }
                Ok(()) = roster.changed() => self.follow_roster(client, &changes).await,
                result = self.commands.next_result() => confirm(client, result).await,
                () = feed.ready() => feed.send(client).await,
            }
        }
    }

    pub(super) async fn say_farewell(&mut self, client: &mut Client) {
        while let Some(result) = self.commands.next_result().now_or_never() {
            confirm(client, result).await;
        }
        for told in self.meters.values_mut() {
            confirm(client, told.farewell(&self.settings)).await;
        }
        confirm(client, status_message(&self.settings, false)).await;
        loop {
            match client.notice_until_answered().await {
                Ok(Some(Notice::Acknowledged { sequence, accepted })) if accepted => {
                    self.outbox.acknowledge(sequence);
                }
                Ok(Some(_)) => {}
                Ok(None) => break,
                // The broker publishes the will.
                Err(_) => return,
            }
        }
        client.disconnect().await;
    }

    async fn follow_roster(&mut self, client: &mut Client, changes: &Changes) {
        let (roster, mqtt) = (self.registry.roster(), &self.settings);
        let is_outdated = |name: &Arc<str>, told: &mut PublishState| {
            roster
                .get(name)
                .is_none_or(|meter| !meter.snapshot.same_channel(&told.meter.snapshot))
        };
        for (name, told) in self.meters.extract_if(is_outdated).collect::<Vec<_>>() {
            let (messages, successor) = told.hand_over(mqtt, roster.get(&name));
            confirm(client, messages).await;
            self.meters.extend(successor.map(|told| (name, told)));
        }
        for (name, meter) in roster.iter() {
            self.meters
                .entry(name.clone())
                .or_insert_with(|| PublishState::new(meter.clone()));
            changes.push(name);
        }
        let topics = roster.iter().map(|(name, meter)| {
            Some((
                home_assistant::config_topic(mqtt, &meter.settings)?,
                name.clone(),
            ))
        });
        self.devices = topics.flatten().collect();
        let mut wanted = self.commands.serve(mqtt, &roster);
        wanted.extend(
            mqtt.home_assistant
                .iter()
                .flat_map(home_assistant::subscriptions),
        );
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
        match (
            home_assistant::news(&self.settings, message),
            self.devices.get(&message.topic),
        ) {
            (None, _) => self.commands.receive(&self.settings, message),
            (Some(News::Restarted), _) => self.repeat_all(changes),
            (Some(News::Left(components)), Some(name)) => {
                if let Some(told) = self.meters.get_mut(name) {
                    told.device.inherit(components);
                    changes.push(name);
                }
            }
            (Some(News::Left(_)), None) => {
                confirm(client, [Message::clearing(message.topic.clone())]).await
            }
        }
    }

    fn repeat_all(&mut self, changes: &Changes) {
        for (name, told) in &mut self.meters {
            told.forget();
            changes.push(name);
        }
    }
}

async fn confirm(client: &mut Client, messages: impl IntoIterator<Item = Message>) {
    for message in messages {
        client.publish(message, Delivery::AtLeastOnce).await;
    }
}
