//! Writes to registers and coils, as commands. The answer waits for the meter's confirmation.

use crate::config::{MeterSettings, UnitId};
use crate::mapping::{Register, Table, Written};
use crate::point::{Assignment, Point};
use crate::poll::{Command, CommandError, Refusal};
use crate::registry::MeterState;
use std::sync::Arc;
use tokio::time::Instant;
use tokio_modbus::{ExceptionCode, Request, Response};

/// A write that has found its meter, and has been neither checked nor sent.
pub(super) struct Write {
    pub(super) unit: UnitId,
    pub(super) meter: MeterState,
    pub(super) request: WriteRequest,
    /// For a transport that must know the outcome of a write that it has withdrawn. With one, the
    /// write is withdrawn by dropping that, and not by dropping its future.
    pub(super) client: Option<Arc<()>>,
}

/// Any of the four write functions.
pub(super) struct WriteRequest {
    pub(super) table: Table,
    /// In the unit's addresses.
    pub(super) start: u16,
    /// A coil is a word of 0 or 1.
    words: Vec<u16>,
    /// For when the meter has confirmed it.
    response: Response,
}

impl Write {
    /// Nothing is sent unless the whole request is allowed and in range.
    pub(super) fn send(
        self,
        arrived: Instant,
    ) -> Result<impl Future<Output = Result<Response, ExceptionCode>> + use<>, ExceptionCode> {
        let settings = &self.meter.settings;
        let command = match self.request.command(settings) {
            Ok(command) => command,
            Err(code) => {
                self.note_refusal(code);
                return Err(code);
            }
        };
        // At the bus, each would wait its turn among the polls, and hold up the requests behind it.
        if arrived.elapsed() >= settings.control.timeout {
            self.note_refusal(ExceptionCode::GatewayTargetDevice);
            return Err(exception(CommandError::Expired));
        }
        let client = Arc::new(());
        let mut confirmation = None;
        if let Some(command) = command {
            let client = self.client.as_ref().unwrap_or(&client);
            let command = command.arrived_at(arrived).on_behalf_of(client);
            confirmation = Some(self.meter.handle.command(command));
        }
        let response = self.request.response;
        Ok(async move {
            // The command is sent only while this lives, so dropping the future withdraws it.
            let _client = client;
            if let Some(confirmation) = confirmation {
                confirmation.await.map_err(exception)?;
            }
            Ok(response)
        })
    }

    /// It names the point at the request's first address, if there is one.
    fn note_refusal(&self, code: ExceptionCode) {
        let start = self.request.start;
        let meter = &self.meter.settings;
        let mut names = Vec::new();
        if let Some(own) = start.checked_sub(meter.register_offset)
            && let Some(register) = meter.mapping.registers.at(self.request.table, own.into())
            && let [point] = register.points()
        {
            names.push(point.name());
        }
        let (reason, problem) = match code {
            ExceptionCode::IllegalFunction => (
                "forbidden",
                "the mapping or allow_writes does not permit it",
            ),
            ExceptionCode::GatewayTargetDevice => ("expired", "it could not be sent in time"),
            _ => ("invalid", "it is not a whole value that the point takes"),
        };
        let message = format!("a write at address {start}: {problem}");
        let refusal = Refusal::new("modbus", &names, reason, &message);
        self.meter.handle.note_refusal(refusal);
    }

    /// Gives the write up, and returns the exception that says so.
    pub(super) fn cancel(self) -> ExceptionCode {
        exception(CommandError::Cancelled)
    }
}

impl WriteRequest {
    /// `None` for any other function.
    pub(super) fn of(request: &Request) -> Option<WriteRequest> {
        let write = match *request {
            Request::WriteSingleCoil(start, coil) => WriteRequest {
                table: Table::Coil,
                start,
                words: vec![u16::from(coil)],
                response: Response::WriteSingleCoil(start, coil),
            },
            Request::WriteSingleRegister(start, word) => WriteRequest {
                table: Table::Holding,
                start,
                words: vec![word],
                response: Response::WriteSingleRegister(start, word),
            },
            Request::WriteMultipleCoils(start, ref coils) => WriteRequest {
                table: Table::Coil,
                start,
                words: coils.iter().copied().map(u16::from).collect(),
                response: Response::WriteMultipleCoils(start, coils.len().try_into().ok()?),
            },
            Request::WriteMultipleRegisters(start, ref words) => WriteRequest {
                table: Table::Holding,
                start,
                words: words.to_vec(),
                response: Response::WriteMultipleRegisters(start, words.len().try_into().ok()?),
            },
            _ => return None,
        };
        Some(write)
    }

    /// `None` if the request only releases buttons, which takes no command.
    fn command(&self, meter: &MeterSettings) -> Result<Option<Command>, ExceptionCode> {
        let assignments = self.assignments(meter)?;
        if assignments.is_empty() {
            return Ok(None);
        }
        let command = Command::new(meter, assignments, "modbus").map_err(exception)?;
        Ok(Some(command))
    }

    /// The words must cover whole registers of this one meter, each of them writable and allowed.
    fn assignments(&self, meter: &MeterSettings) -> Result<Vec<Assignment>, ExceptionCode> {
        let mut assignments = Vec::new();
        let start = self.start.checked_sub(meter.register_offset);
        let mut address = u32::from(start.ok_or(ExceptionCode::IllegalFunction)?);
        let mut words = self.words.as_slice();
        while !words.is_empty() {
            let found = meter.mapping.registers.at(self.table, address);
            let register = found.ok_or(ExceptionCode::IllegalFunction)?;
            let point = allowed_point(register, meter).ok_or(ExceptionCode::IllegalFunction)?;
            if address != u32::from(register.address) {
                return Err(ExceptionCode::IllegalDataAddress);
            }
            let Some((own, rest)) = words.split_at_checked(register.length.into()) else {
                return Err(ExceptionCode::IllegalDataAddress);
            };
            match register.written(point, own, &meter.access.zone) {
                Some(Written::Value(value)) => assignments.push(Assignment { point, value }),
                Some(Written::Release) => {}
                None => return Err(ExceptionCode::IllegalDataValue),
            }
            address = register.end();
            words = rest;
        }
        Ok(assignments)
    }
}

/// The register's point, if both the mapping and `allow_writes` let it be written.
fn allowed_point(register: &Register, meter: &MeterSettings) -> Option<Point> {
    let point = *register.points().first()?;
    let is_allowed = register.writable && meter.control.allowed.contains(point);
    is_allowed.then_some(point)
}

fn exception(error: CommandError) -> ExceptionCode {
    tracing::debug!("a Modbus write has failed: {error}");
    match error {
        CommandError::Forbidden(_) => ExceptionCode::IllegalFunction,
        CommandError::Invalid(_) => ExceptionCode::IllegalDataValue,
        CommandError::Busy | CommandError::Cancelled => ExceptionCode::ServerDeviceBusy,
        CommandError::Expired | CommandError::Unreachable(_) => ExceptionCode::GatewayTargetDevice,
        CommandError::Failed(_) | CommandError::Uncertain(_) => ExceptionCode::ServerDeviceFailure,
    }
}
