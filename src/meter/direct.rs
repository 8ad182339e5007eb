//! The client for whoever has the line to itself.

use super::writing::{Confirmation, Delivery, Step, WriteError};
use super::{Contact, Identification, Meter, MeterClient, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::config::MeterAccess;
use crate::point::{PointSet, Reading};
use crate::protocol::m23x::Level;
use crate::protocol::{Reply, Request};
use tokio::time::Instant;

/// A meter and its line, borrowed for some requests.
pub(crate) struct DirectClient<'a> {
    meter: &'a mut Meter,
    line: &'a mut Line,
    /// From the last identification, so that a run of reads stays at the level that it needs.
    contact: Option<Contact>,
}

impl<'a> DirectClient<'a> {
    pub(crate) fn new(meter: &'a mut Meter, line: &'a mut Line) -> DirectClient<'a> {
        DirectClient {
            meter,
            line,
            contact: None,
        }
    }

    async fn contact(&mut self, retry: RetryPolicy) -> Result<Contact, MeterError> {
        match self.contact {
            Some(contact) => Ok(contact),
            None => {
                let outcome = self.meter.connect(self.line, retry).await;
                self.explained(outcome).await
            }
        }
    }

    /// Puts the true reason in place of an error, where a search can tell it.
    async fn explained<T>(&mut self, outcome: Result<T, MeterError>) -> Result<T, MeterError> {
        match outcome {
            Ok(value) => Ok(value),
            Err(error) => Err(self.meter.explain_absence(self.line, error).await),
        }
    }
}

impl MeterClient for DirectClient<'_> {
    fn access(&self) -> &MeterAccess {
        &self.meter.access
    }

    async fn identify(&mut self) -> Result<Identification, MeterError> {
        self.contact = None;
        let contact = self.contact(RetryPolicy::Normal).await?;
        self.contact = Some(contact);
        Ok(Identification {
            address: contact.address,
            serial_number: self.meter.serial_number.clone(),
            capabilities: contact.capabilities,
            repeats_request_code: self.line.repeats_request_code(contact.address),
        })
    }

    async fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        retry: RetryPolicy,
    ) -> Result<Vec<u8>, MeterError> {
        let contact = self.contact(retry).await?;
        let contact = self.contact.insert(contact);
        let request = Request::read(contact.address, body, lengths);
        self.meter.ask(self.line, contact, &request, retry).await
    }

    async fn read_values(
        &mut self,
        points: &PointSet,
        readings: &mut Vec<Reading>,
    ) -> Result<(), MeterError> {
        let keep = |more| readings.extend(more);
        let outcome = self
            .meter
            .read(self.line, points, RetryPolicy::Normal, keep)
            .await;
        self.explained(outcome).await
    }

    async fn prepare_step(&mut self, step: &mut Step) -> Result<(), WriteError> {
        self.meter.prepare_step(self.line, step).await
    }

    async fn inspect_relay(&mut self, step: &mut Step) -> Result<(), WriteError> {
        self.meter.inspect_relay(self.line, step).await
    }

    async fn apply_step(
        &mut self,
        step: &Step,
        deadline: Option<Instant>,
    ) -> Result<Confirmation, WriteError> {
        // The step may move the meter to another address.
        self.contact = None;
        self.meter.apply_step(self.line, step, deadline).await
    }

    async fn write_part(
        &mut self,
        body: &[u8],
        deadline: Option<Instant>,
    ) -> Result<Delivery, MeterError> {
        let address = self.contact(RetryPolicy::Normal).await?.address;
        let request = Request::command(address, body.to_vec());
        self.meter
            .send(self.line, &request, Level::Owner, deadline)
            .await
    }

    async fn raw(&mut self, body: &[u8], deadline: Option<Instant>) -> Result<Reply, MeterError> {
        self.meter.raw(self.line, body, deadline).await
    }

    async fn logout(&mut self) {
        self.meter.logout(self.line).await;
    }
}
