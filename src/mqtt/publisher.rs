//! Keeps a connection to the broker, and reconnects for as long as it takes.

use super::client::{Client, Endpoint, Failure};
use super::health::{Connection, UplinkHealth};
use super::session::Session;
use super::{messages, tls};
use crate::config::{Broker, MqttSettings, MqttVersion};
use crate::registry::Registry;
use crate::store::outbox::{Depth, Outbox};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep, timeout};

/// The wait before another attempt doubles from the first of these to the last.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(8);
/// How long a shutdown waits for the broker to take the `offline` messages.
const FAREWELL: Duration = Duration::from_millis(1500);

/// The MQTT client of one set of settings. It has one [`Session`], over any number of connections.
pub(super) struct Publisher {
    settings: Arc<MqttSettings>,
    endpoint: Endpoint,
    session: Session,
    connection: watch::Sender<Connection>,
    depth: watch::Receiver<Depth>,
}

impl Publisher {
    /// Fails if the certificates cannot be used. An embedded broker must be given with the port
    /// that it got.
    pub(super) fn new(
        settings: Arc<MqttSettings>,
        registry: Arc<Registry>,
        outbox: Outbox,
    ) -> Result<Publisher, String> {
        Ok(Publisher {
            endpoint: endpoint(&settings.broker)?,
            connection: watch::Sender::new(Connection::FirstAttempt),
            depth: outbox.depth(),
            session: Session::new(settings.clone(), registry, outbox),
            settings,
        })
    }

    pub(super) fn health(&self) -> UplinkHealth {
        UplinkHealth {
            connection: self.connection.subscribe(),
            depth: self.depth.clone(),
        }
    }

    /// Runs until `stop` fires or is dropped, and then says `offline`.
    pub(super) async fn run(mut self, stop: oneshot::Receiver<()>) {
        let mut client = None;
        tokio::select! {
            () = self.stay_connected(&mut client) => {}
            _ = stop => {}
        }
        if let Some(mut client) = client {
            let _ = timeout(FAREWELL, self.session.say_farewell(&mut client)).await;
        }
    }

    /// The connection is kept in `current`, so that it outlives this future for the farewell.
    async fn stay_connected(&mut self, current: &mut Option<Client>) {
        let broker = crate::config::host_and_port(&self.endpoint.host, self.endpoint.port);
        let mut wait = FIRST_RETRY;
        // The last failure in the log. It is repeated only once a connection has held.
        let mut logged: Option<Failure> = None;
        loop {
            let failure = match self.connect().await {
                Ok(client) => {
                    let since = Instant::now();
                    self.connection.send_replace(Connection::Up);
                    // A broker that takes each connection only to drop it must not fill the log.
                    let was_unreachable =
                        logged.as_ref().is_some_and(|last| !last.after_connecting);
                    if wait == FIRST_RETRY || was_unreachable {
                        let version = client.version();
                        tracing::info!("connected to the MQTT broker at {broker} (MQTT {version})");
                    }
                    let failure = self.session.serve(current.insert(client)).await;
                    *current = None;
                    let has_held = since.elapsed() > LAST_RETRY;
                    if has_held {
                        wait = FIRST_RETRY;
                        logged = None;
                    }
                    failure
                }
                Err(failure) => failure,
            };
            self.connection
                .send_replace(Connection::Down(failure.to_string()));
            if logged.as_ref() != Some(&failure) {
                tracing::warn!("MQTT broker {broker}: {failure}");
                logged = Some(failure);
            }
            // From a half to the whole of it, so that a fleet does not come back all at once.
            sleep(wait.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
            wait = (wait * 2).min(LAST_RETRY);
        }
    }

    async fn connect(&mut self) -> Result<Client, Failure> {
        if self.settings.version != MqttVersion::Auto {
            return self.connect_as(self.settings.version).await;
        }
        match self.connect_as(MqttVersion::V5).await {
            Err(failure) if failure.may_be_version => self.connect_as(MqttVersion::V311).await,
            outcome => outcome,
        }
    }

    async fn connect_as(&mut self, version: MqttVersion) -> Result<Client, Failure> {
        let will = messages::status_message(&self.settings, false);
        Client::connect(&self.settings, &self.endpoint, version, will.as_ref()).await
    }
}

fn endpoint(broker: &Broker) -> Result<Endpoint, String> {
    Ok(match broker {
        Broker::Remote { host, port, tls } => Endpoint {
            host: host.clone(),
            port: *port,
            tls: tls.as_ref().map(tls::client_config).transpose()?,
        },
        Broker::Embedded(address) => Endpoint {
            host: own_host(address.ip()),
            port: address.port(),
            tls: None,
        },
    })
}

/// How to reach a listener of this process.
fn own_host(listening_on: IpAddr) -> String {
    match listening_on {
        IpAddr::V4(ip) if ip.is_unspecified() => "127.0.0.1".into(),
        IpAddr::V4(ip) => ip.to_string(),
        IpAddr::V6(ip) if ip.is_unspecified() => "[::1]".into(),
        IpAddr::V6(ip) => format!("[{ip}]"),
    }
}
