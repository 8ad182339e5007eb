//! The answer to each request, whichever transport has brought it.

use super::identity::identify;
use super::reads::Reader;
use super::routes::{Routes, Units};
use super::unit::Unit;
use super::writes::{Write, WriteRequest};
use crate::config::UnitId;
use crate::mapping::Table;
use crate::registry::Registry;
use std::sync::Arc;
use tokio::time::Instant;
use tokio_modbus::{ExceptionCode, Request, Response};

/// Serves the meters of the registry as Modbus units, to all the clients of one server.
///
/// A write takes two steps, since only the transport knows when it arrived and whether its client
/// is still there: [`handle`](Self::handle) hands it back, and [`submit`](Self::submit) sends it.
pub(super) struct RequestHandler {
    registry: Arc<Registry>,
    reader: Reader,
    routes: Routes,
}

pub(super) enum Handled {
    /// The request needed no meter.
    Answered(Response),
    /// Nothing has been sent, and nothing is if this is dropped.
    Write(Write),
}

impl RequestHandler {
    pub(super) fn new(units: &Units, registry: Arc<Registry>) -> RequestHandler {
        let handler = RequestHandler {
            registry,
            reader: Reader::default(),
            routes: Routes::default(),
        };
        handler.note_reload(units);
        handler
    }

    /// Must follow each reload, or the first write to a unit that it has changed is refused.
    pub(super) fn note_reload(&self, units: &Units) {
        self.routes.update(units, &self.registry.roster());
    }

    /// `units` comes with each request, so that none is served by those from before a reload.
    pub(super) fn handle(
        &self,
        units: &Units,
        unit: UnitId,
        request: &Request,
        now: Instant,
    ) -> Result<Handled, ExceptionCode> {
        let roster = self.registry.roster();
        let Some(meters) = Unit::find(units, unit, &roster) else {
            return Err(ExceptionCode::GatewayPathUnavailable);
        };
        let reader = &self.reader;
        let response = match *request {
            Request::ReadCoils(start, quantity) => {
                let bits = reader.bits(&meters, Table::Coil, start, quantity, now)?;
                Response::ReadCoils(bits)
            }
            Request::ReadDiscreteInputs(start, quantity) => {
                let bits = reader.bits(&meters, Table::Discrete, start, quantity, now)?;
                Response::ReadDiscreteInputs(bits)
            }
            Request::ReadHoldingRegisters(start, quantity) => {
                let words = reader.words(&meters, Table::Holding, start, quantity, now)?;
                Response::ReadHoldingRegisters(words)
            }
            Request::ReadInputRegisters(start, quantity) => {
                let words = reader.words(&meters, Table::Input, start, quantity, now)?;
                Response::ReadInputRegisters(words)
            }
            Request::ReadDeviceIdentification(read_code, object) => {
                Response::ReadDeviceIdentification(identify(
                    meters.first(),
                    read_code,
                    object,
                    now,
                )?)
            }
            _ => {
                let request = WriteRequest::of(request).ok_or(ExceptionCode::IllegalFunction)?;
                let owner = meters.owner_of(request.table, request.start);
                let meter = owner.ok_or(ExceptionCode::IllegalFunction)?;
                return Ok(Handled::Write(Write {
                    unit,
                    meter: meter.clone(),
                    request,
                    client: None,
                }));
            }
        };
        Ok(Handled::Answered(response))
    }

    /// Sends a write to its meter's bus. `arrived` is the earliest time at which its first byte can
    /// have come. The future waits for the meter's confirmation; dropping it withdraws the write.
    pub(super) fn submit(
        &self,
        write: Write,
        arrived: Instant,
    ) -> Result<impl Future<Output = Result<Response, ExceptionCode>> + use<>, ExceptionCode> {
        let routed_since = self.routes.since(write.unit, &write.meter.settings);
        if arrived < routed_since {
            // When it arrived, its unit meant another meter.
            return Err(write.cancel());
        }
        write.send(arrived)
    }
}
