//! The last write to each unit, so that a master's retry gets its outcome and writes nothing.

use crate::config::{MeterSettings, UnitId};
use crate::registry::lock;
use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_modbus::{ExceptionCode, Response};

/// How long an outcome that its master has not heard waits for a retry.
const OUTCOME_KEPT: Duration = Duration::from_secs(5);

/// The writes of one port whose masters have had no answer. They outlive a connection, since a
/// client may retry on a new one.
#[derive(Default)]
pub(super) struct Retries(Mutex<HashMap<UnitId, Unanswered>>);

struct Unanswered {
    key: WriteKey,
    progress: Progress,
}

/// A retry has all of these in common with its write.
pub(super) struct WriteKey {
    pub(super) peer: Option<IpAddr>,
    pub(super) frame: Vec<u8>,
    pub(super) meter: Arc<MeterSettings>,
}

/// Follows a write that has been submitted.
#[derive(Clone)]
pub(super) struct Progress(watch::Receiver<Option<Finished>>);

struct Finished {
    outcome: Result<Response, ExceptionCode>,
    at: Instant,
}

impl Retries {
    /// The write of which this one is a retry.
    pub(super) fn find(&self, unit: UnitId, key: &WriteKey) -> Option<Progress> {
        let writes = lock(&self.0);
        let last = writes.get(&unit)?;
        let is_same = last.key.peer == key.peer
            && last.key.frame == key.frame
            && Arc::ptr_eq(&last.key.meter, &key.meter);
        if is_same && last.progress.stands_for_a_retry() {
            Some(last.progress.clone())
        } else {
            None
        }
    }

    /// Follows a new write to its end, whether or not its master waits.
    pub(super) fn follow(
        &self,
        unit: UnitId,
        key: WriteKey,
        confirmation: impl Future<Output = Result<Response, ExceptionCode>> + Send + 'static,
    ) -> Progress {
        let (finished, receiver) = watch::channel(None);
        tokio::spawn(async move {
            let outcome = confirmation.await;
            let at = Instant::now();
            finished.send_replace(Some(Finished { outcome, at }));
        });
        let progress = Progress(receiver);
        let unanswered = Unanswered {
            key,
            progress: progress.clone(),
        };
        lock(&self.0).insert(unit, unanswered);
        progress
    }

    /// From now on, the same request is a new write.
    pub(super) fn note_answered(&self, progress: &Progress) {
        lock(&self.0).retain(|_, write| !write.progress.is_same(progress));
    }
}

impl Progress {
    /// Cancel-safe.
    pub(super) async fn outcome(&mut self) -> Result<Response, ExceptionCode> {
        let finished = self.0.wait_for(Option::is_some).await;
        match finished.as_deref() {
            Ok(Some(finished)) => finished.outcome.clone(),
            _ => Err(ExceptionCode::ServerDeviceFailure),
        }
    }

    pub(super) fn is_same(&self, other: &Progress) -> bool {
        self.0.same_channel(&other.0)
    }

    /// A write that is known not to have reached its meter is tried again.
    fn stands_for_a_retry(&self) -> bool {
        let Some(finished) = &*self.0.borrow() else {
            return true;
        };
        let may_have_written = matches!(
            finished.outcome,
            Ok(_) | Err(ExceptionCode::ServerDeviceFailure)
        );
        may_have_written && finished.at.elapsed() < OUTCOME_KEPT
    }
}
