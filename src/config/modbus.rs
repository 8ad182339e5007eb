//! The `[modbus]` section and its like under a bus: the listeners, and the meters that each serves.

use super::claims::Claims;
use super::environment::Overridable;
use super::exposure::Exposure;
use super::file::{ModbusBlock, SettingsFile};
use super::meter::MeterSettings;
use super::network::{Networks, loopback, parse_listen};
use super::unit_id::UnitId;
use super::units::{ServedMeter, Units, assigned_units};
use super::{BusSettings, Loader};
use crate::config_file::{FileError, Source, Spanned, Whole};
use crate::mapping::Table;
use crate::point::PointSet;
use std::collections::HashSet;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

const DEFAULT_PORT: u16 = 5020;
const DEFAULT_MAX_CONNECTIONS: usize = 128;
const MAX_CONNECTIONS: RangeInclusive<usize> = 1..=100_000;
const DEFAULT_IDLE_TIMEOUT: Duration = Duration::from_secs(3600);
const SHORTEST_IDLE_TIMEOUT: Duration = Duration::from_secs(1);

/// One Modbus TCP listener.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ModbusSettings {
    pub(crate) listen: SocketAddr,
    /// Meters' names, with units 0 and 255 where they stand for one.
    pub(crate) units: Units,
    pub(crate) allow: Networks,
    pub(crate) max_connections: usize,
    pub(crate) idle_timeout: Duration,
}

/// A listener as it is written, with the meters that it is to serve.
struct Section<'a> {
    block: &'a Spanned<ModbusBlock>,
    /// Only the shared listener has a variable.
    listen_in_environment: Option<String>,
    meters: Vec<ServedMeter<'a>>,
}

/// The shared listener, if there is one, then those of single buses.
pub(super) fn resolve(
    loader: &mut Loader,
    file: &SettingsFile,
    buses: &[BusSettings],
) -> Result<Vec<ModbusSettings>, FileError> {
    let source = loader.source;
    let mut addresses = Claims::new();
    let mut listeners = Vec::new();
    for section in sections(loader, file, buses)? {
        let listener = resolve_listener(loader, &section)?;
        // With port 0, the system picks a free one for each.
        if listener.listen.port() != 0 {
            addresses.claim(
                listener.listen,
                source.place(section.block),
                format_args!("listener {}", listener.listen),
            )?;
        }
        if let Some(warning) = open_to_writes(source, &section, &listener) {
            loader.warnings.push(warning);
        }
        listeners.push(listener);
    }
    Ok(listeners)
}

fn sections<'a>(
    loader: &Loader,
    file: &'a SettingsFile,
    buses: &'a [BusSettings],
) -> Result<Vec<Section<'a>>, FileError> {
    let mut sections = Vec::new();
    let mut shared_meters = Vec::new();
    for (bus, bus_block) in buses.iter().zip(&file.bus) {
        let mut meters = Vec::new();
        for (settings, block) in bus.meters.iter().zip(&bus_block.meter) {
            meters.push(ServedMeter { settings, block });
        }
        match &bus_block.modbus {
            Some(block) => sections.push(Section {
                block,
                listen_in_environment: None,
                meters,
            }),
            None => shared_meters.extend(meters),
        }
    }
    if let Some(block) = &file.modbus {
        let shared = Section {
            block,
            listen_in_environment: loader.overrides.modbus.listen.clone(),
            meters: shared_meters,
        };
        sections.insert(0, shared);
    } else {
        // Two meters may not overlap, even while no listener serves them.
        assigned_units(loader.source, &shared_meters)?;
    }
    Ok(sections)
}

fn resolve_listener(loader: &mut Loader, section: &Section) -> Result<ModbusSettings, FileError> {
    let source = loader.source;
    let block = section.block;
    let units = resolve_units(source, section)?;
    warn_of_missing_units(loader, &section.meters);
    let listen = Overridable {
        variable: "MODBUS__LISTEN",
        in_environment: section.listen_in_environment.as_deref(),
        in_file: &block.listen,
    };
    let listen = listen.resolve(source, parse_listen)?;
    let max_connections = source.check_given(&block.max_connections, |number| {
        number.within("max_connections", MAX_CONNECTIONS)
    })?;
    let idle_timeout =
        source.check_given(&block.idle_timeout, |period| check_idle_timeout(period.0))?;
    Ok(ModbusSettings {
        listen: listen.unwrap_or(loopback(DEFAULT_PORT)),
        units,
        allow: Networks::resolve(source, &block.allow)?,
        max_connections: max_connections.unwrap_or(DEFAULT_MAX_CONNECTIONS),
        idle_timeout: idle_timeout.unwrap_or(DEFAULT_IDLE_TIMEOUT),
    })
}

