//! The `[[modbus_rtu]]` sections: the ports on which the bridge is a Modbus RTU slave.

use super::exposure::Exposure;
use super::file::{ModbusRtuBlock, SettingsFile};
use super::line::{Parity, Port};
use super::modbus::{ModbusSettings, writable_points};
use super::network::{Networks, loopback};
use super::units::{ServedMeter, Units, assigned_units};
use super::{BusSettings, Loader};
use crate::config_file::{FileError, Place, Source, Spanned};
use std::fmt;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::time::Duration;

const DEFAULT_PORT: u16 = 5021;
const DEFAULT_BAUD: u32 = 9600;
const BAUDS: RangeInclusive<u32> = 300..=921_600;
const STOP_BITS: RangeInclusive<u32> = 1..=2;
const DEFAULT_MASTER_TIMEOUT: Duration = Duration::from_secs(5);
const MASTER_TIMEOUTS: RangeInclusive<Duration> =
    Duration::from_millis(100)..=Duration::from_secs(300);
/// As many as Linux follows.
const MOST_SYMLINKS: usize = 40;

/// One Modbus RTU port, which nothing else in the settings uses.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RtuSettings {
    pub(crate) line: RtuLine,
    /// Never 0, which is a broadcast, nor 255.
    pub(crate) units: Units,
    pub(crate) allow: Networks,
    /// A write that ends later after its request gets no answer.
    pub(crate) master_timeout: Duration,
}

/// Over TCP, the speed is that of the line behind a converter, and only sets the pauses.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct RtuLine {
    pub(crate) port: RtuPort,
    pub(crate) baud: u32,
    pub(crate) parity: Parity,
    pub(crate) stop_bits: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum RtuPort {
    Serial(String),
    Listen(SocketAddr),
}

impl fmt::Display for RtuPort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            RtuPort::Serial(path) => f.write_str(path),
            RtuPort::Listen(address) => write!(f, "listen://{address}"),
        }
    }
}

/// A port that is in use, and by what.
struct Taken {
    port: RtuPort,
    user: String,
}

pub(super) fn resolve(
    loader: &mut Loader,
    file: &SettingsFile,
    buses: &[BusSettings],
    listeners: &[ModbusSettings],
) -> Result<Vec<RtuSettings>, FileError> {
    if file.modbus_rtu.is_empty() {
        return Ok(Vec::new());
    }
    let source = loader.source;
    let meters = shared_meters(file, buses);
    let units = assigned_units(source, &meters)?;
    let mut taken = taken_ports(source, file, buses, listeners);
    let mut sections = Vec::new();
    for block in &file.modbus_rtu {
        let section = resolve_section(loader, block, &units)?;
        let port = section.line.port.clone();
        let place = match &block.port {
            Some(written) => source.place(written),
            None => source.place(block),
        };
        if let Some(other) = taken.iter().find(|other| is_same_port(&other.port, &port)) {
            return Err(place.error(format_args!(
                "{port} is also the port of {}. Modbus RTU needs a port of its own",
                other.user
            )));
        }
        let warning = open_to_writes(&place, &section, &meters);
        loader.warnings.extend(warning);
        let user = format!("the [[modbus_rtu]] at {place}");
        taken.push(Taken { port, user });
        sections.push(section);
    }
    warn_of_missing_units(loader, file, &meters);
    Ok(sections)
}

/// The meters of `[modbus]`: all but those of a bus with a listener of its own.
fn shared_meters<'a>(file: &'a SettingsFile, buses: &'a [BusSettings]) -> Vec<ServedMeter<'a>> {
    let mut meters = Vec::new();
    for (bus, bus_block) in buses.iter().zip(&file.bus) {
        if bus_block.modbus.is_none() {
            for (settings, block) in bus.meters.iter().zip(&bus_block.meter) {
                meters.push(ServedMeter { settings, block });
            }
        }
    }
    meters
}

