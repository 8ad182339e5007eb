//! The `[[bus]]` blocks: each line, and the meters on it.

use super::claims::Claims;
use super::file::{BusBlock, MeterBlock, SettingsFile};
use super::line::{Families, LineSettings, Parity, Port};
use super::meter::{self, MeterSettings, has_family, parse_zone};
use super::network::Networks;
use super::{BusSettings, Loader, addresses};
use crate::config_file::{FileError, List, Period, Source, Spanned};
use crate::mapping::{self, Mapping};
use crate::protocol::Family;
use jiff::tz::TimeZone;
use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

const METER_LIMIT: usize = 100_000;
const DEFAULT_BAUD: u64 = 9600;
const TIMEOUT_MULTIPLIERS: RangeInclusive<u32> = 1..=256;
/// The limit of `timeout`, `gap` and `pause`.
const LONGEST_LINE_TIME: Duration = Duration::from_secs(60);
/// A poll that follows the clock runs at least daily.
const LONGEST_MIN_PERIOD: Duration = Duration::from_secs(86_400);

/// Meters with the same list of mappings and the same `min_period` share one merged copy.
type MergedMappings = HashMap<(Vec<String>, Duration), Arc<Mapping>>;

pub(super) fn resolve(
    loader: &mut Loader,
    file: &SettingsFile,
) -> Result<Vec<BusSettings>, FileError> {
    let source = loader.source;
    check_meter_count(file).map_err(|problem| source.start().error(problem))?;
    let zone = source
        .check_given(&file.time_zone, |text| parse_zone(text))?
        .unwrap_or_else(TimeZone::system);
    let mut ports = Claims::new();
    let mut names = Claims::new();
    let mut mappings = MergedMappings::new();
    let mut buses = Vec::new();
    for block in &file.bus {
        let min_period = min_period(source, block)?;
        let mut meters = Vec::new();
        for written in &block.meter {
            let list = written.mappings.as_ref().or(block.mappings.as_ref());
            let mapping = resolve_mapping(loader, written, list, min_period, &mut mappings)?;
            let meter = meter::resolve(loader, written, &zone, mapping)?;
            names.claim(
                meter.name.to_lowercase(),
                source.place(&written.name),
                format_args!("name {:?}", meter.name),
            )?;
            meters.push(Arc::new(meter));
        }
        let line = resolve_line(loader, block, &meters)?;
        ports.claim(
            line.port.clone(),
            source.place(&block.port),
            format_args!("port {}", line.port),
        )?;
        addresses::check(loader, block, &meters)?;
        let bus = BusSettings { line, meters };
        add_warnings(loader, block, &bus);
        buses.push(bus);
    }
    Ok(buses)
}

fn check_meter_count(file: &SettingsFile) -> Result<(), String> {
    let count: usize = file.bus.iter().map(|bus| bus.meter.len()).sum();
    if count == 0 {
        return Err("there is no meter: add a [[bus]] with a [[bus.meter]] under it".into());
    }
    if count > METER_LIMIT {
        return Err(format!(
            "{count} meters are more than the limit of {METER_LIMIT}"
        ));
    }
    Ok(())
}

fn add_warnings(loader: &mut Loader, block: &Spanned<BusBlock>, bus: &BusSettings) {
    let line = &bus.line;
    if let Port::Listen(address) = line.port
        && !address.ip().is_loopback()
        && line.allow.admits_everybody(address.ip())
    {
        let place = loader.source.place(&block.port);
        loader.warnings.push(format!(
            "{place}: whoever connects here is sent the meters' passwords \
             and can pose as the meters; set allow"
        ));
    }
    if bus.meters.is_empty() {
        let place = loader.source.place(block);
        let warning = format!("{place}: bus {} has no meter", line.port);
        loader.warnings.push(warning);
    }
}

fn resolve_mapping(
    loader: &Loader,
    block: &Spanned<MeterBlock>,
    list: Option<&Spanned<List>>,
    min_period: Duration,
    merged: &mut MergedMappings,
) -> Result<Arc<Mapping>, FileError> {
    let names = match list {
        Some(list) => list.items().map(|name| name.to_string()).collect(),
        None => vec!["default".to_string()],
    };
    let key = (names.clone(), min_period);
    if let Some(mapping) = merged.get(&key) {
        return Ok(mapping.clone());
    }
    let place = match list {
        Some(list) => loader.source.place(list),
        None => loader.source.place(block),
    };
    let mut files = Vec::new();
    for name in &names {
        let file = mapping::find(name, loader.folder()).map_err(|error| place.error(error))?;
        files.push(file);
    }
    let mapping = Arc::new(Mapping::merge(&files)?.with_min_period(min_period));
    if mapping.polls.is_empty() {
        return Err(place.error(
            "these mappings poll nothing; add \"default\" or a file with a [[poll]] block",
        ));
    }
    merged.insert(key, mapping.clone());
    Ok(mapping)
}

fn min_period(source: &Source, block: &BusBlock) -> Result<Duration, FileError> {
    let Some(written) = &block.min_period else {
        return Ok(Duration::ZERO);
    };
    let Period(period) = **written;
    if period > LONGEST_MIN_PERIOD {
        return Err(source.error(written, "min_period must be at most a day"));
    }
    Ok(period)
}

fn resolve_line(
    loader: &Loader,
    block: &BusBlock,
    meters: &[Arc<MeterSettings>],
) -> Result<LineSettings, FileError> {
    let source = loader.source;
    let standard = standard_line(loader, block, meters)?;
    if let Some(list) = &block.allow
        && !matches!(standard.port, Port::Listen(_))
    {
        return Err(source.error(list, "allow is for a port that starts with listen://"));
    }
    Ok(LineSettings {
        allow: Networks::resolve(source, &block.allow)?,
        timeout: line_time(source, &block.timeout)?.unwrap_or(standard.timeout),
        gap: line_time(source, &block.gap)?.unwrap_or(standard.gap),
        pause: line_time(source, &block.pause)?.unwrap_or(standard.pause),
        ..standard
    })
}

/// The line with the times that follow from its port, speed and meters.
fn standard_line(
    loader: &Loader,
    block: &BusBlock,
    meters: &[Arc<MeterSettings>],
) -> Result<LineSettings, FileError> {
    let source = loader.source;
    let port = match source.check(&block.port, |port| port.parse())? {
        Port::Serial(path) => Port::Serial(loader.folder().join(path).display().to_string()),
        port => port,
    };
    let multiplier = source.check_given(&block.timeout_multiplier, |number| {
        number.within("timeout_multiplier", TIMEOUT_MULTIPLIERS)
    })?;
    let (baud, place) = match &block.baud {
        Some(baud) => (baud.0, source.place(baud)),
        None => (DEFAULT_BAUD, source.place(&block.port)),
    };
    let parity = block.parity.unwrap_or(Parity::None);
    let families = if has_family(meters, Family::M20x) {
        Families::Any
    } else {
        Families::M23xOnly
    };
    LineSettings::new(port, baud, parity, families, multiplier.unwrap_or(1))
        .map_err(|problem| place.error(problem))
}

fn line_time(
    source: &Source,
    written: &Option<Spanned<Period>>,
) -> Result<Option<Duration>, FileError> {
    let Some(period) = written else {
        return Ok(None);
    };
    let Period(time) = **period;
    if time.is_zero() || time > LONGEST_LINE_TIME {
        return Err(source.error(period, "this time must be above 0 and at most 60 s"));
    }
    Ok(Some(time))
}
