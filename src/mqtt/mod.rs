//! Publishes snapshots and events to a broker, and reconnects for as long as it takes.

mod announcer;
#[cfg(feature = "broker")]
pub(crate) mod broker;
mod client;
mod commands;
mod delivery;
mod home_assistant;
mod messages;
mod publish_state;
mod session;
mod subscriptions;
#[cfg(test)]
mod tests;
mod tls;
mod values;

pub(crate) use messages::{event_message, interval_message};
pub(crate) use values::buffer_readings;

use crate::config::{Broker, MqttSettings, MqttVersion};
use crate::registry::{Registry, Uplink};
use crate::store::outbox::{Depth, Outbox};
use client::{Client, Endpoint, Failure};
use session::Session;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep, timeout};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(8);
/// How long a shutdown waits for the broker to take the `offline` messages.
const FAREWELL: Duration = Duration::from_millis(1500);

pub(crate) struct Publisher {
    settings: Arc<MqttSettings>,
    endpoint: Endpoint,
    session: Session,
    registry: Arc<Registry>,
    depth: watch::Receiver<Depth>,
}

impl Publisher {
    /// Fails if the certificates cannot be used. An embedded broker must be given with the port
    /// that it got.
    pub(crate) fn new(
        settings: Arc<MqttSettings>,
        registry: Arc<Registry>,
        outbox: Outbox,
    ) -> Result<Publisher, String> {
        let endpoint = match &settings.broker {
            Broker::Remote { host, port, tls } => Endpoint {
                host: host.clone(),
                port: *port,
                tls: tls.as_ref().map(tls::client_config).transpose()?,
            },
            Broker::Embedded(address) => {
                let host = match address.ip() {
                    ip if ip.is_ipv6() => {
                        format!(
                            "[{}]",
                            if ip.is_unspecified() {
                                "::1".into()
                            } else {
                                ip.to_string()
                            }
                        )
                    }
                    ip if ip.is_unspecified() => "127.0.0.1".into(),
                    ip => ip.to_string(),
                };
                Endpoint {
                    host,
                    port: address.port(),
                    tls: None,
                }
            }
        };
        let depth = outbox.depth();
        Ok(Publisher {
            session: Session::new(settings.clone(), registry.clone(), outbox),
            settings,
            endpoint,
            registry,
            depth,
        })
    }

    /// Runs until `stop` fires or is dropped, and then says `offline`.
    pub(crate) async fn run(mut self, stop: oneshot::Receiver<()>) {
        let mut client = None;
        tokio::select! {
            () = self.stay_connected(&mut client) => {}
            _ = stop => {}
        }
        if let Some(mut client) = client {
            let _ = timeout(FAREWELL, self.session.say_farewell(&mut client)).await;
        }
    }

    async fn stay_connected(&mut self, current: &mut Option<Client>) {
        let broker = format!("{}:{}", self.endpoint.host, self.endpoint.port);
        let mut wait = FIRST_RETRY;
        // The last failure in the log. It is repeated only once a connection has held.
        let mut logged = None;
        self.show(false, None);
        loop {
            let failure = match self.connect().await {
                Ok(client) => {
                    let since = Instant::now();
                    self.show(true, None);
                    if wait == FIRST_RETRY
                        || logged
                            .as_ref()
                            .is_some_and(|failure: &Failure| !failure.after_connecting)
                    {
                        tracing::info!(
                            "connected to the MQTT broker at {broker} (MQTT {})",
                            client.version()
                        );
                    }
                    let failure = self.session.serve(current.insert(client)).await;
                    *current = None;
                    if since.elapsed() > LAST_RETRY {
                        (wait, logged) = (FIRST_RETRY, None);
                    }
                    failure
                }
                Err(failure) => failure,
            };
            self.show(false, Some(failure.to_string()));
            if logged.as_ref() != Some(&failure) {
                tracing::warn!("MQTT broker {broker}: {failure}");
                logged = Some(failure);
            }
            // Spread out, so that a fleet does not come back all at once.
            sleep(wait.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
            wait = (wait * 2).min(LAST_RETRY);
        }
    }

    fn show(&self, connected: bool, problem: Option<String>) {
        self.registry.set_uplink(Some(Uplink {
            connected,
            problem,
            depth: self.depth.clone(),
        }));
    }

    async fn connect(&mut self) -> Result<Client, Failure> {
        let will = messages::status_message(&self.settings, false);
        let attempt =
            |version| Client::connect(&self.settings, &self.endpoint, version, will.as_ref());
        match self.settings.version {
            MqttVersion::Auto => match attempt(MqttVersion::V5).await {
                Err(failure) if failure.may_be_version => attempt(MqttVersion::V311).await,
                outcome => outcome,
            },
            version => attempt(version).await,
        }
    }
}
