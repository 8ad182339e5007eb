//! The client that takes turns with the polls.

use super::guest::Guest;
use super::handle::MeterHandle;
use super::job::Job;
use super::request::{MeterRequest, ReplyTo};
use crate::bus::{Cause, LineError};
use crate::config::MeterAccess;
use crate::meter::writing::{Confirmation, Delivery, Step, WriteError};
use crate::meter::{Identification, MeterClient, MeterError, RetryPolicy};
use crate::point::{PointSet, Reading};
use crate::protocol::Reply;
use std::sync::Arc;
use tokio::sync::oneshot;
use tokio::time::Instant;

/// Reaches a meter through the task that owns its bus.
///
/// It does not look at `allow_writes`: whoever lets others write through it decides who may.
pub(crate) struct BusClient {
    handle: MeterHandle,
    /// It is for the meter that was there at this time.
    since: Instant,
    /// With none, it shares the session of the polls.
    guest: Option<Arc<Guest>>,
}

impl BusClient {
    pub(crate) fn new(handle: &MeterHandle) -> BusClient {
        BusClient {
            handle: handle.clone(),
            since: Instant::now(),
            guest: None,
        }
    }

    pub(crate) fn for_guest(handle: &MeterHandle, guest: &Arc<Guest>) -> BusClient {
        BusClient {
            guest: Some(guest.clone()),
            ..BusClient::new(handle)
        }
    }

    /// `None` if the meter has left the bus, or the bus has stopped, perhaps in mid-request.
    async fn request<T, E: From<MeterError>>(
        &self,
        request: impl FnOnce(ReplyTo<T, E>) -> MeterRequest,
    ) -> Option<Result<T, E>> {
        let (reply, replied) = oneshot::channel();
        let since = self.since;
        let request = Box::new(request(reply));
        let Some(guest) = &self.guest else {
            self.handle.send(Job::Request { since, request });
            return replied.await.ok();
        };
        guest.note_queued();
        self.handle.send(Job::Guest {
            since,
            request,
            guest: guest.clone(),
        });
        match replied.await {
            Ok(outcome) => Some(outcome),
            Err(_) if guest.has_begun() => None,
            Err(_) => Some(Err(MeterError::Cancelled.into())),
        }
    }

    /// For a request that changes nothing.
    async fn query<T, E: From<MeterError>>(
        &self,
        request: impl FnOnce(ReplyTo<T, E>) -> MeterRequest,
    ) -> Result<T, E> {
        if let Some(outcome) = self.request(request).await {
            return outcome;
        }
        let error = LineError {
            sent: false,
            ..bus_gone()
        };
        Err(MeterError::Line(error).into())
    }

    /// A write that waits for the bus expires as a command does.
    fn write_deadline(&self, asked: Option<Instant>) -> Instant {
        let latest = Instant::now() + self.handle.settings.control.timeout;
        match asked {
            Some(asked) => asked.min(latest),
            None => latest,
        }
    }
}

/// The request may have gone out before the bus did.
fn bus_gone() -> LineError {
    LineError {
        cause: Cause::Lost("its bus has been reconfigured".into()),
        sent: true,
    }
}

impl MeterClient for BusClient {
    fn access(&self) -> &MeterAccess {
        match &self.guest {
            Some(guest) => &guest.access,
            None => &self.handle.settings.access,
        }
    }

    async fn identify(&mut self) -> Result<Identification, MeterError> {
        self.query(MeterRequest::Identify).await
    }

    async fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        self.query(|reply| MeterRequest::Ask {
            body: body.to_vec(),
            lengths: lengths.to_vec(),
            retry,
            reply,
        })
        .await
    }

    async fn read_values(
        &mut self,
        points: &PointSet,
        readings: &mut Vec<Reading>,
    ) -> Result<(), MeterError> {
        let mut missing = points.clone();
        while !missing.is_empty() {
            let more = self
                .query(|reply| MeterRequest::Read(missing.clone(), reply))
                .await?;
            let read: PointSet = more.iter().map(|reading| reading.point).collect();
            missing = missing.without(&read);
            readings.extend(more);
        }
        Ok(())
    }

    async fn prepare_step(&mut self, step: &mut Step) -> Result<(), WriteError> {
        *step = self
            .query(|reply| MeterRequest::PrepareStep(step.clone(), reply))
            .await?;
        Ok(())
    }

    async fn inspect_relay(&mut self, step: &mut Step) -> Result<(), WriteError> {
        *step = self
            .query(|reply| MeterRequest::InspectRelay(step.clone(), reply))
            .await?;
        Ok(())
    }

    async fn apply_step(
        &mut self,
        step: &Step,
        deadline: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        let deadline = self.write_deadline(deadline);
        let request = |reply| MeterRequest::ApplyStep {
            step: step.clone(),
            deadline,
            reply,
        };
        match self.request(request).await {
            Some(outcome) => outcome,
            None => Err(WriteError::Uncertain(format!("{}.", bus_gone()))),
        }
    }

    async fn write_part(
        &mut self,
        body: &[u8],
        deadline: Option<Instant>,
    ) -> Result<Delivery, MeterError> {
        let deadline = self.write_deadline(deadline);
        let request = |reply| MeterRequest::WritePart {
            body: body.to_vec(),
            deadline,
            reply,
        };
        match self.request(request).await {
            Some(outcome) => outcome,
            None => Ok(Delivery::Unacknowledged(bus_gone())),
        }
    }

    async fn raw(&mut self, body: &[u8], deadline: Option<Instant>) -> Result<Reply, MeterError> {
        let deadline = self.write_deadline(deadline);
        let request = |reply| MeterRequest::Raw {
            body: body.to_vec(),
            deadline,
            reply,
        };
        match self.request(request).await {
            Some(outcome) => outcome,
            None => Err(bus_gone().into()),
        }
    }

    async fn logout(&mut self) {
        // A meter that cannot be reached closes the session by itself.
        let _ = self.query(MeterRequest::Logout).await;
    }
}
