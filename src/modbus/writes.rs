//! Writes to registers and coils, as commands. The answer waits for the meter's confirmation.

use crate::mapping::Table;
use crate::poll::{Command, CommandError};
use crate::registry::MeterState;
use std::sync::Arc;
use tokio::time::Instant;
use tokio_modbus::ExceptionCode;

/// Nothing is sent unless the whole request is allowed and in range.
pub(super) fn write(
    meter: &MeterState,
    table: Table,
    start: u16,
    mut words: &[u16],
    arrived: Instant,
) -> Result<impl Future<Output = Result<(), ExceptionCode>> + use<>, ExceptionCode> {
    let settings = &meter.settings;
    let registers = settings.mapping.registers.table(table);
    let (mut address, mut written) = (u32::from(start), Vec::new());
    while !words.is_empty() {
        let register =
            registers.get(registers.partition_point(|register| register.end() <= address));
        let register =
            register.filter(|register| u32::from(register.address) <= address && register.writable);
        let target = register.and_then(|register| Some((register, *register.points().first()?)));
        let (register, point) = target
            .filter(|(_, point)| settings.control.allowed.contains(*point))
            .ok_or(ExceptionCode::IllegalFunction)?;
        let whole = words
            .split_at_checked(register.length.into())
            .filter(|_| address == u32::from(register.address));
        let (own, rest) = whole.ok_or(ExceptionCode::IllegalDataAddress)?;
        let value = register
            .written(point, own, &settings.access.zone)
            .ok_or(ExceptionCode::IllegalDataValue)?;
        written.extend(value.map(|value| (point, value)));
        (address, words) = (register.end(), rest);
    }
    let command = (!written.is_empty())
        .then(|| Command::new(settings, written, "modbus"))
        .transpose();
    let command = command.map_err(exception)?;
    // At the bus, each would wait its turn among the polls, and hold up the requests behind it.
    if arrived.elapsed() >= settings.control.timeout {
        return Err(exception(CommandError::Expired));
    }
    let client = Arc::new(());
    let command = command.map(|command| command.arrived_at(arrived).on_behalf_of(&client));
    let confirmed = command.map(|command| meter.handle.command(command));
    Ok(async move {
        // Dropping this future withdraws the command.
        let _client = client;
        match confirmed {
            Some(confirmed) => confirmed.await.map(drop).map_err(exception),
            None => Ok(()),
        }
    })
}

pub(super) fn exception(error: CommandError) -> ExceptionCode {
    tracing::debug!("a Modbus write has failed: {error}");
    match error {
        CommandError::Forbidden(_) => ExceptionCode::IllegalFunction,
        CommandError::Invalid(_) => ExceptionCode::IllegalDataValue,
        CommandError::Busy | CommandError::Cancelled => ExceptionCode::ServerDeviceBusy,
        CommandError::Expired | CommandError::Unreachable(_) => ExceptionCode::GatewayTargetDevice,
        CommandError::Failed(_) | CommandError::Uncertain(_) => ExceptionCode::ServerDeviceFailure,
    }
}
