//! The answer to each request.

use super::identity::identify;
use super::inbox::{Inbox, State};
use super::routes::Routes;
use super::writes;
use crate::config::{ModbusSettings, UnitId};
use crate::mapping::{Register, Table, Unfit};
use crate::poll::CommandError;
use crate::registry::{MeterState, Registry, lock};
use futures_util::future::{BoxFuture, Either, FutureExt};
use std::collections::HashSet;
use std::future::{Ready, poll_fn, ready};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_modbus::server::Service;
use tokio_modbus::{ExceptionCode, Request, Response, SlaveRequest};

pub(super) struct RequestHandler {
    settings: watch::Receiver<ModbusSettings>,
    registry: Arc<Registry>,
    routes: Routes,
    /// The registers that a value has not fitted.
    warned: Mutex<HashSet<(Arc<str>, Table, u16)>>,
}

/// The server's side of one connection.
pub(super) struct Connection {
    pub(super) answers: Arc<RequestHandler>,
    pub(super) peer: IpAddr,
    pub(super) inbox: Arc<Mutex<Inbox>>,
}

/// A connection that is being closed gets no response.
type Outcome = Result<Option<Response>, ExceptionCode>;

/// Only a write has to wait.
type Answer = Either<Ready<Outcome>, BoxFuture<'static, Outcome>>;

impl Service for Connection {
    type Request = SlaveRequest<'static>;
    type Response = Option<Response>;
    type Exception = ExceptionCode;
    type Future = Answer;

    fn call(&self, request: Self::Request) -> Self::Future {
        self.answer(UnitId(request.slave), &request.request)
            .unwrap_or_else(|code| Either::Left(ready(Err(code))))
    }
}

impl Connection {
    fn answer(&self, unit: UnitId, request: &Request) -> Result<Answer, ExceptionCode> {
        let answers = &self.answers;
        let roster = answers.registry.roster();
        let meter = answers
            .settings
            .borrow()
            .units
            .get(&unit)
            .and_then(|name| roster.get(name));
        let meter = meter.ok_or(ExceptionCode::GatewayPathUnavailable)?;
        let bits = |words: Vec<u16>| words.into_iter().map(|word| word != 0).collect();
        let write = |table, start, words: &[u16], response| {
            if !self.is_allowed() {
                lock(&self.inbox).discard();
                return Ok(Either::Left(ready(Ok(None))));
            }
            let arrived = self.arrival_of_write(unit, meter)?;
            let confirmed = writes::write(meter, table, start, words, arrived)?;
            Ok(Either::Right(
                self.respond_when(confirmed, response).boxed(),
            ))
        };
        let count = |values: usize| u16::try_from(values).unwrap_or(0);
        let response = match *request {
            Request::WriteSingleCoil(start, set) => {
                return write(
                    Table::Coil,
                    start,
                    &[set.into()],
                    Response::WriteSingleCoil(start, set),
                );
            }
            Request::WriteSingleRegister(start, word) => {
                return write(
                    Table::Holding,
                    start,
                    &[word],
                    Response::WriteSingleRegister(start, word),
                );
            }
            Request::WriteMultipleCoils(start, ref coils) => {
                let words: Vec<u16> = coils.iter().map(|set| u16::from(*set)).collect();
                return write(
                    Table::Coil,
                    start,
                    &words,
                    Response::WriteMultipleCoils(start, count(words.len())),
                );
            }
            Request::WriteMultipleRegisters(start, ref words) => {
                return write(
                    Table::Holding,
                    start,
                    words,
                    Response::WriteMultipleRegisters(start, count(words.len())),
                );
            }
            Request::ReadDeviceIdentification(code, first) => {
                identify(meter, code, first).map(Response::ReadDeviceIdentification)
            }
            Request::ReadCoils(start, count) => answers
                .read(meter, Table::Coil, start, count)
                .map(bits)
                .map(Response::ReadCoils),
            Request::ReadHoldingRegisters(start, count) => answers
                .read(meter, Table::Holding, start, count)
                .map(Response::ReadHoldingRegisters),
            Request::ReadInputRegisters(start, count) => answers
                .read(meter, Table::Input, start, count)
                .map(Response::ReadInputRegisters),
            Request::ReadDiscreteInputs(start, count) => answers
                .read(meter, Table::Discrete, start, count)
                .map(bits)
                .map(Response::ReadDiscreteInputs),
            _ => Err(ExceptionCode::IllegalFunction),
        };
        Ok(Either::Left(ready(response.map(Some))))
    }

