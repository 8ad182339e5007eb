use super::file::{BusBlock, MeterBlock, SettingsFile};
use super::{
    BusSettings, LineSettings, Loader, MeterSettings, Networks, Parity, Port, meter, parse_zone,
};
use crate::config_file::{FileError, Period, Place, Spanned};
use crate::mapping::{self, Mapping};
use crate::protocol::{Address, Family};
use jiff::tz::TimeZone;
use std::collections::HashMap;
use std::hash::Hash;
use std::sync::Arc;
use std::time::Duration;

const METER_LIMIT: usize = 100_000;

/// Keys that may be used once, with the line that used each.
pub(super) struct Claims<K>(HashMap<K, Place>);

impl<K: Eq + Hash> Claims<K> {
    pub(super) fn new() -> Self {
        Claims(HashMap::new())
    }

    pub(super) fn claim(
        &mut self,
        key: K,
        place: Place,
        what: impl std::fmt::Display,
    ) -> Result<(), FileError> {
        match self.0.insert(key, place.clone()) {
            Some(first) => Err(place.error(format_args!(
                "duplicate {what}: it is already used at {first}"
            ))),
            None => Ok(()),
        }
    }
}

pub(super) fn resolve(
    loader: &mut Loader,
    file: &SettingsFile,
) -> Result<Vec<BusSettings>, FileError> {
    let source = loader.source;
    match file.bus.iter().map(|bus| bus.meter.len()).sum() {
        0 => {
            return Err(source
                .start()
                .error("there is no meter: add a [[bus]] with a [[bus.meter]] under it"));
        }
        1..=METER_LIMIT => {}
        count => {
            return Err(source.start().error(format_args!(
                "{count} meters are more than the limit of {METER_LIMIT}"
            )));
        }
    }
    let zone = source
        .check_given(&file.time_zone, |text| parse_zone(text))?
        .unwrap_or_else(TimeZone::system);
    let (mut ports, mut names, mut mappings) = (Claims::new(), Claims::new(), HashMap::new());
    let mut buses = Vec::new();
    for block in &file.bus {
        let mut meters = Vec::new();
        for written in &block.meter {
            let mapping = mapping(loader, written, &mut mappings)?;
            let meter = meter::resolve(loader, written, &zone, mapping)?;
            names.claim(
                meter.name.to_lowercase(),
                source.place(&written.name),
                format_args!("name {:?}", meter.name),
            )?;
            meters.push(Arc::new(meter));
        }
        let line = line(loader, block, &meters)?;
        ports.claim(
            line.port.clone(),
            source.place(&block.port),
            format_args!("port {}", line.port),
        )?;
        check_addresses(loader, block, &meters)?;
        if let Port::Listen(address) = line.port
            && !address.ip().is_loopback()
            && line.allow.admits_everybody(address.ip())
        {
            let place = source.place(&block.port);
            loader.warnings.push(format!("{place}: whoever connects here is sent the meters' passwords and can pose as the meters; set allow"));
        }
        if meters.is_empty() {
            loader.warnings.push(format!(
                "{}: bus {} has no meter",
                source.place(block),
                line.port
            ));
        }
        buses.push(BusSettings { line, meters });
    }
    Ok(buses)
}

/// Meters with the same list of mappings share one merged copy.
fn mapping(
    loader: &Loader,
    block: &Spanned<MeterBlock>,
    merged: &mut HashMap<Vec<String>, Arc<Mapping>>,
) -> Result<Arc<Mapping>, FileError> {
    let names = match &block.mappings {
        Some(list) => list.items().map(|name| name.to_string()).collect(),
        None => vec!["default".to_string()],
    };
    if let Some(mapping) = merged.get(&names) {
        return Ok(mapping.clone());
    }
    let place = block
        .mappings
        .as_ref()
        .map_or(loader.source.place(block), |list| loader.source.place(list));
    let sources = names
        .iter()
        .map(|name| mapping::find(name, loader.folder()).map_err(|error| place.error(error)));
    let mapping = Arc::new(Mapping::merge(&sources.collect::<Result<Vec<_>, _>>()?)?);
    if mapping.polls.is_empty() {
        return Err(place.error(
            "these mappings poll nothing; add \"default\" or a file with a [[poll]] block",
        ));
    }
    merged.insert(names, mapping.clone());
    Ok(mapping)
}

