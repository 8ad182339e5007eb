//! Which broker the bridge uses, and how it logs in there.

use crate::config::Loader;
use crate::config::environment::Overridable;
use crate::config::file::MqttBlock;
use crate::config::network::{parse_host, parse_listen};
use crate::config::secret::{SecretKeys, stray_space_warning};
use crate::config_file::{FileError, Secret, Spanned, Text};
use percent_encoding::percent_decode_str;
use std::net::SocketAddr;
use std::path::PathBuf;

const PLAIN_PORT: u16 = 1883;
const TLS_PORT: u16 = 8883;

/// A broker that exists already, or the one inside the bridge.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Broker {
    Remote {
        /// A name or an IP address, with no brackets, so that it also serves as the name for TLS.
        host: String,
        port: u16,
        tls: Option<TlsFiles>,
    },
    Embedded(SocketAddr),
}

/// PEM files, each of which existed when the settings were read.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct TlsFiles {
    /// With none, the system's certificates are trusted.
    pub(crate) authority: Option<PathBuf>,
    pub(crate) client: Option<ClientFiles>,
}

/// What the bridge proves itself with.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ClientFiles {
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Login {
    /// Some platforms take an access token here.
    pub(crate) username: Secret,
    pub(crate) password: Secret,
}

pub(super) struct Connection {
    pub(super) broker: Broker,
    pub(super) login: Option<Login>,
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &Spanned<MqttBlock>,
) -> Result<Connection, FileError> {
    let Connection {
        mut broker,
        login: url_login,
    } = url_or_listen(loader, block)?;
    let files = resolve_tls_files(loader, block, &broker)?;
    if let Broker::Remote { tls: Some(tls), .. } = &mut broker {
        *tls = files;
    }
    let login = resolve_login(loader, block, url_login)?;
    if let Broker::Embedded(_) = broker
        && let Some(login) = &login
    {
        check_embedded_login(login).map_err(|problem| loader.source.error(block, problem))?;
    }
    Ok(Connection { broker, login })
}

/// Half a login guards nothing. The bridge's own client also leaves an empty part out, and would
/// be refused.
fn check_embedded_login(login: &Login) -> Result<(), &'static str> {
    if login.username.0.is_empty() {
        return Err("the embedded broker needs a username that is not empty; \
                    give username and password, or neither");
    }
    if login.password.0.is_empty() {
        return Err("the embedded broker needs a password with its username, \
                    and here it is missing or empty; give username and password, or neither");
    }
    Ok(())
}

/// A URL from the environment stands in for the file's `listen` too.
fn url_or_listen(loader: &Loader, block: &Spanned<MqttBlock>) -> Result<Connection, FileError> {
    let source = loader.source;
    let url = Overridable {
        variable: "MQTT__URL",
        in_environment: loader.overrides.mqtt.url.as_deref(),
        in_file: &block.url,
    };
    match (url.resolve(source, parse_url)?, &block.listen) {
        (Some(_), Some(listen)) if url.in_environment.is_none() => Err(source.error(
            listen,
            "give url for an existing broker or listen for the embedded one, not both",
        )),
        (Some(connection), _) => Ok(connection),
        (None, Some(listen)) => Ok(Connection {
            broker: source.check(listen, |text| parse_embedded(text))?,
            login: None,
        }),
        (None, None) => Err(source.error(
            block,
            "[mqtt] needs url = \"mqtt://host:1883\", \
             or listen = \"127.0.0.1:1883\" for the embedded broker",
        )),
    }
}

