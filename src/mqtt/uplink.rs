//! MQTT as an output of the bridge: the client, and any embedded broker.

use super::health::UplinkHealth;
use super::messages::{event_message, interval_message};
use super::publisher::Publisher;
use super::values::buffer_readings;
use crate::config::{Broker, Login, MeterSettings, MqttSettings, Settings};
use crate::output::{Outcome, Output, Resources, Tasks};
use crate::poll::Report;
use crate::registry::{EventSubscriber, OutputStatus};
use crate::store::outbox::Outbox;
use futures_util::future::BoxFuture;
use std::net::SocketAddr;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

const CLIENT_TASK: &str = "the MQTT client";
const BROKER_TASK: &str = "the embedded broker";

/// The `[mqtt]` section at work. A reload can replace the client and can add an embedded broker,
/// but a broker that runs stays as it is.
#[derive(Default)]
pub(crate) struct Uplink {
    broker: Option<EmbeddedBroker>,
    client: Option<RunningClient>,
    /// It stays subscribed after its client has stopped, until the next commit. A bridge that is
    /// told to exit between the two so still queues the events whose checkpoints it stores.
    events: Option<Arc<EventQueuer>>,
}

/// What the settings ask of an embedded broker.
#[derive(Clone, PartialEq)]
struct BrokerSettings {
    listen: SocketAddr,
    login: Option<Login>,
}

struct EmbeddedBroker {
    settings: BrokerSettings,
    bound: SocketAddr,
    /// Dropping it has the broker deliver what it holds, and end.
    stop: oneshot::Sender<()>,
}

struct RunningClient {
    settings: Arc<MqttSettings>,
    health: Arc<UplinkHealth>,
    /// Dropping it has the client say `offline` and end.
    stop: oneshot::Sender<()>,
    reading_buffer: AbortHandle,
}

pub(crate) struct UplinkPlan {
    new_broker: Option<NewBroker>,
    client: ClientPlan,
}

/// It has its port, and serves once `work` runs.
struct NewBroker {
    broker: EmbeddedBroker,
    work: BoxFuture<'static, ()>,
}

enum ClientPlan {
    Keep,
    Remove,
    Replace(Box<NewClient>),
}

struct NewClient {
    settings: Arc<MqttSettings>,
    publisher: Publisher,
    outbox: Outbox,
}

impl Output for Uplink {
    type Plan = UplinkPlan;

    async fn prepare(&self, settings: &Settings, resources: &Resources) -> Outcome<UplinkPlan> {
        let mut wanted = settings.mqtt.clone();
        let new_broker = self.prepare_broker(wanted.as_ref()).await?;
        let broker = match &new_broker {
            Some(new) => Some(&new.broker),
            None => self.broker.as_ref(),
        };
        if let (Some(wanted), Some(broker)) = (&mut wanted, broker) {
            // The settings may have given its port as 0.
            wanted.broker = Broker::Embedded(broker.bound);
        }
        let client = self.prepare_client(wanted, resources)?;
        Ok(UplinkPlan { new_broker, client })
    }

    /// Waits while the client says `offline`, which must not come after a new one's `online`.
    async fn stop(&mut self, next: Option<&UplinkPlan>, tasks: &mut Tasks) {
        if next.is_some_and(|plan| matches!(plan.client, ClientPlan::Keep)) {
            return;
        }
        if let Some(client) = self.client.take() {
            client.reading_buffer.abort();
            drop(client.stop);
        }
        tasks.finish(CLIENT_TASK).await;
        if next.is_none()
            && let Some(broker) = self.broker.take()
        {
            drop(broker.stop);
            tasks.finish(BROKER_TASK).await;
        }
    }

    fn commit(&mut self, plan: UplinkPlan, resources: &Resources, tasks: &mut Tasks) {
        if let Some(NewBroker { broker, work }) = plan.new_broker {
            tracing::info!("the embedded MQTT broker listens on {}", broker.bound);
            tasks.spawn(BROKER_TASK, work);
            self.broker = Some(broker);
        }
        match plan.client {
            ClientPlan::Keep => {}
            ClientPlan::Remove => self.events = None,
            ClientPlan::Replace(client) => self.start_client(*client, resources, tasks),
        }
    }

