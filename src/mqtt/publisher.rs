//! Keeps a connection to the broker, and reconnects for as long as it takes.

use super::client::{Cause, Client, Connector, Endpoint, Failure, Guesses};
use super::health::{Connection, UplinkHealth};
use super::messages::status_message;
use super::session::Session;
use super::steadiness::Steadiness;
use super::warnings::{Warning, Warnings};
use crate::config::{Broker, MqttSettings, host_and_port};
use crate::mapping::Presence;
use crate::point::Problem;
use crate::registry::Registry;
use crate::store::outbox::{Depth, Outbox};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;
use tokio::sync::{oneshot, watch};
use tokio::time::{Instant, sleep, timeout};

/// The wait before another attempt doubles from the first of these to the last.
const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(8);
/// Finding a limit takes a few connections, and each brings the end nearer.
const AFTER_TRIAL: Duration = Duration::from_secs(1);
/// How long a shutdown waits for the broker to take the `offline` messages.
const FAREWELL: Duration = Duration::from_millis(1500);

/// The MQTT client of one set of settings. It has one [`Session`], over any number of connections.
pub(super) struct Publisher {
    settings: Arc<MqttSettings>,
    endpoint: Endpoint,
    session: Session,
    connection: watch::Sender<Connection>,
    depth: watch::Receiver<Depth>,
    warnings: Warnings,
    guesses: Guesses,
    steadiness: Steadiness,
    /// Before the next attempt.
    wait: Duration,
    /// The last failure in the log. It is repeated only once a connection has held.
    logged: Option<Failure>,
}

impl Publisher {
    /// An embedded broker must be given with the port that it got.
    pub(super) fn new(
        settings: Arc<MqttSettings>,
        registry: Arc<Registry>,
        outbox: Outbox,
    ) -> Publisher {
        let warnings = Warnings::default();
        Publisher {
            endpoint: endpoint(&settings.broker),
            connection: watch::Sender::new(Connection::FirstAttempt),
            depth: outbox.depth(),
            session: Session::new(settings.clone(), registry, outbox, warnings.clone()),
            settings,
            warnings,
            guesses: Guesses::default(),
            steadiness: Steadiness::default(),
            wait: FIRST_RETRY,
            logged: None,
        }
    }

    pub(super) fn health(&self) -> UplinkHealth {
        UplinkHealth {
            connection: self.connection.subscribe(),
            depth: self.depth.clone(),
            warnings: self.warnings.clone(),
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
        loop {
            let failure = match self.connect().await {
                Ok(client) => self.serve(current.insert(client)).await,
                Err(failure) => {
                    self.steadiness.note_outage();
                    self.warnings.note_no_eviction();
                    failure
                }
            };
            *current = None;
            self.guesses.note_failure(&failure);
            let was_trial = matches!(failure.cause, Cause::HungUpAt(_));
            self.report(failure);
            // From a half to the whole of it, so that a fleet does not come back all at once.
            sleep(self.wait.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
            let longest = if was_trial { AFTER_TRIAL } else { LAST_RETRY };
            self.wait = (self.wait * 2).min(longest);
        }
    }

    async fn connect(&mut self) -> Result<Client, Failure> {
        let will = status_message(&self.settings, Presence::Offline);
        let connector = Connector {
            settings: &self.settings,
            endpoint: &self.endpoint,
            will: will.as_ref(),
            guesses: &self.guesses,
            warnings: &self.warnings,
        };
        Client::connect(connector).await
    }

    async fn serve(&mut self, client: &mut Client) -> Failure {
        self.connection.send_replace(Connection::Up);
        // A broker that takes each connection only to drop it must not fill the log.
        let logged = self.logged.as_ref();
        let was_unreachable = logged.is_some_and(|last| !last.after_connecting);
        if self.wait == FIRST_RETRY || was_unreachable {
            let broker = self.broker_name();
            let version = client.version();
            tracing::info!("connected to the MQTT broker at {broker} (MQTT {version})");
        }
        let began = Instant::now();
        let steady_at = began + self.steadiness.steady_after();
        let failure = self.session.serve(client, steady_at).await;

        let lasted = began.elapsed();
        self.steadiness.note_end(&failure, lasted);
        if self.steadiness.is_id_shared() {
            let client_id = self.settings.client_id.clone();
            self.warnings.raise(Warning::SharedClientId { client_id });
        } else if lasted > LAST_RETRY {
            self.wait = FIRST_RETRY;
            self.logged = None;
            // The broker may come back with other limits.
            if !matches!(failure.cause, Cause::HungUpAt(_)) {
                self.guesses = Guesses::default();
            }
        }
        failure
    }

    fn report(&mut self, failure: Failure) {
        let down = Connection::Down(Problem::new(failure.kind, failure.to_string()));
        self.connection.send_replace(down);
        if self.logged.as_ref() != Some(&failure) {
            tracing::warn!("MQTT broker {}: {failure}", self.broker_name());
            self.logged = Some(failure);
        }
    }

    fn broker_name(&self) -> String {
        host_and_port(&self.endpoint.host, self.endpoint.port)
    }
}

fn endpoint(broker: &Broker) -> Endpoint {
    match broker {
        Broker::Remote { host, port, tls } => Endpoint {
            host: host.clone(),
            port: *port,
            tls: tls.clone(),
        },
        Broker::Embedded(address) => Endpoint {
            host: own_address(address.ip()).to_string(),
            port: address.port(),
            tls: None,
        },
    }
}

/// How to reach a listener of this process.
fn own_address(listening_on: IpAddr) -> IpAddr {
    match listening_on {
        IpAddr::V4(ip) if ip.is_unspecified() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(ip) if ip.is_unspecified() => Ipv6Addr::LOCALHOST.into(),
        ip => ip,
    }
}
