//! The settings file, checked and resolved into typed values.

mod addresses;
mod buses;
mod claims;
mod common_address;
mod control;
mod environment;
mod exposure;
mod file;
mod hosts;
mod http;
mod iec104;
mod line;
mod meter;
mod meters_file;
mod modbus;
mod modbus_rtu;
mod mqtt;
mod name;
mod network;
mod origin;
mod secret;
mod service;
mod topics;
mod unit_id;
mod units;

pub(crate) use common_address::CommonAddress;
pub(crate) use file::{LanguageCode, MqttVersion, SettingsFile};
pub(crate) use hosts::{Hosts, own_host_names};
pub(crate) use http::HttpSettings;
pub(crate) use iec104::{Iec104Settings, LinkParameters};
pub(crate) use line::{Families, LineSettings, Parity, Port};
pub(crate) use meter::{MeterAccess, MeterSettings, Ratios, parse_ratio, parse_zone};
pub(crate) use modbus::ModbusSettings;
pub(crate) use modbus_rtu::{RtuLine, RtuPort, RtuSettings};
pub(crate) use mqtt::{Broker, Discovery, Login, MqttSettings, TlsFiles};
pub(crate) use network::{Networks, host_and_port, is_plain_address, parse_listen};
pub(crate) use origin::{FilePaths, Origin};
pub(crate) use service::Service;
pub(crate) use unit_id::UnitId;
pub(crate) use units::Units;

use crate::config_file::{FileError, Source, read_text};
use crate::point::Language;
use environment::Overrides;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

const USUAL_OUTBOX_MEGABYTES: u64 = 64;
const MOST_OUTBOX_MEGABYTES: u64 = 65_536;
const MEGABYTE: u64 = 1 << 20;
const USUAL_COMMIT_PERIOD: Duration = Duration::from_secs(5);

/// All that a bridge is to do. Every value has been checked and every mapping read, so only the
/// host can still refuse them: a port, a directory or a certificate.
#[derive(Debug)]
pub(crate) struct Settings {
    pub(crate) outbox: OutboxSettings,
    /// The packaged service's state directory, if these are its settings and no variable names another.
    service_state: Option<PathBuf>,
    /// In the state directory.
    pub(crate) keeps_history: bool,
    pub(crate) buses: Vec<BusSettings>,
    pub(crate) modbus: Vec<ModbusSettings>,
    pub(crate) modbus_rtu: Vec<RtuSettings>,
    pub(crate) iec104: Option<Iec104Settings>,
    pub(crate) mqtt: Option<MqttSettings>,
    pub(crate) http: Option<HttpSettings>,
    /// That of a report's workbook.
    pub(crate) language: Language,
    /// What is allowed but probably not meant.
    pub(crate) warnings: Vec<String>,
    /// `None` if they are from no file.
    pub(crate) origin: Option<Origin>,
}

/// One line, and the meters on it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BusSettings {
    pub(crate) line: LineSettings,
    pub(crate) meters: Vec<Arc<MeterSettings>>,
}

/// Where the outbox is, and its limits.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OutboxSettings {
    /// The state directory, which also keeps what is remembered of the meters.
    pub(crate) directory: PathBuf,
    /// The most that waiting messages may take, in bytes.
    pub(crate) size: u64,
    /// How long a buffered reading may wait in memory.
    pub(crate) commit_every: Duration,
}

/// The file being resolved, and what has been noticed about it so far.
struct Loader<'a> {
    source: &'a Source,
    path: &'a Path,
    overrides: Overrides,
    warnings: Vec<String>,
}

impl Loader<'_> {
    fn folder(&self) -> &Path {
        folder_of(self.path)
    }
}

/// Relative paths start at the settings file.
fn folder_of(settings: &Path) -> &Path {
    settings.parent().unwrap_or(Path::new(""))
}

