use super::environment::layered;
use super::file::{LanguageCode, MqttBlock};
use super::meter::parse_name;
use super::network::{Exposure, parse_host};
use super::secret::SecretKeys;
use super::topics::check_topics;
use super::{BusSettings, Loader, parse_listen};
use crate::config_file::{FileError, Secret, Spanned, Text, choice};
use crate::mapping::{Template, Topic};
use crate::point::Language;
use crc::{CRC_32_ISO_HDLC, Crc};
use percent_encoding::percent_decode_str;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

choice! {
    MqttVersion {
        /// 5, falling back to 3.1.1.
        Auto = "auto",
        V5 = "5",
        V311 = "3.1.1",
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MqttSettings {
    pub(crate) broker: Broker,
    /// User name and password. Some platforms take an access token as the user name.
    pub(crate) login: Option<(Secret, Secret)>,
    pub(crate) version: MqttVersion,
    pub(crate) prefix: String,
    pub(crate) bridge_id: String,
    pub(crate) client_id: String,
    pub(crate) keep_alive: Duration,
    /// The bridge's own topic, which carries the will.
    pub(crate) status: Option<Template>,
    pub(crate) home_assistant: Option<Discovery>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Discovery {
    pub(crate) prefix: String,
    pub(crate) language: Language,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Broker {
    Remote {
        host: String,
        port: u16,
        tls: Option<TlsFiles>,
    },
    Embedded(SocketAddr),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TlsFiles {
    pub(crate) authority: Option<PathBuf>,
    /// Certificate and key.
    pub(crate) client: Option<(PathBuf, PathBuf)>,
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &Spanned<MqttBlock>,
    buses: &[BusSettings],
    language: Option<LanguageCode>,
) -> Result<MqttSettings, FileError> {
    let (source, overrides) = (loader.source, &loader.overrides.mqtt);
    let url = layered(
        source,
        ("MQTT__URL", &overrides.url),
        &block.url,
        |url| &url.0,
        parse_url,
    )?;
    let (mut broker, in_url) = match (url, &block.listen) {
        (Some(_), Some(listen)) if overrides.url.is_none() => {
            return Err(source.error(
                listen,
                "give url for an existing broker or listen for the embedded one, not both",
            ));
        }
        (Some(url), _) => url,
        (None, Some(listen)) => (source.check(listen, |text| parse_embedded(text))?, None),
        (None, None) => {
            let problem = "[mqtt] needs url = \"mqtt://host:1883\", or listen = \"127.0.0.1:1883\" for the embedded broker";
            return Err(source.error(block, problem));
        }
    };
    add_tls_files(loader, block, &mut broker)?;
    let login = login(loader, block, in_url)?;
    let prefix = layered(
        source,
        ("MQTT__PREFIX", &overrides.prefix),
        &block.prefix,
        |text| text,
        parse_prefix,
    )?;
    let id = layered(
        source,
        ("MQTT__BRIDGE_ID", &overrides.bridge_id),
        &block.bridge_id,
        |text| text,
        parse_name,
    )?;
    let bridge_id = id.map_or_else(|| default_bridge_id(loader.path), |id| id.to_string());
    let keep_alive = source.check_given(&block.keep_alive, |period| match period.0.as_secs() {
        5..=3600 => Ok(period.0),
        _ => Err("keep_alive must be from 5 s to 1 h".into()),
    })?;
    loader
        .warnings
        .extend(open_broker(loader, block, &broker, &login, buses));
    let home_assistant = block.home_assistant.then_some(Discovery {
        prefix: source
            .check_given(&block.home_assistant_prefix, |text| parse_prefix(text))?
            .unwrap_or("homeassistant".into()),
        language: block
            .language
            .or(language)
            .map_or(Language::English, Language::from),
    });
    let unseen = buses
        .iter()
        .flat_map(|bus| &bus.meters)
        .find(|meter| !meter.mapping.topics.iter().any(Topic::is_plain));
    if let Some(meter) = unseen.filter(|_| home_assistant.is_some()) {
        loader.warnings.push(format!(
            "meter {:?} has no topic that Home Assistant could read; add \"default\" to its mappings",
            meter.name
        ));
    }
    Ok(MqttSettings {
        home_assistant,
        broker,
        login,
        version: block.version.unwrap_or(MqttVersion::Auto),
        prefix: prefix.unwrap_or("mercury".into()),
        client_id: block
            .client_id
            .as_ref()
            .map_or_else(|| format!("mercury-{bridge_id}"), |id| id.0.clone()),
        bridge_id,
        keep_alive: keep_alive.unwrap_or(Duration::from_secs(30)),
        status: check_topics(&source.place(block), buses)?,
    })
}

/// The warning for a broker that other hosts can use without a password.
fn open_broker(
    loader: &Loader,
    block: &Spanned<MqttBlock>,
    broker: &Broker,
    login: &Login,
    buses: &[BusSettings],
) -> Option<String> {
    let mut exposure = Exposure::default();
    for meter in buses.iter().flat_map(|bus| &bus.meters) {
        if meter.mapping.service.set.is_some() {
            exposure.add(&meter.name, &meter.control.allowed);
        }
    }
    let source = loader.source;
    match broker {
        Broker::Embedded(address) => {
            let has_password = login
                .as_ref()
                .is_some_and(|(_, password)| !password.0.is_empty());
            if has_password || address.ip().to_canonical().is_loopback() {
                return None;
            }
            let place = block
                .listen
                .as_ref()
                .map_or(source.place(block), |listen| source.place(listen));
            let deeds = exposure
                .describe()
                .map(|deeds| format!(", and so {deeds}"))
                .unwrap_or_default();
            Some(format!(
                "{place}: anyone who can reach {address} can use the embedded broker{deeds}; set username and password"
            ))
        }
        Broker::Remote { host, port, tls } => {
            let has_certificate = tls.as_ref().is_some_and(|tls| tls.client.is_some());
            if login.is_some() || has_certificate || is_this_host(host) {
                return None;
            }
            Some(format!(
                "{}: the bridge uses {host}:{port} with no login, and anyone else who can do so can {}; \
                 have the broker ask for a login and set username and password, or remove allow_writes",
                source.place(block),
                exposure.describe()?
            ))
        }
    }
}

fn is_this_host(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

fn parse_prefix(text: &str) -> Result<String, String> {
    let levels: Result<Vec<_>, _> = text
        .trim()
        .trim_matches('/')
        .split('/')
        .map(parse_name)
        .collect();
    Ok(levels?.join("/"))
}

type Login = Option<(Secret, Secret)>;

/// The message leaves the URL out, since it may hold a password.
fn parse_url(text: &str) -> Result<(Broker, Login), String> {
    let parsed = || {
        let (scheme, rest) = text
            .trim()
            .split_once("://")
            .unwrap_or(("mqtt", text.trim()));
        let (tls, default_port) = match scheme.to_lowercase().as_str() {
            "mqtt" | "tcp" => (None, 1883),
            "mqtts" | "ssl" | "tls" => (Some(TlsFiles::default()), 8883),
            _ => return None,
        };
        let (user, address) = rest
            .rsplit_once('@')
            .map_or((None, rest), |(user, address)| (Some(user), address));
        let (host, port) = parse_host(address, Some(default_port))?;
        let decoded = |part| Secret(percent_decode_str(part).decode_utf8_lossy().into());
        let login = user.map(|user| user.split_once(':').unwrap_or((user, "")));
        Some((
            Broker::Remote { host, port, tls },
            login.map(|(user, password)| (decoded(user), decoded(password))),
        ))
    };
    parsed().ok_or(
        "expected a URL such as \"mqtt://localhost:1883\", or \"mqtts://host:8883\" for TLS".into(),
    )
}

fn parse_embedded(text: &str) -> Result<Broker, String> {
    if cfg!(not(feature = "broker")) {
        return Err(
            "this build has no embedded broker; give url, or build with the broker feature".into(),
        );
    }
    parse_listen(text).map(Broker::Embedded)
}

fn add_tls_files(
    loader: &Loader,
    block: &Spanned<MqttBlock>,
    broker: &mut Broker,
) -> Result<(), FileError> {
    let encrypted = matches!(broker, Broker::Remote { tls: Some(_), .. });
    let path = |written| {
        loader
            .source
            .check_given(written, |name: &Text| match loader.folder().join(&name.0) {
                _ if !encrypted => Err("certificates need a url that starts with mqtts://".into()),
                path if path.is_file() => Ok(path),
                path => Err(format!("there is no file {}", path.display())),
            })
    };
    let client = match (path(&block.cert_file)?, path(&block.key_file)?) {
        (Some(certificate), Some(key)) => Some((certificate, key)),
        (None, None) => None,
        _ => {
            return Err(loader
                .source
                .error(block, "cert_file and key_file go together"));
        }
    };
    let files = TlsFiles {
        authority: path(&block.ca_file)?,
        client,
    };
    if let Broker::Remote { tls: Some(tls), .. } = broker {
        *tls = files;
    }
    Ok(())
}

fn login(loader: &Loader, block: &Spanned<MqttBlock>, in_url: Login) -> Result<Login, FileError> {
    let overrides = &loader.overrides.mqtt;
    let keys = SecretKeys {
        inline: &block.password,
        file: &block.password_file,
        variable: &block.password_env,
    };
    let (url_user, url_password) = in_url.unzip();
    let user = overrides
        .username
        .clone()
        .map(Secret)
        .or(block.username.clone())
        .or(url_user);
    let written = keys.resolve(loader)?.map(|(secret, _)| secret);
    match (
        user,
        overrides
            .password
            .clone()
            .map(Secret)
            .or(written)
            .or(url_password),
    ) {
        (None, Some(_)) => Err(loader.source.error(block, "a password needs a username")),
        (user, password) => Ok(user.map(|user| (user, password.unwrap_or(Secret(String::new()))))),
    }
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
        .take(12)
        .collect();
    format!(
        "{short}-{:08x}",
        Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(identity.as_bytes())
    )
}