fn resolve_section(
    loader: &Loader,
    block: &Spanned<ModbusRtuBlock>,
    units: &Units,
) -> Result<RtuSettings, FileError> {
    let source = loader.source;
    let port = source.check_given(&block.port, |text| parse_port(text, loader.folder()))?;
    let port = port.unwrap_or(RtuPort::Listen(loopback(DEFAULT_PORT)));
    if let (Some(list), RtuPort::Serial(_)) = (&block.allow, &port) {
        return Err(source.error(list, "allow is for a port that starts with listen://"));
    }
    let baud = source.check_given(&block.baud, |baud| baud.within("baud", BAUDS))?;
    let stop_bits =
        source.check_given(&block.stop_bits, |bits| bits.within("stop_bits", STOP_BITS))?;
    let master_timeout =
        source.check_given(&block.master_timeout, |period| check_timeout(period.0))?;
    Ok(RtuSettings {
        line: RtuLine {
            port,
            baud: baud.unwrap_or(DEFAULT_BAUD),
            parity: block.parity.unwrap_or(Parity::None),
            stop_bits: stop_bits.unwrap_or(1),
        },
        units: units.clone(),
        allow: Networks::resolve(source, &block.allow)?,
        master_timeout: master_timeout.unwrap_or(DEFAULT_MASTER_TIMEOUT),
    })
}

fn parse_port(text: &str, folder: &Path) -> Result<RtuPort, String> {
    match text.parse() {
        Ok(Port::Serial(path)) => Ok(RtuPort::Serial(folder.join(path).display().to_string())),
        Ok(Port::Listen(address)) => Ok(RtuPort::Listen(address)),
        Ok(Port::Tcp(_)) | Err(_) => Err("expected a device such as /dev/ttyUSB1, or \
             listen://address:port for a master that connects over TCP"
            .into()),
    }
}

fn check_timeout(timeout: Duration) -> Result<Duration, String> {
    if !MASTER_TIMEOUTS.contains(&timeout) {
        return Err("master_timeout must be from 100 ms to 5 min".into());
    }
    Ok(timeout)
}

/// On a meter bus, a Modbus read could write: function 03 is an M23x's write code.
fn taken_ports(
    source: &Source,
    file: &SettingsFile,
    buses: &[BusSettings],
    listeners: &[ModbusSettings],
) -> Vec<Taken> {
    let mut taken = Vec::new();
    for (bus, block) in buses.iter().zip(&file.bus) {
        let port = match &bus.line.port {
            Port::Serial(path) => RtuPort::Serial(path.clone()),
            Port::Listen(address) => RtuPort::Listen(*address),
            Port::Tcp(_) => continue,
        };
        let user = format!("the meter bus at {}", source.place(&block.port));
        taken.push(Taken { port, user });
    }
    for listener in listeners {
        taken.push(Taken {
            port: RtuPort::Listen(listener.listen),
            user: "a Modbus TCP listener".into(),
        });
    }
    taken
}

fn is_same_port(one: &RtuPort, other: &RtuPort) -> bool {
    match (one, other) {
        (RtuPort::Serial(one), RtuPort::Serial(other)) => {
            device_behind(one) == device_behind(other)
        }
        (RtuPort::Listen(one), RtuPort::Listen(other)) => {
            let is_any = one.ip().is_unspecified() || other.ip().is_unspecified();
            // With port 0, the system picks a free one for each.
            one.port() != 0 && one.port() == other.port() && (is_any || one.ip() == other.ip())
        }
        _ => false,
    }
}

/// Follows symlinks, also to a device that is unplugged.
fn device_behind(path: &str) -> PathBuf {
    let mut path = std::path::absolute(path).unwrap_or(path.into());
    for _ in 0..MOST_SYMLINKS {
        let Ok(target) = path.read_link() else { break };
        path.pop();
        path.push(target);
    }
    if let Some(name) = path.file_name()
        && let Some(folder) = path.parent()
        && let Ok(folder) = folder.canonicalize()
    {
        return folder.join(name);
    }
    path
}

