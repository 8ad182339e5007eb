//! The MQTT output: the outbox, any embedded broker, and the client. Only the client can be replaced.

use super::Outcome;
use super::tasks::Tasks;
use crate::config::{Broker, MqttSettings, OutboxSettings, Settings};
use crate::config_file::Secret;
use crate::mqtt::{self, Publisher};
use crate::poll::{Checkpoint, Report};
use crate::registry::Registry;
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
    outbox: Option<(OutboxSettings, Outbox)>,
    /// With the address that it got.
    broker: Option<(Embedded, SocketAddr)>,
    client: Option<Client>,
}

struct Client {
    settings: Arc<MqttSettings>,
    stop: oneshot::Sender<()>,
    buffer: AbortHandle,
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
                let (outbox, stored) = Outbox::open(&settings.outbox)?;
                checkpoints.iter().for_each(|(meter, checkpoint)| {
                    outbox.record(
                        Vec::new(),
                        Vec::new(),
                        Some((meter.clone(), checkpoint.clone())),
                    )
                });
                *checkpoints = stored
                    .into_iter()
                    .chain(std::mem::take(checkpoints))
                    .collect();
                let watched = outbox.clone();
                tasks.spawn("the outbox", async move { watched.ended().await });
                self.outbox = Some((settings.outbox.clone(), outbox));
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
        let Some((settings, (_, outbox))) = wanted.map(Arc::new).zip(self.outbox.as_ref()) else {
            return Ok(Next::Replace(None));
        };
        let publisher = Publisher::new(settings.clone(), registry.clone(), outbox.clone())?;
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
        if let (Next::Replace(Some((settings, publisher))), Some((_, outbox))) =
            (next, &self.outbox)
        {
            let (stop, stopped) = oneshot::channel();
            tasks.spawn(CLIENT, publisher.run(stopped));
            let buffer = tasks.spawn(
                "the reading buffer",
                mqtt::buffer_readings(settings.clone(), registry.clone(), outbox.clone()),
            );
            self.client = Some(Client {
                settings,
                stop,
                buffer,
            });
        }
    }

    pub(super) fn record(&self, report: &Report, registry: &Registry) {
        let roster = registry.roster();
        let (Some(client), Some((_, outbox)), Some(meter)) =
            (&self.client, &self.outbox, roster.get(&report.meter))
        else {
            return;
        };
        let (mqtt, meter) = (&client.settings, &meter.settings);
        outbox.record(
            report
                .events
                .iter()
                .filter_map(|event| mqtt::event_message(mqtt, meter, event))
                .collect(),
            report
                .intervals
                .iter()
                .filter_map(|interval| mqtt::interval_message(mqtt, meter, interval))
                .collect(),
            report
                .checkpoint
                .clone()
                .map(|checkpoint| (meter.name.to_string(), checkpoint)),
        );
    }

    pub(super) async fn close(&mut self, tasks: &mut Tasks) {
        self.stop(tasks).await;
        if let Some((_, outbox)) = self.outbox.take() {
            outbox.close().await;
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
