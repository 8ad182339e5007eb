//! Relay commands: select, execute, and the meter's confirmation.

use super::outstation::Outstation;
use super::request::{Asdu, Cause, Order, Request, Switch};
use super::station::Station;
use super::time_tag::TimeTag;
use crate::clock;
use crate::config::{CommonAddress, MeterSettings};
use crate::point::{Assignment, KnownPoint, Value};
use crate::poll::{Command, CommandError};
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{FuturesUnordered, StreamExt};
use jiff::tz::TimeZone;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;
use tokio::time::Instant;

/// The selections and the running commands of one connection, from one STARTDT to its end.
///
/// Dropping it withdraws the commands that have not been sent to their meters.
#[derive(Default)]
pub(super) struct Commands {
    /// At most one for each station.
    selected: HashMap<CommonAddress, Selected>,
    /// Each gives its termination.
    running: FuturesUnordered<BoxFuture<'static, Asdu>>,
    /// A command is sent only while this lives.
    client: Arc<()>,
    has_warned: bool,
}

struct Selected {
    address: u32,
    order: Order,
    arrived: Instant,
    /// A meter that a reload has changed has other settings, even under the same name.
    meter: Arc<MeterSettings>,
    replacements: u64,
}

/// Why a command gets a negative confirmation, which cannot say it.
#[derive(Debug, thiserror::Error)]
enum Refusal {
    #[error("it has the test bit")]
    Test,
    #[error("its state or its qualifier is not permitted")]
    NotPermitted,
    #[error("its time tag is invalid, or further from now than command_timeout; check time_zone")]
    TimeTag,
    #[error("no select of the same object, type and value came before it on this connection")]
    NotSelected,
    #[error("its select is older than command_timeout")]
    SelectExpired,
    #[error("the meter has been changed or replaced meanwhile")]
    MeterChanged,
    #[error(transparent)]
    Command(#[from] CommandError),
}

impl Commands {
    /// Gives the confirmation or the refusal. `arrived` is the earliest time at which the
    /// request's first byte can have come.
    pub(super) fn take(
        &mut self,
        request: &Request,
        switch: Switch,
        outstation: &Outstation,
        zone: &TimeZone,
        arrived: Instant,
    ) -> Asdu {
        // Whatever follows a select uses it up.
        let selected = self.selected.remove(&request.station);
        let selected = selected.filter(|selected| selected.address == request.address);
        let is_deactivation = request.has_cause(Cause::Deactivation);
        if !request.has_cause(Cause::Activation) && !is_deactivation {
            return request.refusal(Cause::UnknownCause);
        }
        // No station has the broadcast address.
        let Some(station) = outstation.stations().get(&request.station) else {
            return request.refusal(Cause::UnknownStation);
        };
        let object = station.object(request.address);
        if !object.is_some_and(|object| object.writable) {
            return request.refusal(Cause::UnknownObject);
        }
        if is_deactivation {
            return match selected {
                Some(_) => request.reply(Cause::DeactivationConfirmed),
                None => request.refusal(Cause::DeactivationConfirmed),
            };
        }
        match self.activate(request, switch, selected, station, zone, arrived) {
            Ok(()) => request.reply(Cause::ActivationConfirmed),
            Err(refusal) => {
                self.log(station, &refusal);
                request.refusal(Cause::ActivationConfirmed)
            }
        }
    }

    /// The termination of the next command that ends. Cancel-safe.
    pub(super) async fn next_termination(&mut self) -> Asdu {
        match self.running.next().await {
            Some(termination) => termination,
            None => std::future::pending().await,
        }
    }

    /// A select passes every check that its execute will, so that a master learns early.
    fn activate(
        &mut self,
        request: &Request,
        switch: Switch,
        selected: Option<Selected>,
        station: &Station,
        zone: &TimeZone,
        arrived: Instant,
    ) -> Result<(), Refusal> {
        if request.is_test() {
            return Err(Refusal::Test);
        }
        let order = switch.order.ok_or(Refusal::NotPermitted)?;
        let meter = &station.meter.settings;
        let assignment = Assignment::new(KnownPoint::Relay.point(), Value::Switch(order.on));
        let mut command = Command::new(meter, vec![assignment], "iec104")?.arrived_at(arrived);
        if arrived < station.since {
            return Err(Refusal::MeterChanged);
        }
        if arrived.elapsed() >= meter.control.timeout {
            return Err(CommandError::Expired.into());
        }
        if let Some(tag) = switch.time {
            command = command.expiring_within(time_left(tag, zone, meter.control.timeout)?);
        }
        if switch.is_select {
            let selected = Selected {
                address: request.address,
                order,
                arrived,
                meter: meter.clone(),
                replacements: station.meter.snapshot.borrow().replacements,
            };
            self.selected.insert(request.station, selected);
            return Ok(());
        }
        selected
            .ok_or(Refusal::NotSelected)?
            .check(order, station)?;
        self.execute(request.clone(), command, station);
        Ok(())
    }

    fn execute(&mut self, request: Request, command: Command, station: &Station) {
        let command = command.on_behalf_of(&self.client);
        let confirmation = station.meter.handle.command(command);
        let termination = async move {
            match confirmation.await {
                Ok(_) => request.reply(Cause::Terminated),
                Err(error) => {
                    tracing::debug!("an IEC 104 command has failed: {error}");
                    request.refusal(Cause::Terminated)
                }
            }
        };
        self.running.push(termination.boxed());
    }

    /// Only the first is a warning, so that a master cannot fill the log.
    fn log(&mut self, station: &Station, refusal: &Refusal) {
        let name = &station.meter.settings.name;
        if self.has_warned {
            tracing::debug!("meter {name:?}: an IEC 104 command is refused: {refusal}");
        } else {
            tracing::warn!("meter {name:?}: an IEC 104 command is refused: {refusal}");
        }
        self.has_warned = true;
    }
}

impl Selected {
    /// Whether it permits this execute.
    fn check(&self, order: Order, station: &Station) -> Result<(), Refusal> {
        if self.order != order {
            return Err(Refusal::NotSelected);
        }
        let meter = &station.meter;
        let is_replaced = meter.snapshot.borrow().replacements != self.replacements;
        if is_replaced || !Arc::ptr_eq(&self.meter, &meter.settings) {
            return Err(Refusal::MeterChanged);
        }
        if self.arrived.elapsed() >= meter.settings.control.timeout {
            return Err(Refusal::SelectExpired);
        }
        Ok(())
    }
}

/// How much of `timeout` is left, counted from the tag. The master's clock may be ahead by as much.
fn time_left(tag: TimeTag, zone: &TimeZone, timeout: Duration) -> Result<Duration, Refusal> {
    let time = tag.time(zone).ok_or(Refusal::TimeTag)?;
    let age = clock::now().duration_since(time);
    if age.unsigned_abs() >= timeout {
        return Err(Refusal::TimeTag);
    }
    if age.is_negative() {
        return Ok(timeout);
    }
    Ok(timeout - age.unsigned_abs())
}
