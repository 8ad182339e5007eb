use super::buses::Claims;
use super::environment::layered;
use super::file::{MeterBlock, ModbusBlock, SettingsFile};
use super::network::Exposure;
use super::{BusSettings, Loader, MeterSettings, Networks, parse_listen};
use crate::config_file::{FileError, Spanned};
use crate::mapping::Table;
use crate::point::PointSet;
use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct UnitId(pub(crate) u8);

/// One Modbus TCP listener.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ModbusSettings {
    pub(crate) listen: SocketAddr,
    /// Meters' names, with units 0 and 255 where they stand for one.
    pub(crate) units: BTreeMap<UnitId, Arc<str>>,
    pub(crate) allow: Networks,
    pub(crate) max_connections: usize,
    pub(crate) idle_timeout: Duration,
}

type Served<'a> = Vec<(&'a Arc<MeterSettings>, &'a Spanned<MeterBlock>)>;

/// The shared listener, if there is one, then those of single buses.
pub(super) fn resolve(
    loader: &mut Loader,
    file: &SettingsFile,
    buses: &[BusSettings],
) -> Result<Vec<ModbusSettings>, FileError> {
    let mut shared = Served::new();
    let mut groups = Vec::new();
    for (bus, block) in buses.iter().zip(&file.bus) {
        let meters = bus.meters.iter().zip(&block.meter);
        match &block.modbus {
            Some(own) => groups.push((own, None, meters.collect())),
            None => shared.extend(meters),
        }
    }
    match &file.modbus {
        Some(block) => groups.insert(0, (block, loader.overrides.modbus.listen.clone(), shared)),
        None => drop(units(loader, &shared)?),
    }
    let mut addresses = Claims::new();
    let mut listeners = Vec::new();
    for (block, variable, meters) in groups {
        let listener = listener(loader, block, &variable, &meters)?;
        if listener.listen.port() != 0 {
            addresses.claim(
                listener.listen,
                loader.source.place(block),
                format_args!("listener {}", listener.listen),
            )?;
        }
        loader.warnings.extend(open_to_writes(
            loader,
            block,
            variable.is_some(),
            &listener,
            &meters,
        ));
        listeners.push(listener);
    }
    Ok(listeners)
}

fn listener(
    loader: &mut Loader,
    block: &ModbusBlock,
    variable: &Option<String>,
    meters: &Served,
) -> Result<ModbusSettings, FileError> {
    let source = loader.source;
    let mut units = units(loader, meters)?;
    let chosen = source.check_given(&block.default_unit, |id| {
        let id = id.within("default_unit", 1..=247)?;
        units
            .get(&UnitId(id))
            .cloned()
            .ok_or_else(|| format!("no meter of this listener has unit_id = {id}"))
    })?;
    let only = meters
        .first()
        .filter(|_| meters.len() == 1)
        .map(|(meter, _)| meter.name.clone());
    if let Some(name) = chosen.or(only) {
        units.extend([(UnitId(0), name.clone()), (UnitId(255), name)]);
    }
    for (meter, written) in meters.iter().filter(|(meter, _)| meter.unit_id.is_none()) {
        let reach = if meters.len() == 1 {
            "only as unit 0 or 255"
        } else {
            "not at all"
        };
        let place = source.place(written);
        loader.warnings.push(format!(
            "{place}: meter {:?} has no unit_id, so Modbus serves it {reach}",
            meter.name
        ));
    }
    let listen = layered(
        source,
        ("MODBUS__LISTEN", variable),
        &block.listen,
        |text| text,
        parse_listen,
    )?;
    let max_connections = source.check_given(&block.max_connections, |n| {
        n.within("max_connections", 1..=100_000)
    })?;
    let idle_timeout =
        source.check_given(&block.idle_timeout, |period| match period.0.as_secs() {
            0 => Err("idle_timeout must be at least 1 s".into()),
            _ => Ok(period.0),
        })?;
    Ok(ModbusSettings {
        listen: listen.unwrap_or((Ipv4Addr::LOCALHOST, 5020).into()),
        units,
        allow: Networks::resolve(source, &block.allow)?,
        max_connections: max_connections.unwrap_or(128),
        idle_timeout: idle_timeout.unwrap_or(Duration::from_secs(3600)),
    })
}

/// The warning for a listener on which any host can change a meter.
fn open_to_writes(
    loader: &Loader,
    block: &Spanned<ModbusBlock>,
    from_environment: bool,
    listener: &ModbusSettings,
    meters: &Served,
) -> Option<String> {
    let address = listener.listen;
    if address.ip().to_canonical().is_loopback() || !listener.allow.admits_everybody(address.ip()) {
        return None;
    }
    let mut exposure = Exposure::default();
    for (meter, _) in meters {
        if listener.units.values().any(|name| *name == meter.name) {
            exposure.add(&meter.name, &writable_points(meter));
        }
    }
    let deeds = exposure.describe()?;
    let place = match (&block.allow, &block.listen) {
        (Some(allow), _) => loader.source.place(allow),
        (None, Some(listen)) if !from_environment => loader.source.place(listen),
        (None, _) => loader.source.place(block),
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
        "{place}: anyone who can reach {address}{origin} can {deeds}, since Modbus has no login; \
         {cure} to the clients' addresses, listen on 127.0.0.1, or remove allow_writes"
    ))
}

fn writable_points(meter: &MeterSettings) -> PointSet {
    let registers = &meter.mapping.registers;
    let registers = registers
        .table(Table::Coil)
        .iter()
        .chain(registers.table(Table::Holding));
    let mapped: PointSet = registers
        .filter(|register| register.writable)
        .filter_map(|register| register.points().first().copied())
        .collect();
    mapped.intersection(&meter.control.allowed)
}

fn units(loader: &Loader, meters: &Served) -> Result<BTreeMap<UnitId, Arc<str>>, FileError> {
    let mut claims = Claims::new();
    let mut units = BTreeMap::new();
    for (meter, block) in meters {
        if let (Some(id), Some(written)) = (meter.unit_id, &block.unit_id) {
            claims.claim(
                id,
                loader.source.place(written),
                format_args!("unit_id {}", id.0),
            )?;
            units.insert(id, meter.name.clone());
        }
    }
    Ok(units)
}
