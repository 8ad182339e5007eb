//! A client's request to one meter, as its bus task serves it.

use crate::bus::Line;
use crate::meter::writing::{Confirmation, Delivery, Step, WriteError};
use crate::meter::{DirectClient, Identification, Meter, MeterClient, MeterError, RetryPolicy};
use crate::point::{PointSet, Reading};
use crate::protocol::{Family, Reply, is_read};
use tokio::sync::oneshot;
use tokio::time::Instant;

/// The way back to whoever waits for a request's outcome.
pub(super) type ReplyTo<T, E = MeterError> = oneshot::Sender<Result<T, E>>;

/// The requests of a [`MeterClient`]. Each is short, so that polls get their turn between two.
pub(super) enum MeterRequest {
    Identify(ReplyTo<Identification>),
    Ask {
        body: Vec<u8>,
        lengths: Vec<usize>,
        retry: RetryPolicy,
        reply: ReplyTo<Vec<u8>>,
    },
    /// Reads as many of the points as one request yields.
    Read(PointSet, ReplyTo<Vec<Reading>>),
    PrepareStep(Step, ReplyTo<Step, WriteError>),
    InspectRelay(Step, ReplyTo<Step, WriteError>),
    ApplyStep {
        step: Step,
        deadline: Instant,
        reply: ReplyTo<Confirmation, WriteError>,
    },
    WritePart {
        body: Vec<u8>,
        deadline: Instant,
        reply: ReplyTo<Delivery>,
    },
    Raw {
        body: Vec<u8>,
        deadline: Instant,
        reply: ReplyTo<Reply>,
    },
    Logout(ReplyTo<()>),
}

impl MeterRequest {
    /// Whether it may change what the polls read.
    pub(super) fn is_write(&self, family: Family) -> bool {
        match self {
            MeterRequest::ApplyStep { .. } => true,
            MeterRequest::Raw { body, .. } => !is_read(family, body),
            _ => false,
        }
    }

    /// Answers with the error, and sends nothing.
    pub(super) fn refuse(self, error: MeterError) {
        match self {
            MeterRequest::Identify(reply) => answer(reply, Err(error)),
            MeterRequest::Ask { reply, .. } => answer(reply, Err(error)),
            MeterRequest::Read(_, reply) => answer(reply, Err(error)),
            MeterRequest::PrepareStep(_, reply) | MeterRequest::InspectRelay(_, reply) => {
                answer(reply, Err(error.into()))
            }
            MeterRequest::ApplyStep { reply, .. } => answer(reply, Err(error.into())),
            MeterRequest::WritePart { reply, .. } => answer(reply, Err(error)),
            MeterRequest::Raw { reply, .. } => answer(reply, Err(error)),
            MeterRequest::Logout(reply) => answer(reply, Err(error)),
        }
    }

    /// A write whose client has gone is not sent. Each stage of a write ends its own session at
    /// level 2, since the next request may never come.
    pub(super) async fn serve(self, meter: &mut Meter, line: &mut Line) {
        let mut client = DirectClient::new(meter, line);
        match self {
            MeterRequest::Identify(reply) => answer(reply, client.identify().await),
            MeterRequest::Ask {
                body,
                lengths,
                retry,
                reply,
            } => answer(reply, client.ask(&body, &lengths, retry).await),
            MeterRequest::Read(points, reply) => {
                answer(reply, meter.read_some(line, &points).await)
            }
            MeterRequest::PrepareStep(mut step, reply) => {
                let outcome = client.prepare_step(&mut step).await;
                client.logout().await;
                answer(reply, outcome.map(|()| step));
            }
            MeterRequest::InspectRelay(mut step, reply) => {
                let outcome = client.inspect_relay(&mut step).await;
                client.logout().await;
                answer(reply, outcome.map(|()| step));
            }
            MeterRequest::ApplyStep {
                step,
                deadline,
                reply,
            } => {
                if !reply.is_closed() {
                    answer(reply, client.apply_step(&step, Some(deadline)).await);
                }
            }
            MeterRequest::WritePart {
                body,
                deadline,
                reply,
            } => {
                if !reply.is_closed() {
                    let outcome = client.write_part(&body, Some(deadline)).await;
                    client.logout().await;
                    answer(reply, outcome);
                }
            }
            MeterRequest::Raw {
                body,
                deadline,
                reply,
            } => {
                if !reply.is_closed() {
                    answer(reply, client.raw(&body, Some(deadline)).await);
                }
            }
            MeterRequest::Logout(reply) => {
                client.logout().await;
                answer(reply, Ok(()));
            }
        }
    }
}

/// An answer that nobody waits for any more is dropped.
fn answer<T, E>(reply: ReplyTo<T, E>, outcome: Result<T, E>) {
    let _ = reply.send(outcome);
}
