//! The answer to each request.

use crate::config::{ModbusSettings, UnitId};
use crate::mapping::{Register, Table, Unfit};
use crate::store::{MeterState, Store, lock};
use std::collections::HashSet;
use std::future::{Ready, ready};
use std::sync::{Arc, Mutex};
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_modbus::server::Service;
use tokio_modbus::{ExceptionCode, Request, Response, SlaveRequest};

pub(super) struct Answers {
    settings: watch::Receiver<ModbusSettings>,
    store: Arc<Store>,
    /// The registers that a value has not fitted.
    warned: Mutex<HashSet<(Arc<str>, Table, u16)>>,
}

impl Service for Answers {
    type Request = SlaveRequest<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, request: Self::Request) -> Self::Future {
        ready(self.answer(UnitId(request.slave), &request.request))
    }
}

impl Answers {
    pub(super) fn new(settings: watch::Receiver<ModbusSettings>, store: Arc<Store>) -> Answers {
        Answers { settings, store, warned: Mutex::default() }
    }

    fn answer(&self, unit: UnitId, request: &Request) -> Result<Response, ExceptionCode> {
        let roster = self.store.roster();
        let meter = self.settings.borrow().units.get(&unit).and_then(|name| roster.get(name));
        let meter = meter.ok_or(ExceptionCode::GatewayPathUnavailable)?;
        let bits = |words: Vec<u16>| words.into_iter().map(|word| word != 0).collect();
        match *request {
            Request::ReadHoldingRegisters(start, count) => {
                self.read(meter, Table::Holding, start, count).map(Response::ReadHoldingRegisters)
            }
            Request::ReadInputRegisters(start, count) => {
                self.read(meter, Table::Input, start, count).map(Response::ReadInputRegisters)
            }
            Request::ReadDiscreteInputs(start, count) => {
                self.read(meter, Table::Discrete, start, count).map(bits).map(Response::ReadDiscreteInputs)
            }
            _ => Err(ExceptionCode::IllegalFunction),
        }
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
        let origin = touched.first().map_or(start, |register| register.address.min(start));
        let (snapshot, now) = (meter.snapshot.borrow(), Instant::now());
        let mut words = Vec::with_capacity(usize::from(count) + 8);
        for register in touched.iter().take_while(|register| u32::from(register.address) < end) {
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
