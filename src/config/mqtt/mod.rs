//! The `[mqtt]` section.

mod broker;

pub(crate) use broker::{Broker, Login, TlsFiles};

use super::environment::Overridable;
use super::exposure::Exposure;
use super::file::{LanguageCode, MqttBlock, MqttVersion};
use super::meter::MeterSettings;
use super::name::{parse_name, parse_prefix};
use super::network::host_and_port;
use super::topics::{check_topics, status_topic};
use super::{BusSettings, Loader};
use crate::config_file::{FileError, Source, Spanned};
use crate::mapping::{Template, Topic};
use crate::point::Language;
use broker::Connection;
use crc::{CRC_32_ISO_HDLC, Crc};
use std::net::IpAddr;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

const DEFAULT_PREFIX: &str = "mercury";
const DEFAULT_DISCOVERY_PREFIX: &str = "homeassistant";
const DEFAULT_KEEP_ALIVE: Duration = Duration::from_secs(30);
const KEEP_ALIVE_SECONDS: RangeInclusive<u64> = 5..=3600;
/// How much of the host's name goes into the default bridge id.
const HOST_CHARACTERS: usize = 12;

/// The bridge's one MQTT connection, and the names that it uses there.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MqttSettings {
    pub(crate) broker: Broker,
    pub(crate) login: Option<Login>,
    pub(crate) version: MqttVersion,
    pub(crate) prefix: String,
    pub(crate) bridge_id: String,
    pub(crate) client_id: String,
    pub(crate) keep_alive: Duration,
    /// The bridge's own topic, which carries the will.
    pub(crate) status: Option<Template>,
    pub(crate) home_assistant: Option<Discovery>,
}

/// How the meters are announced to Home Assistant.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Discovery {
    pub(crate) prefix: String,
    pub(crate) language: Language,
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &Spanned<MqttBlock>,
    buses: &[BusSettings],
    language: Option<LanguageCode>,
) -> Result<MqttSettings, FileError> {
    let source = loader.source;
    let connection = broker::resolve(loader, block)?;
    let prefix = resolve_prefix(loader, block)?;
    let bridge_id = resolve_bridge_id(loader, block)?;
    let client_id = match &block.client_id {
        Some(id) => id.0.clone(),
        None => format!("mercury-{bridge_id}"),
    };
    let keep_alive = source.check_given(&block.keep_alive, |period| check_keep_alive(period.0))?;
    let home_assistant = resolve_discovery(source, block, language)?;

    let mut meters = Vec::new();
    for bus in buses {
        meters.extend(bus.meters.iter().map(Arc::as_ref));
    }
    check_topics(&meters)?;
    let status = status_topic(&source.place(block), &meters)?;
    if let Some(warning) = open_broker(source, block, &connection, &meters) {
        loader.warnings.push(warning);
    }
    if home_assistant.is_some()
        && let Some(warning) = unseen_by_home_assistant(&meters)
    {
        loader.warnings.push(warning);
    }

    Ok(MqttSettings {
        broker: connection.broker,
        login: connection.login,
        version: block.version.unwrap_or(MqttVersion::Auto),
        prefix,
        bridge_id,
        client_id,
        keep_alive: keep_alive.unwrap_or(DEFAULT_KEEP_ALIVE),
        status,
        home_assistant,
    })
}

fn resolve_prefix(loader: &Loader, block: &MqttBlock) -> Result<String, FileError> {
    let key = Overridable {
        variable: "MQTT__PREFIX",
        in_environment: loader.overrides.mqtt.prefix.as_deref(),
        in_file: &block.prefix,
    };
    let prefix = key.resolve(loader.source, parse_prefix)?;
    Ok(prefix.unwrap_or(DEFAULT_PREFIX.into()))
}