/// The warning for a listener on which any host can change a meter.
fn open_to_writes(place: &Place, section: &RtuSettings, meters: &[ServedMeter]) -> Option<String> {
    let RtuPort::Listen(address) = section.line.port else {
        return None;
    };
    if address.ip().to_canonical().is_loopback() || !section.allow.admits_everybody(address.ip()) {
        return None;
    }
    let mut exposure = Exposure::default();
    for ServedMeter { settings, .. } in meters {
        if settings.unit_id.is_some() {
            exposure.add(&settings.name, &writable_points(settings));
        }
    }
    let actions = exposure.describe()?;
    Some(format!(
        "{place}: anyone who can reach {address} can {actions}, since Modbus has no login; \
         set allow to the clients' addresses, listen on 127.0.0.1, or remove allow_writes"
    ))
}

fn warn_of_missing_units(loader: &mut Loader, file: &SettingsFile, meters: &[ServedMeter]) {
    if meters.is_empty()
        && let Some(first) = file.modbus_rtu.first()
    {
        let place = loader.source.place(first);
        loader.warnings.push(format!(
            "{place}: Modbus RTU serves no meter, since each bus has a [bus.modbus] of its own"
        ));
    }
    for meter in meters {
        if meter.settings.unit_id.is_none() {
            let place = loader.source.place(meter.block);
            let name = &meter.settings.name;
            loader.warnings.push(format!(
                "{place}: meter {name:?} has no unit_id, so Modbus RTU does not serve it"
            ));
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::config::Settings;
    use crate::config::tests::{ONE_METER, settings_with};

    fn settings(more: &str) -> Result<Settings, String> {
        settings_with(&format!("{ONE_METER}unit_id = 1\n{more}"), "")
    }

    #[test]
    fn an_empty_section_listens_on_loopback_and_is_an_output() {
        let settings = settings("[[modbus_rtu]]").unwrap();
        let port = &settings.modbus_rtu[0].line.port;
        assert_eq!(port.to_string(), "listen://127.0.0.1:5021");
        assert_eq!(settings.warnings, [""; 0]);
    }

    #[test]
    fn faults_name_their_line() {
        #[rustfmt::skip]
        let cases = [
            ("port = '/dev/ttyUSB0'", "9: /dev/ttyUSB0 is also the port of the meter bus at bridge.toml:2"),
            ("port = 'tcp://host:502'", "9: expected a device"),
            ("port = '/dev/ttyUSB1'\nallow = '::1'", "10: allow is for a port"),
            ("stop_bits = 3", "9: stop_bits must be from 1 to 2"),
            ("baud = 0", "9: baud must be"),
            ("master_timeout = '0s'", "9: master_timeout must be"),
            ("[[modbus_rtu]]", "9: listen://127.0.0.1:5021 is also the port of the [[modbus_rtu]] at bridge.toml:8"),
            ("port = 'listen://5020'\n[modbus]", "9: listen://127.0.0.1:5020 is also the port of a Modbus TCP"),
        ];
        for (keys, expected) in cases {
            let error = settings(&format!("[[modbus_rtu]]\n{keys}")).unwrap_err();
            assert!(
                error.starts_with(&format!("bridge.toml:{expected}")),
                "{error}"
            );
        }
    }

    #[test]
    fn a_symlink_to_a_meter_bus_is_that_bus_even_while_it_is_unplugged() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("adapter");
        std::os::unix::fs::symlink("/dev/../dev/ttyUSB0", &link).unwrap();
        let error = settings(&format!("[[modbus_rtu]]\nport = {link:?}")).unwrap_err();
        assert!(error.contains("the meter bus at bridge.toml:2"), "{error}");
    }

    #[test]
    fn an_open_port_that_can_write_gets_a_warning() {
        let open = "allow_writes = 'relay'\n[[modbus_rtu]]\nport = 'listen://0.0.0.0:5021'";
        let warnings = settings(open).unwrap().warnings;
        let expected = "bridge.toml:10: anyone who can reach 0.0.0.0:5021 can switch the relay";
        assert!(warnings[0].contains(expected), "{warnings:?}");
        let closed = settings(&format!("{open}\nallow = '192.0.2.1'")).unwrap();
        assert_eq!(closed.warnings, [""; 0]);
    }
}
