//! The client through which history is read: it passes on nothing but harmless reads.

use crate::config::MeterAccess;
use crate::meter::writing::{Confirmation, Delivery, Step, WriteError};
use crate::meter::{Identification, MeterClient, MeterError, RetryPolicy};
use crate::point::{PointSet, Reading};
use crate::protocol::{Reply, Status, is_read};
use tokio::time::Instant;

/// To its caller, a request that is held back looks like one that the meter lacks.
const HELD_BACK: MeterError = MeterError::Unsupported(Some(Status::Invalid));

/// Holds back writes, and the memory reads with which a profile's newest slot is searched for.
pub(super) struct ReadOnlyClient<'a, C> {
    pub(super) inner: &'a mut C,
    /// From then on, each request fails without being sent.
    pub(super) deadline: Instant,
}

impl<C: MeterClient> MeterClient for ReadOnlyClient<'_, C> {
    fn access(&self) -> &MeterAccess {
        self.inner.access()
    }

    async fn identify(&mut self) -> Result<Identification, MeterError> {
        self.inner.identify().await
    }

    async fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        if !is_read(self.access().model.family(), body) {
            return Err(HELD_BACK);
        }
        if Instant::now() >= self.deadline {
            return Err(MeterError::Unconfirmed);
        }
        self.inner.ask(body, lengths, retry).await
    }

    async fn read_values(
        &mut self,
        points: &PointSet,
        readings: &mut Vec<Reading>,
    ) -> Result<(), MeterError> {
        self.inner.read_values(points, readings).await
    }

    async fn prepare_step(&mut self, _: &mut Step) -> Result<(), WriteError> {
        Err(HELD_BACK.into())
    }

    async fn inspect_relay(&mut self, _: &mut Step) -> Result<(), WriteError> {
        Err(HELD_BACK.into())
    }

    async fn apply_step(
        &mut self,
        _: &Step,
        _: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        Err(HELD_BACK.into())
    }

    async fn write_part(&mut self, _: &[u8], _: Option<Instant>) -> Result<Delivery, MeterError> {
        Err(HELD_BACK)
    }

    async fn raw(&mut self, _: &[u8], _: Option<Instant>) -> Result<Reply, MeterError> {
        Err(HELD_BACK)
    }

    async fn logout(&mut self) {
        self.inner.logout().await;
    }
}