impl Settings {
    /// Reads a file, with the environment's overrides on top.
    pub(crate) fn load(path: &Path) -> Result<Settings, FileError> {
        let text = read_text(path)?;
        let source = Source::new(&path.display().to_string(), &text);
        let overrides = Overrides::from_environment()?;
        let service_state = match overrides.state_dir {
            Some(_) => None,
            None => Service::packaged().state_for(path),
        };
        let mut settings = Settings::resolve(source, path, overrides)?;
        settings.origin = Origin::new(path, &text);
        settings.service_state = service_state;
        Ok(settings)
    }

    /// Takes settings that are not on disk, as if they were the file at `path`.
    pub(crate) fn from_text(text: &str, path: &Path) -> Result<Settings, FileError> {
        Settings::resolve(
            Source::new(&path.display().to_string(), text),
            path,
            Overrides::default(),
        )
    }

    /// Where a command finds what a bridge on these settings has stored. It is only for reading:
    /// files that root made there would lock the service out.
    pub(crate) fn state_to_read(&self) -> &Path {
        match &self.service_state {
            Some(directory) => directory,
            None => &self.outbox.directory,
        }
    }

    pub(crate) fn meters(&self) -> impl Iterator<Item = &Arc<MeterSettings>> {
        self.buses.iter().flat_map(|bus| &bus.meters)
    }

    fn resolve(
        mut source: Source,
        path: &Path,
        overrides: Overrides,
    ) -> Result<Settings, FileError> {
        let mut file: SettingsFile = source.parse()?;
        meters_file::add_meters(&mut source, &mut file, folder_of(path))?;
        let mut loader = Loader {
            source: &source,
            path,
            overrides,
            warnings: Vec::new(),
        };
        let buses = buses::resolve(&mut loader, &file)?;
        let modbus = modbus::resolve(&mut loader, &file, &buses)?;
        let modbus_rtu = modbus_rtu::resolve(&mut loader, &file, &buses, &modbus)?;
        let iec104 = iec104::resolve(&mut loader, &file, &buses)?;
        let mqtt = match &file.mqtt {
            Some(block) => Some(mqtt::resolve(&mut loader, block, &buses, file.language)?),
            None => None,
        };
        let http = match &file.http {
            Some(block) => Some(http::resolve(&mut loader, block, file.language)?),
            None => None,
        };
        let has_modbus = !modbus.is_empty() || !modbus_rtu.is_empty();
        if !has_modbus && iec104.is_none() && mqtt.is_none() && http.is_none() {
            loader
                .warnings
                .push("no output is configured: add a [modbus], [mqtt] or [http] section".into());
        }
        Ok(Settings {
            outbox: resolve_outbox(&loader, &file)?,
            service_state: None,
            keeps_history: file.keep_history.unwrap_or(false),
            buses,
            modbus,
            modbus_rtu,
            iec104,
            mqtt,
            http,
            language: file.language.map_or(Language::English, Language::from),
            warnings: loader.warnings,
            origin: None,
        })
    }
}

fn resolve_outbox(loader: &Loader, file: &SettingsFile) -> Result<OutboxSettings, FileError> {
    let directory = match (&loader.overrides.state_dir, &file.state_dir) {
        (Some(overridden), _) => overridden.into(),
        (None, Some(written)) => loader.folder().join(&written.0),
        (None, None) => loader.path.with_extension("state"),
    };
    let megabytes = loader.source.check_given(&file.outbox_megabytes, |size| {
        size.within("outbox_megabytes", 1..=MOST_OUTBOX_MEGABYTES)
    })?;
    let commit_every = file.outbox_commit_every.map(|period| period.0);
    Ok(OutboxSettings {
        directory,
        size: megabytes.unwrap_or(USUAL_OUTBOX_MEGABYTES) * MEGABYTE,
        commit_every: commit_every.unwrap_or(USUAL_COMMIT_PERIOD),
    })
}

#[cfg(test)]
pub(crate) mod tests;