fn resolve_bridge_id(loader: &Loader, block: &MqttBlock) -> Result<String, FileError> {
    let key = Overridable {
        variable: "MQTT__BRIDGE_ID",
        in_environment: loader.overrides.mqtt.bridge_id.as_deref(),
        in_file: &block.bridge_id,
    };
    match key.resolve(loader.source, parse_name)? {
        Some(id) => Ok(id.to_string()),
        None => Ok(default_bridge_id(loader.path)),
    }
}

fn check_keep_alive(period: Duration) -> Result<Duration, String> {
    if !KEEP_ALIVE_SECONDS.contains(&period.as_secs()) {
        return Err("keep_alive must be from 5 s to 1 h".into());
    }
    Ok(period)
}

/// The prefix is checked even while discovery is off.
fn resolve_discovery(
    source: &Source,
    block: &MqttBlock,
    top_level_language: Option<LanguageCode>,
) -> Result<Option<Discovery>, FileError> {
    let prefix = source.check_given(&block.home_assistant_prefix, |text| parse_prefix(text))?;
    if !block.home_assistant {
        return Ok(None);
    }
    let language = block.language.or(top_level_language);
    Ok(Some(Discovery {
        prefix: prefix.unwrap_or(DEFAULT_DISCOVERY_PREFIX.into()),
        language: language.map_or(Language::English, Language::from),
    }))
}

/// The warning for the first meter that has no plain topic.
fn unseen_by_home_assistant(meters: &[&MeterSettings]) -> Option<String> {
    for meter in meters {
        if !meter.mapping.topics.iter().any(Topic::is_plain) {
            return Some(format!(
                "meter {:?} has no topic that Home Assistant could read; \
                 add \"default\" to its mappings",
                meter.name
            ));
        }
    }
    None
}

/// The warning for a broker that other hosts can use without a password.
fn open_broker(
    source: &Source,
    block: &Spanned<MqttBlock>,
    connection: &Connection,
    meters: &[&MeterSettings],
) -> Option<String> {
    let mut exposure = Exposure::default();
    for meter in meters {
        if meter.mapping.service.set.is_some() {
            exposure.add(&meter.name, &meter.control.allowed);
        }
    }
    match &connection.broker {
        Broker::Embedded(address) => {
            if connection.login.is_some() || address.ip().to_canonical().is_loopback() {
                return None;
            }
            let place = match &block.listen {
                Some(listen) => source.place(listen),
                None => source.place(block),
            };
            let consequence = match exposure.describe() {
                Some(actions) => format!(", and so {actions}"),
                None => String::new(),
            };
            Some(format!(
                "{place}: anyone who can reach {address} can use the embedded broker{consequence}; \
                 set username and password"
            ))
        }
        Broker::Remote { host, port, tls } => {
            let has_certificate = tls.as_ref().is_some_and(|tls| tls.client.is_some());
            if connection.login.is_some() || has_certificate || is_this_host(host) {
                return None;
            }
            let place = source.place(block);
            let address = host_and_port(host, *port);
            let actions = exposure.describe()?;
            Some(format!(
                "{place}: the bridge uses {address} with no login, \
                 and anyone else who can do so can {actions}; have the broker ask for a login \
                 and set username and password, or remove allow_writes"
            ))
        }
    }
}

fn is_this_host(host: &str) -> bool {
    let address = host.parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

/// Stable across restarts, and different for two Pis that are both called `raspberrypi`.
fn default_bridge_id(path: &Path) -> String {
    let host = gethostname::gethostname().to_string_lossy().to_lowercase();
    let machine = std::fs::read_to_string("/etc/machine-id").unwrap_or_default();
    let path = path
        .canonicalize()
        .or_else(|_| std::path::absolute(path))
        .unwrap_or(path.into());
    let identity = format!("{host}\n{}\n{}", machine.trim(), path.display());
    let short: String = host
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .take(HOST_CHARACTERS)
        .collect();
    let checksum = Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(identity.as_bytes());
    format!("{short}-{checksum:08x}")
}