/// The message leaves the URL out, since it may hold a password.
fn parse_url(text: &str) -> Result<Connection, String> {
    const EXPECTED: &str =
        "expected a URL such as \"mqtt://localhost:1883\", or \"mqtts://host:8883\" for TLS";
    let text = text.trim();
    let (scheme, rest) = text.split_once("://").unwrap_or(("mqtt", text));
    let (tls, default_port) = match scheme.to_lowercase().as_str() {
        "mqtt" | "tcp" => (None, PLAIN_PORT),
        "mqtts" | "ssl" | "tls" => (Some(TlsFiles::default()), TLS_PORT),
        _ => return Err(EXPECTED.into()),
    };
    let (login, address) = match rest.rsplit_once('@') {
        Some((login, address)) => (Some(parse_url_login(login)), address),
        None => (None, rest),
    };
    let (host, port) = parse_host(address, Some(default_port)).ok_or(EXPECTED)?;
    Ok(Connection {
        broker: Broker::Remote { host, port, tls },
        login,
    })
}

fn parse_url_login(text: &str) -> Login {
    let (user, password) = text.split_once(':').unwrap_or((text, ""));
    Login {
        username: percent_decoded(user),
        password: percent_decoded(password),
    }
}

fn percent_decoded(text: &str) -> Secret {
    Secret(percent_decode_str(text).decode_utf8_lossy().into())
}

fn parse_embedded(text: &str) -> Result<Broker, String> {
    if cfg!(not(feature = "broker")) {
        return Err(
            "this build has no embedded broker; give url, or build with the broker feature".into(),
        );
    }
    parse_listen(text).map(Broker::Embedded)
}

fn resolve_tls_files(
    loader: &Loader,
    block: &Spanned<MqttBlock>,
    broker: &Broker,
) -> Result<TlsFiles, FileError> {
    let certificate = tls_file(loader, &block.cert_file, broker)?;
    let key = tls_file(loader, &block.key_file, broker)?;
    let client = match (certificate, key) {
        (Some(certificate), Some(key)) => Some(ClientFiles { certificate, key }),
        (None, None) => None,
        _ => {
            let problem = "cert_file and key_file go together";
            return Err(loader.source.error(block, problem));
        }
    };
    Ok(TlsFiles {
        authority: tls_file(loader, &block.ca_file, broker)?,
        client,
    })
}

fn tls_file(
    loader: &Loader,
    written: &Option<Spanned<Text>>,
    broker: &Broker,
) -> Result<Option<PathBuf>, FileError> {
    let Some(name) = written else {
        return Ok(None);
    };
    let place = loader.source.place(name);
    if !matches!(broker, Broker::Remote { tls: Some(_), .. }) {
        return Err(place.error("certificates need a url that starts with mqtts://"));
    }
    let path = loader.folder().join(&name.0);
    if !path.is_file() {
        return Err(place.error(format_args!("there is no file {}", path.display())));
    }
    Ok(Some(path))
}

/// The user name and the password each come from the environment, or else from their own key, or
/// else from the URL.
fn resolve_login(
    loader: &mut Loader,
    block: &Spanned<MqttBlock>,
    url_login: Option<Login>,
) -> Result<Option<Login>, FileError> {
    let url_user = url_login.clone().map(|login| login.username);
    let url_password = url_login.map(|login| login.password);

    let environment_user = loader.overrides.mqtt.username.clone().map(Secret);
    let user = environment_user.or(block.username.clone()).or(url_user);

    let keys = SecretKeys {
        inline: &block.password,
        file: &block.password_file,
        variable: &block.password_env,
    };
    let file_password = keys.resolve(loader)?.map(|(secret, _place)| secret);
    let environment_password = loader.overrides.mqtt.password.clone().map(Secret);
    if let Some(password) = &environment_password
        && let Some(warning) = stray_space_warning(password, "MERCURY_BRIDGE__MQTT__PASSWORD")
    {
        loader.warnings.push(warning);
    }
    let password = environment_password.or(file_password).or(url_password);

    match (user, password) {
        (Some(username), password) => {
            let password = password.unwrap_or(Secret(String::new()));
            Ok(Some(Login { username, password }))
        }
        (None, Some(_)) => Err(loader.source.error(block, "a password needs a username")),
        (None, None) => Ok(None),
    }
}