    /// After a reload, this connection's task may run before the one that closes it.
    fn is_allowed(&self) -> bool {
        let settings = &self.answers.settings;
        let listener_is_kept = settings.has_changed().is_ok();
        listener_is_kept && settings.borrow().allow.allows(self.peer)
    }

    /// Refuses a write that has waited until its client hung up, or its unit meant another meter.
    fn arrival_of_write(&self, unit: UnitId, meter: &MeterState) -> Result<Instant, ExceptionCode> {
        let inbox = lock(&self.inbox);
        let arrived = inbox.request_arrived();
        if inbox.state() != State::Open
            || arrived < self.answers.routes.since(unit, &meter.settings)
        {
            return Err(writes::exception(CommandError::Cancelled));
        }
        Ok(arrived)
    }

    /// Reads on meanwhile, so that the requests behind a write get their true times. Gives the
    /// write up if the connection breaks, or a reload shuts the client out.
    fn respond_when<F: Future<Output = Result<(), ExceptionCode>>>(
        &self,
        confirmed: F,
        response: Response,
    ) -> impl Future<Output = Outcome> + use<F> {
        let inbox = self.inbox.clone();
        let peer = self.peer;
        let mut settings = self.answers.settings.clone();
        async move {
            tokio::select! {
                biased;
                _ = settings.wait_for(|settings| !settings.allow.allows(peer)) => {}
                () = poll_fn(|context| lock(&inbox).poll_read_ahead(context)) => {}
                outcome = confirmed => return outcome.map(|()| Some(response)),
            }
            lock(&inbox).discard();
            Ok(None)
        }
    }
}

impl RequestHandler {
    pub(super) fn new(
        settings: watch::Receiver<ModbusSettings>,
        registry: Arc<Registry>,
    ) -> RequestHandler {
        let answers = RequestHandler {
            settings,
            registry,
            routes: Routes::default(),
            warned: Mutex::default(),
        };
        answers.follow_settings();
        answers
    }

    pub(super) fn follow_settings(&self) {
        self.routes
            .follow(&self.settings.borrow(), &self.registry.roster());
    }

    /// Every word comes from one snapshot, so no value is torn.
    fn read(
        &self,
        meter: &MeterState,
        table: Table,
        start: u16,
        count: u16,
    ) -> Result<Vec<u16>, ExceptionCode> {
        if !(1..=if table.holds_bits() { 2000 } else { 125 }).contains(&count) {
            return Err(ExceptionCode::IllegalDataValue);
        }
        let registers = meter.settings.mapping.registers.table(table);
        let end = u32::from(start) + u32::from(count);
        let inside = registers
            .first()
            .zip(registers.last())
            .is_some_and(|(low, high)| low.address <= start && end <= high.end());
        if !inside {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        let touched = registers
            .get(registers.partition_point(|register| register.end() <= start.into())..)
            .unwrap_or_default();
        // The read may begin in the middle of a register.
        let origin = touched
            .first()
            .map_or(start, |register| register.address.min(start));
        let (snapshot, now) = (meter.snapshot.borrow(), Instant::now());
        let mut words = Vec::with_capacity(usize::from(count) + 8);
        for register in touched
            .iter()
            .take_while(|register| u32::from(register.address) < end)
        {
            words.resize((register.address - origin).into(), 0);
            match register.encode(&snapshot, now, &mut words) {
                Ok(()) => {}
                Err(Unfit::OutOfRange) => self.warn_once(meter, register),
                Err(Unfit::Unavailable) => return Err(ExceptionCode::GatewayTargetDevice),
            }
        }
        words.drain(..usize::from(start - origin));
        words.resize(count.into(), 0);
        Ok(words)
    }

    fn warn_once(&self, meter: &MeterState, register: &Register) {
        let name = &meter.settings.name;
        if lock(&self.warned).insert((name.clone(), register.table, register.address)) {
            tracing::warn!(
                "meter {name:?}: {:?} does not fit the {} at register {} ({}), which reads as missing. \
                 Use a wider type or a smaller factor",
                register.points(),
                register.format,
                register.address,
                register.place
            );
        }
    }
}