    fn status(&self) -> Vec<OutputStatus> {
        let Some(client) = &self.client else {
            return Vec::new();
        };
        vec![OutputStatus {
            name: Self::NAME,
            addresses: self.broker.iter().map(|broker| broker.bound).collect(),
            health: Some(client.health.clone()),
        }]
    }
}

impl Uplink {
    pub(crate) const NAME: &str = "mqtt";

    async fn prepare_broker(&self, mqtt: Option<&MqttSettings>) -> Outcome<Option<NewBroker>> {
        match (&self.broker, mqtt.and_then(BrokerSettings::of)) {
            (None, None) => Ok(None),
            (None, Some(wanted)) => Ok(Some(bind_broker(wanted).await?)),
            (Some(running), Some(wanted)) if running.settings == wanted => Ok(None),
            (Some(_), _) => Err("changing or removing the embedded broker takes a restart".into()),
        }
    }

    fn prepare_client(
        &self,
        wanted: Option<MqttSettings>,
        resources: &Resources,
    ) -> Outcome<ClientPlan> {
        let running = self.client.as_ref().map(|client| &*client.settings);
        if wanted.as_ref() == running {
            return Ok(ClientPlan::Keep);
        }
        let (Some(settings), Some(outbox)) = (wanted, &resources.outbox) else {
            return Ok(ClientPlan::Remove);
        };
        // At a start, a certificate that cannot be used costs only this output, which says why.
        // A reload must not give up a client that works for one that cannot.
        if running.is_some()
            && let Some(problem) = certificate_problem(&settings)
        {
            return Err(problem.into());
        }
        let settings = Arc::new(settings);
        let registry = resources.registry.clone();
        let client = NewClient {
            publisher: Publisher::new(settings.clone(), registry, outbox.clone()),
            settings,
            outbox: outbox.clone(),
        };
        Ok(ClientPlan::Replace(Box::new(client)))
    }

    fn start_client(&mut self, client: NewClient, resources: &Resources, tasks: &mut Tasks) {
        let registry = &resources.registry;
        let events = Arc::new(EventQueuer {
            settings: client.settings.clone(),
            outbox: client.outbox.clone(),
        });
        registry.subscribe_to_events(&events);
        self.events = Some(events);

        let health = Arc::new(client.publisher.health());
        let (stop, stopped) = oneshot::channel();
        tasks.spawn(CLIENT_TASK, client.publisher.run(stopped));
        let buffering = buffer_readings(client.settings.clone(), registry.clone(), client.outbox);
        self.client = Some(RunningClient {
            settings: client.settings,
            health,
            stop,
            reading_buffer: tasks.spawn("the reading buffer", buffering),
        });
    }
}

/// Why the certificate files of these settings cannot be used, if they cannot.
pub(crate) fn certificate_problem(settings: &MqttSettings) -> Option<String> {
    let Broker::Remote { tls, .. } = &settings.broker else {
        return None;
    };
    super::tls::Connector::read(tls.as_ref()?).err()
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

impl BrokerSettings {
    fn of(mqtt: &MqttSettings) -> Option<BrokerSettings> {
        match mqtt.broker {
            Broker::Embedded(listen) => Some(BrokerSettings {
                listen,
                login: mqtt.login.clone(),
            }),
            Broker::Remote { .. } => None,
        }
    }
}

#[cfg(feature = "broker")]
async fn bind_broker(settings: BrokerSettings) -> Outcome<NewBroker> {
    let address = settings.listen;
    let (stop, stopped) = oneshot::channel();
    match super::broker::Listener::bind(address) {
        Ok(listener) => Ok(NewBroker {
            broker: EmbeddedBroker {
                bound: listener.address,
                settings: settings.clone(),
                stop,
            },
            work: Box::pin(listener.serve(settings.login, stopped)),
        }),
        Err(error) => Err(format!(
            "cannot start the embedded broker on {address}: {error}. \
             If a broker already runs there, give its url in place of listen"
        )
        .into()),
    }
}

#[cfg(not(feature = "broker"))]
async fn bind_broker(_: BrokerSettings) -> Outcome<NewBroker> {
    Err("this build has no embedded broker".into())
}
