//! What is said on a connection, from the first `online` to the last `offline`.

use super::client::{Client, Delivery, Failure, Notice};
use super::delivery::Feed;
use super::names;
use super::values::MeterTopics;
use crate::config::MqttSettings;
use crate::store::outbox::{Message, Outbox};
use crate::store::{MeterState, Store};
use std::collections::HashMap;
use std::sync::Arc;

pub(super) struct Session {
    settings: Arc<MqttSettings>,
    store: Arc<Store>,
    outbox: Outbox,
    meters: HashMap<Arc<str>, Told>,
}

/// What the broker has been told about one meter.
struct Told {
    online: Option<bool>,
    topics: MeterTopics,
}

impl Session {
    pub(super) fn new(settings: Arc<MqttSettings>, store: Arc<Store>, outbox: Outbox) -> Session {
        Session { settings, store, outbox, meters: HashMap::new() }
    }

    /// Publishes until the connection fails. While the broker is slow, a meter's changes merge,
    /// so only present values are ever sent here.
    pub(super) async fn serve(&mut self, client: &mut Client) -> Failure {
        let changes = self.store.subscribe();
        let mut feed = Feed::new(&self.outbox);
        // The broker may have restarted and lost what it retained.
        for told in self.meters.values_mut() {
            told.online = None;
            told.topics.forget_retained();
        }
        self.store.roster().keys().for_each(|name| changes.push(name));
        confirm(client, names::status_message(&self.settings, true)).await;
        loop {
            tokio::select! {
                notice = client.notice() => match notice {
                    Ok(Notice::Acknowledged { sequence, accepted }) => feed.note_answer(sequence, accepted),
                    Err(failure) => return failure,
                },
                name = changes.next() => {
                    if let Some(meter) = self.store.roster().get(&name) {
                        self.update(client, meter).await;
                    }
                }
                () = feed.ready() => feed.send(client).await,
            }
        }
    }

    pub(super) async fn say_farewell(&mut self, client: &mut Client) {
        for meter in self.store.roster().values() {
            confirm(client, names::availability_message(&self.settings, &meter.settings, false)).await;
        }
        confirm(client, names::status_message(&self.settings, false)).await;
        let noticed = |notice| {
            if let Notice::Acknowledged { sequence, accepted: true } = notice {
                self.outbox.acknowledge(sequence);
            }
        };
        // If this fails, the broker publishes the will.
        let _ = client.disconnect(noticed).await;
    }

    async fn update(&mut self, client: &mut Client, meter: &MeterState) {
        let settings = &meter.settings;
        let told = self.meters.entry(settings.name.clone());
        let told = told.or_insert_with(|| Told { online: None, topics: MeterTopics::new(settings, false) });
        let (online, messages) = {
            let snapshot = meter.snapshot.borrow();
            (snapshot.online, told.topics.messages(&self.settings, &snapshot))
        };
        let changed = online.filter(|_| std::mem::replace(&mut told.online, online) != online);
        let availability = |online| names::availability_message(&self.settings, settings, online);
        // In this order no subscriber sees `online` beside values from before an outage.
        if changed == Some(false) {
            confirm(client, availability(false)).await;
        }
        for (message, acknowledged) in messages {
            client
                .publish(message, if acknowledged { Delivery::AtLeastOnce } else { Delivery::AtMostOnce })
                .await;
        }
        if changed == Some(true) {
            confirm(client, availability(true)).await;
        }
    }
}

async fn confirm(client: &mut Client, message: Option<Message>) {
    if let Some(message) = message {
        client.publish(message, Delivery::AtLeastOnce).await;
    }
}
