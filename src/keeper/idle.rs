//! A client that only reads, and only while the line has nothing else to do.

use crate::bus::{Cause, LineError};
use crate::config::{MeterAccess, Ratios};
use crate::kept::{Condition, Trouble};
use crate::meter::writing::{Confirmation, Delivery, Step, WriteError};
use crate::meter::{Identification, MeterClient, MeterError, RetryPolicy, exchange_time};
use crate::point::{PointSet, Reading};
use crate::poll::{BusClient, BusHandle};
use crate::protocol::Reply;
use crate::registry::{MeterState, lock};
use rust_decimal::Decimal;
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::{Instant, timeout};

/// A line that has no room for a request in this time has no idle time.
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// A silence is first met with so many single attempts, which need little room.
const SINGLE_ATTEMPTS: usize = 2;
/// A whole round of attempts needs so many times as much.
const ROOM_FOR_A_ROUND: u32 = 2;

/// The requests of one read whose last outcome was a failure. Clones share it.
#[derive(Clone, Default)]
pub(super) struct Log(Arc<Mutex<HashMap<Vec<u8>, Trouble>>>);

impl Log {
    fn note(&self, body: &[u8], outcome: &Result<Vec<u8>, MeterError>) {
        let mut failed = lock(&self.0);
        match outcome {
            Ok(_) => failed.remove(body),
            Err(MeterError::Unsupported(Some(_))) => failed.insert(body.into(), Trouble::Refused),
            Err(_) => failed.insert(body.into(), Trouble::Unanswered),
        };
    }

    pub(super) fn worst_trouble(&self) -> Trouble {
        let worst = lock(&self.0).values().copied().max();
        worst.unwrap_or(Trouble::None)
    }
}

/// It sends a request only if that would end before the next poll is due, even with no reply.
/// Records that are read through it have no ratios applied.
pub(super) struct IdleClient {
    client: BusClient,
    bus: BusHandle,
    access: MeterAccess,
    log: Log,
    condition: Condition,
    /// Once it has waited in vain, every request fails at once.
    has_given_up: bool,
}

impl IdleClient {
    pub(super) fn new(meter: &MeterState, log: Log, condition: Condition) -> IdleClient {
        let mut access = meter.settings.access.clone();
        access.ratios = Ratios {
            current: Decimal::ONE,
            voltage: Decimal::ONE,
        };
        IdleClient {
            client: BusClient::new(&meter.handle),
            bus: meter.handle.bus.clone(),
            access,
            log,
            condition,
            has_given_up: false,
        }
    }

    /// Enough for a timeout, or for a reply that is spoilt or refused and its repeat.
    fn room_for(&self, body: &[u8], lengths: &[usize]) -> Duration {
        let line = self.bus.line();
        let longest = lengths.iter().copied().max().unwrap_or_default();
        let exchange = exchange_time(self.access.model, body.len(), longest, line);
        exchange * 2 + line.timeout + line.pause
    }

    async fn wait_for(&mut self, room: Duration) -> Result<(), MeterError> {
        let port = self.bus.line().port.to_string();
        if !self.has_given_up {
            let waited = timeout(LONGEST_WAIT, self.bus.idle_for(room)).await;
            if waited.is_ok() {
                self.condition.clear_obstacle(&port);
                return Ok(());
            }
        }
        self.has_given_up = true;
        let message = format!(
            "{port} has no idle time in which to read the meters' records. \
             Poll less often, and check that no other master uses the line"
        );
        self.condition
            .note_obstacle(&port, "no_idle_time", message.clone());
        Err(MeterError::Line(LineError {
            cause: Cause::Lost(message),
            sent: false,
        }))
    }

    async fn ask_when_idle(
        &mut self,
        body: &[u8],
        lengths: &[usize],
    ) -> Result<Vec<u8>, MeterError> {
        let room = self.room_for(body, lengths);
        for _ in 0..SINGLE_ATTEMPTS {
            self.wait_for(room).await?;
            let since = Instant::now();
            let once = RetryPolicy::FailFast { since };
            match self.client.ask(body, lengths, once).await {
                Err(error) if error.is_silence() => {}
                outcome => return outcome,
            }
        }
        // Only a whole round can show that the meter ignores this request.
        self.wait_for(room * ROOM_FOR_A_ROUND).await?;
        self.client.ask(body, lengths, RetryPolicy::Normal).await
    }
}

/// For all that a read of history never asks.
fn not_for_history<T, E: From<MeterError>>() -> Result<T, E> {
    Err(MeterError::Unsupported(None).into())
}

impl MeterClient for IdleClient {
    fn access(&self) -> &MeterAccess {
        &self.access
    }

    async fn identify(&mut self) -> Result<Identification, MeterError> {
        self.wait_for(self.room_for(&[], &[])).await?;
        self.client.identify().await
    }

    async fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        _: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let outcome = self.ask_when_idle(body, lengths).await;
        self.log.note(body, &outcome);
        outcome
    }

    /// One point at a time, so that each request waits for room of its own.
    async fn read_values(
        &mut self,
        points: &PointSet,
        readings: &mut Vec<Reading>,
    ) -> Result<(), MeterError> {
        let room = self.room_for(&[], &[]) * ROOM_FOR_A_ROUND;
        for point in points.iter() {
            self.wait_for(room).await?;
            let alone = PointSet::from_iter([point]);
            self.client.read_values(&alone, readings).await?;
        }
        Ok(())
    }

    async fn prepare_step(&mut self, _: &mut Step) -> Result<(), WriteError> {
        not_for_history()
    }

    async fn inspect_relay(&mut self, _: &mut Step) -> Result<(), WriteError> {
        not_for_history()
    }

    async fn apply_step(
        &mut self,
        _: &Step,
        _: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        not_for_history()
    }

    async fn write_part(&mut self, _: &[u8], _: Option<Instant>) -> Result<Delivery, MeterError> {
        not_for_history()
    }

    async fn raw(&mut self, _: &[u8], _: Option<Instant>) -> Result<Reply, MeterError> {
        not_for_history()
    }

    async fn logout(&mut self) {}
}
