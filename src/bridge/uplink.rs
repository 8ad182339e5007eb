//! The MQTT output: the outbox, any embedded broker, and the client. Only the client can be replaced.

use super::Outcome;
use super::tasks::Tasks;
use crate::config::{Broker, MeterSettings, MqttSettings, OutboxSettings, Settings};
use crate::config_file::Secret;
use crate::mqtt::{self, Publisher, event_message, interval_message};
use crate::poll::{Checkpoint, Report};
use crate::registry::{EventSubscriber, Registry};
use crate::store::Store;
use crate::store::outbox::Outbox;
use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

const CLIENT: &str = "the MQTT client";

/// Where the embedded broker is asked to listen, and its login.
type Embedded = (SocketAddr, Option<(Secret, Secret)>);

#[derive(Default)]
pub(super) struct Uplink {
    outbox: Option<(OutboxSettings, Store)>,
    /// With the address that it got.
    broker: Option<(Embedded, SocketAddr)>,
    client: Option<Client>,
}

struct Client {
    settings: Arc<MqttSettings>,
    stop: oneshot::Sender<()>,
    buffer: AbortHandle,
    _events: Arc<EventQueuer>,
}

pub(super) enum Next {
    Keep,
    Replace(Option<(Arc<MqttSettings>, Box<Publisher>)>),
}

impl Uplink {
    pub(super) fn embedded_broker(&self) -> Option<SocketAddr> {
        self.broker.as_ref().map(|(_, bound)| *bound)
    }

    /// What this run knows of a meter is newer than what was stored.
    pub(super) fn open_outbox(
        &mut self,
        settings: &Settings,
        checkpoints: &mut HashMap<String, Checkpoint>,
        tasks: &mut Tasks,
    ) -> Outcome {
        match &self.outbox {
            Some((open, _)) if *open != settings.outbox => {
                Err("state_dir and the outbox_ keys take a restart".into())
            }
            None if settings.mqtt.is_some() => {
                let (store, stored) = Store::open(&settings.outbox.directory)?;
                store.outbox().set_limits(&settings.outbox);
                for (meter, checkpoint) in checkpoints.iter() {
                    store.checkpoints().stage(meter, checkpoint);
                }
                store.commit();
                *checkpoints = stored
                    .into_iter()
                    .chain(std::mem::take(checkpoints))
                    .collect();
                tasks.spawn("the outbox", store.ended());
                self.outbox = Some((settings.outbox.clone(), store));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// The last step of a reload that can fail.
    pub(super) async fn prepare(
        &mut self,
        mut wanted: Option<MqttSettings>,
        registry: &Arc<Registry>,
        tasks: &mut Tasks,
    ) -> Outcome<Next> {
        let embedded = wanted.as_ref().and_then(|settings| match settings.broker {
            Broker::Embedded(address) => Some((address, settings.login.clone())),
            Broker::Remote { .. } => None,
        });
        match (&self.broker, embedded) {
            (Some((running, _)), embedded) if embedded.as_ref() != Some(running) => {
                return Err("changing or removing the embedded broker takes a restart".into());
            }
            (None, Some(embedded)) => {
                let bound = start_broker(&embedded, tasks).await?;
                self.broker = Some((embedded, bound));
            }
            _ => {}
        }
        if let (Some(settings), Some(bound)) = (&mut wanted, self.embedded_broker()) {
            settings.broker = Broker::Embedded(bound);
        }
        if wanted.as_ref() == self.client.as_ref().map(|client| &*client.settings) {
            return Ok(Next::Keep);
        }
        let Some((settings, (_, store))) = wanted.map(Arc::new).zip(self.outbox.as_ref()) else {
            return Ok(Next::Replace(None));
        };
        let publisher = Publisher::new(settings.clone(), registry.clone(), store.outbox())?;
        Ok(Next::Replace(Some((settings, Box::new(publisher)))))
    }

    pub(super) async fn stop_unless_kept(
        &mut self,
        next: &Next,
        registry: &Registry,
        tasks: &mut Tasks,
    ) {
        if matches!(next, Next::Replace(_)) {
            self.stop(tasks).await;
            registry.set_uplink(None);
        }
    }

    pub(super) fn start(&mut self, next: Next, registry: &Arc<Registry>, tasks: &mut Tasks) {
        if let (Next::Replace(Some((settings, publisher))), Some((_, store))) = (next, &self.outbox)
        {
            let (stop, stopped) = oneshot::channel();
            tasks.spawn(CLIENT, publisher.run(stopped));
            let buffer = tasks.spawn(
                "the reading buffer",
                mqtt::buffer_readings(settings.clone(), registry.clone(), store.outbox()),
            );
            let events = Arc::new(EventQueuer {
                settings: settings.clone(),
                outbox: store.outbox(),
            });
            registry.subscribe_to_events(&events);
            self.client = Some(Client {
                settings,
                stop,
                buffer,
                _events: events,
            });
        }
    }

    /// Stores a checkpoint in one transaction with the messages of the same report.
    pub(super) fn save(&self, report: &Report) {
        if let (Some(_), Some((_, store))) = (&self.client, &self.outbox) {
            if let Some(checkpoint) = &report.checkpoint {
                store.checkpoints().stage(&report.meter, checkpoint);
            }
            store.commit();
        }
    }

    pub(super) async fn close(&mut self, tasks: &mut Tasks) {
        self.stop(tasks).await;
        if let Some((_, store)) = self.outbox.take() {
            store.close().await;
        }
    }

    /// Waits while the client says `offline`.
    async fn stop(&mut self, tasks: &mut Tasks) {
        if let Some(client) = self.client.take() {
            client.buffer.abort();
            drop(client.stop);
        }
        tasks.finish(CLIENT).await;
    }
}

/// Puts events and profile intervals in the outbox, whether or not the broker is there.
struct EventQueuer {
    settings: Arc<MqttSettings>,
    outbox: Outbox,
}

impl EventSubscriber for EventQueuer {
    fn receive(&self, meter: &MeterSettings, report: &Report) {
        for event in &report.events {
            if let Some(message) = event_message(&self.settings, meter, event) {
                self.outbox.stage_event(message);
            }
        }
        for interval in &report.intervals {
            if let Some(message) = interval_message(&self.settings, meter, interval) {
                self.outbox.stage_reading(message);
            }
        }
    }
}

#[cfg(feature = "broker")]
async fn start_broker((address, login): &Embedded, tasks: &mut Tasks) -> Outcome<SocketAddr> {
    let (bound, broker) = mqtt::broker::bind(*address, login.as_ref()).await.map_err(|error| {
        format!("cannot start the embedded broker on {address}: {error}. If a broker already runs there, give its url in place of listen")
    })?;
    tracing::info!("the embedded MQTT broker listens on {bound}");
    tasks.spawn("the embedded broker", broker);
    Ok(bound)
}

#[cfg(not(feature = "broker"))]
async fn start_broker(_: &Embedded, _: &mut Tasks) -> Outcome<SocketAddr> {
    Err("this build has no embedded broker".into())
}