fn line(
    loader: &Loader,
    block: &BusBlock,
    meters: &[Arc<MeterSettings>],
) -> Result<LineSettings, FileError> {
    let source = loader.source;
    let port = match source.check(&block.port, |port| port.parse())? {
        Port::Serial(path) => Port::Serial(loader.folder().join(path).display().to_string()),
        port => port,
    };
    let has_m20x = meters
        .iter()
        .any(|meter| meter.access.model.family() == Family::M20x);
    let multiplier = source.check_given(&block.timeout_multiplier, |n| {
        n.within("timeout_multiplier", 1..=256)
    })?;
    let standard = |baud| {
        LineSettings::new(
            port,
            baud,
            block.parity.unwrap_or(Parity::None),
            has_m20x,
            multiplier.unwrap_or(1),
        )
    };
    let line = match &block.baud {
        Some(baud) => source.check(baud, |baud| standard(baud.0))?,
        None => source.check(&block.port, |_| standard(9600))?,
    };
    let time = |written| {
        source.check_given(written, |period: &Period| match period.0 {
            time if time.is_zero() || time > Duration::from_secs(60) => {
                Err("this time must be above 0 and at most 60 s".into())
            }
            time => Ok(time),
        })
    };
    if let Some(list) = block
        .allow
        .as_ref()
        .filter(|_| !matches!(line.port, Port::Listen(_)))
    {
        return Err(source.error(list, "allow is for a port that starts with listen://"));
    }
    Ok(LineSettings {
        allow: Networks::resolve(source, &block.allow)?,
        timeout: time(&block.timeout)?.unwrap_or(line.timeout),
        gap: time(&block.gap)?.unwrap_or(line.gap),
        pause: time(&block.pause)?.unwrap_or(line.pause),
        ..line
    })
}

fn check_addresses(
    loader: &mut Loader,
    block: &BusBlock,
    meters: &[Arc<MeterSettings>],
) -> Result<(), FileError> {
    let source = loader.source;
    let (mut addresses, mut serials) = (Claims::new(), Claims::new());
    for (meter, written) in meters.iter().zip(&block.meter) {
        let place = match (&written.address, &written.serial) {
            (Some(address), _) => source.place(address),
            (_, Some(serial)) => source.place(serial),
            _ => source.place(written),
        };
        let locator = &meter.access.locator;
        if let Some(serial) = locator.serial {
            serials.claim(
                serial.to_string(),
                place.clone(),
                format_args!("serial number {serial}"),
            )?;
        }
        // Where a serial number allows two addresses, the meter's reply settles which it has.
        let &[address] = locator.addresses.as_slice() else {
            continue;
        };
        if address == Address::M23x(0) && meters.len() > 1 {
            return Err(place.error(
                "every M23x meter answers address 0, so it works only for a meter alone on its bus",
            ));
        }
        addresses.claim(
            address,
            place,
            format_args!("address {address} on this bus"),
        )?;
    }
    for (address, place) in &addresses.0 {
        if let Address::M20x(number) = address
            && let [first, ..] = number.to_be_bytes()
            && let Some(who) = match first {
                0 | 0xFE => meters
                    .iter()
                    .any(|meter| meter.access.model.family() == Family::M23x)
                    .then(|| "every M23x on this bus".into()),
                _ => addresses
                    .0
                    .contains_key(&Address::M23x(first))
                    .then(|| format!("the meter at address {first}")),
            }
        {
            loader.warnings.push(format!(
                "{place}: frames for address {number} start with the byte {first}, so {who} may take them for \
                 its own. Give this meter another address, such as {}, or a bus of its own",
                number & 0x00FF_FFFF | 0xFA00_0000
            ));
        }
    }
    Ok(())
}
