//! The running bridge: a task for each bus and each output, and the channels between them.

mod tasks;

use super::{Outcome, check};
use crate::bus::Line;
use crate::config::{Broker, MqttSettings, Settings};
use crate::poll::{BusTask, Report};
use crate::store::outbox::Outbox;
use crate::store::{MeterState, Store};
use crate::{modbus, mqtt};
use std::net::SocketAddr;
use std::sync::Arc;
use tasks::Tasks;
use tokio::net::TcpListener;
use tokio::sync::{mpsc, oneshot, watch};

pub(super) struct Bridge {
    pub(super) store: Arc<Store>,
    /// Where the Modbus listeners are, which matters if a port was given as 0.
    pub(super) modbus: Vec<SocketAddr>,
    pub(super) mqtt: Option<MqttOutput>,
    reports: mpsc::UnboundedReceiver<Report>,
    tasks: Tasks,
}

pub(super) struct MqttOutput {
    pub(super) settings: Arc<MqttSettings>,
    outbox: Outbox,
    stop: oneshot::Sender<()>,
}

impl Bridge {
    /// Fails if a listener or the state directory cannot be had. A missing port or broker is no
    /// failure: those are waited for.
    pub(super) async fn start(settings: Settings) -> Outcome<Bridge> {
        check::warnings(&settings).for_each(|warning| tracing::warn!("{warning}"));
        let (store, mut tasks) = (Arc::new(Store::default()), Tasks::default());
        let (outbox, memories) =
            settings.mqtt.as_ref().map(|_| Outbox::open(&settings.outbox)).transpose()?.unzip();
        let mut memories = memories.unwrap_or_default();
        let mut modbus = Vec::new();
        for wanted in &settings.modbus {
            let listener = listen(wanted.listen, "Modbus TCP").await?;
            modbus.push(listener.local_addr()?);
            tasks.spawn(
                "the Modbus server",
                modbus::serve(listener, watch::channel(wanted.clone()).1, store.clone()),
            );
        }
        let mqtt = match settings.mqtt.clone().zip(outbox) {
            Some((wanted, outbox)) => Some(MqttOutput::start(wanted, outbox, &store, &mut tasks).await?),
            None => None,
        };
        let (report, reports) = mpsc::unbounded_channel();
        let mut roster = Vec::new();
        for bus in settings.buses {
            let (task, handle) = BusTask::new(Line::new(bus.line), report.clone());
            for settings in bus.meters {
                let (snapshot, remote) =
                    handle.add(settings.clone(), memories.remove(&*settings.name).unwrap_or_default());
                roster.push(MeterState { settings, snapshot, remote });
            }
            tasks.spawn("a bus task", task.run());
        }
        store.set_roster(roster);
        Ok(Bridge { store, modbus, mqtt, reports, tasks })
    }

    /// Returns an error if any task ends first: a bridge with a dead part must not look alive.
    pub(super) async fn run_until(mut self, stop: impl Future<Output = ()>) -> Outcome {
        let mut stop = std::pin::pin!(stop);
        let outcome = loop {
            tokio::select! {
                Some(report) = self.reports.recv() => self.pass_on(report),
                failure = self.tasks.first_failure() => break Err(failure),
                () = &mut stop => break Ok(()),
            }
        };
        while let Ok(report) = self.reports.try_recv() {
            self.pass_on(report);
        }
        if let Some(mqtt) = self.mqtt {
            drop(mqtt.stop);
            self.tasks.finish(MqttOutput::CLIENT).await;
            mqtt.outbox.close().await;
        }
        outcome
    }

    fn pass_on(&self, report: Report) {
        let Report { meter, events, intervals, memory } = report;
        for event in &events {
            tracing::info!(
                "meter {meter:?}: event {} {}",
                event.event_type,
                serde_json::to_string(&event.details).unwrap_or_default()
            );
        }
        if let Some(mqtt) = self.mqtt.as_ref().filter(|_| memory.is_some() || !events.is_empty())
            && let Some(state) = self.store.roster().get(&meter)
        {
            let messages =
                events.iter().filter_map(|event| mqtt::event_message(&mqtt.settings, &state.settings, event));
            let readings = intervals
                .iter()
                .filter_map(|interval| mqtt::interval_message(&mqtt.settings, &state.settings, interval));
            mqtt.outbox.record(
                messages.collect(),
                readings.collect(),
                memory.map(|memory| (meter.to_string(), memory)),
            );
        }
        self.store.note_change(&meter);
    }
}

impl MqttOutput {
    const CLIENT: &str = "the MQTT client";

    async fn start(
        mut settings: MqttSettings,
        outbox: Outbox,
        store: &Arc<Store>,
        tasks: &mut Tasks,
    ) -> Outcome<MqttOutput> {
        #[cfg(feature = "broker")]
        if let Broker::Embedded(address) = &mut settings.broker {
            let (bound, broker) = mqtt::broker::bind(*address, settings.login.as_ref()).await.map_err(|error| {
                format!("cannot start the embedded broker on {address}: {error}. If a broker already runs there, give its url in place of listen")
            })?;
            tracing::info!("the embedded MQTT broker listens on {bound}");
            tasks.spawn("the embedded broker", broker);
            *address = bound;
        }
        let settings = Arc::new(settings);
        let (stop, stopped) = oneshot::channel();
        tasks.spawn(
            MqttOutput::CLIENT,
            mqtt::Publisher::new(settings.clone(), store.clone(), outbox.clone())?.run(stopped),
        );
        tasks.spawn(
            "the reading buffer",
            mqtt::buffer_readings(settings.clone(), store.clone(), outbox.clone()),
        );
        let watched = outbox.clone();
        tasks.spawn("the outbox", async move { watched.ended().await });
        Ok(MqttOutput { settings, outbox, stop })
    }
}

async fn listen(address: SocketAddr, what: &str) -> Outcome<TcpListener> {
    let listener = TcpListener::bind(address).await.map_err(|error| {
        let advice = match error.kind() {
            std::io::ErrorKind::AddrInUse => "Another program has this port; stop it or choose another",
            std::io::ErrorKind::PermissionDenied => "Ports below 1024 need CAP_NET_BIND_SERVICE",
            _ => "Check that this host has that address",
        };
        format!("cannot listen for {what} on {address}: {error}. {advice}")
    })?;
    tracing::info!("{what} listens on {}", listener.local_addr()?);
    Ok(listener)
}