fn check_idle_timeout(timeout: Duration) -> Result<Duration, String> {
    if timeout < SHORTEST_IDLE_TIMEOUT {
        return Err("idle_timeout must be at least 1 s".into());
    }
    Ok(timeout)
}

/// The meters' own units, and units 0 and 255 for the default unit or the only one.
fn resolve_units(source: &Source, section: &Section) -> Result<Units, FileError> {
    let mut units = assigned_units(source, &section.meters)?;
    let default = match &section.block.default_unit {
        Some(written) => Some(source.check(written, |id| default_unit(&units, *id))?),
        None => only_unit(&units, &section.meters),
    };
    if let Some(names) = default {
        for id in UnitId::UNSPECIFIED {
            units.insert(id, names.clone());
        }
    }
    Ok(units)
}

fn default_unit(units: &Units, written: Whole) -> Result<Vec<Arc<str>>, String> {
    let id = UnitId::from_key("default_unit", written)?;
    match units.get(&id) {
        Some(names) => Ok(names.clone()),
        None => Err(format!("no meter of this listener has unit_id = {}", id.0)),
    }
}

/// The only meter, or the unit that all the meters share.
fn only_unit(units: &Units, meters: &[ServedMeter]) -> Option<Vec<Arc<str>>> {
    if let [only] = meters {
        return Some(vec![only.settings.name.clone()]);
    }
    let shared = units.values().find(|names| names.len() == meters.len());
    shared.cloned()
}

fn warn_of_missing_units(loader: &mut Loader, meters: &[ServedMeter]) {
    let reach = if meters.len() == 1 {
        "only as unit 0 or 255"
    } else {
        "not at all"
    };
    for meter in meters {
        if meter.settings.unit_id.is_none() {
            let place = loader.source.place(meter.block);
            let name = &meter.settings.name;
            loader.warnings.push(format!(
                "{place}: meter {name:?} has no unit_id, so Modbus serves it {reach}"
            ));
        }
    }
}

/// The warning for a listener on which any host can change a meter.
fn open_to_writes(source: &Source, section: &Section, listener: &ModbusSettings) -> Option<String> {
    let address = listener.listen;
    if address.ip().to_canonical().is_loopback() || !listener.allow.admits_everybody(address.ip()) {
        return None;
    }
    let served: HashSet<&Arc<str>> = listener.units.values().flatten().collect();
    let mut exposure = Exposure::default();
    for ServedMeter { settings, .. } in &section.meters {
        if served.contains(&settings.name) {
            exposure.add(&settings.name, &writable_points(settings));
        }
    }
    let actions = exposure.describe()?;
    let block = section.block;
    let from_environment = section.listen_in_environment.is_some();
    let place = match (&block.allow, &block.listen) {
        (Some(allow), _) => source.place(allow),
        (None, Some(listen)) if !from_environment => source.place(listen),
        (None, _) => source.place(block),
    };
    let origin = if from_environment {
        " (from MERCURY_BRIDGE__MODBUS__LISTEN)"
    } else {
        ""
    };
    let cure = if block.allow.is_some() {
        "narrow allow"
    } else {
        "set allow"
    };
    Some(format!(
        "{place}: anyone who can reach {address}{origin} can {actions}, since Modbus has no login; \
         {cure} to the clients' addresses, listen on 127.0.0.1, or remove allow_writes"
    ))
}

/// The points that may be written and have a register to write them through.
pub(super) fn writable_points(meter: &MeterSettings) -> PointSet {
    let mut mapped = Vec::new();
    for table in [Table::Coil, Table::Holding] {
        for register in meter.mapping.registers.table(table) {
            if register.writable
                && let Some(point) = register.points().first()
            {
                mapped.push(*point);
            }
        }
    }
    PointSet::from_iter(mapped).intersection(&meter.control.allowed)
}
