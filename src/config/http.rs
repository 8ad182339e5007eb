//! The `[http]` section.

use super::Loader;
use super::environment::Overridable;
use super::file::{HttpBlock, LanguageCode};
use super::hosts::Hosts;
use super::network::{Networks, loopback, parse_listen};
use super::secret::SecretKeys;
use crate::config_file::{FileError, Secret};
use std::net::SocketAddr;

const DEFAULT_PORT: u16 = 8080;

/// The listener of the status page, its API and /metrics. A password is never empty.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HttpSettings {
    pub(crate) listen: SocketAddr,
    pub(crate) password: Option<Secret>,
    pub(crate) allow: Networks,
    pub(crate) hosts: Hosts,
    /// With none, the page follows the browser.
    pub(crate) language: Option<LanguageCode>,
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &HttpBlock,
    language: Option<LanguageCode>,
) -> Result<HttpSettings, FileError> {
    let listen = Overridable {
        variable: "HTTP__LISTEN",
        in_environment: loader.overrides.http.listen.as_deref(),
        in_file: &block.listen,
    };
    let listen = listen.resolve(loader.source, parse_listen)?;
    let listen = listen.unwrap_or(loopback(DEFAULT_PORT));
    let password = resolve_password(loader, block)?;
    let allow = Networks::resolve(loader.source, &block.allow)?;
    if !listen.ip().is_loopback() && password.is_none() && allow.admits_everybody(listen.ip()) {
        loader.warnings.push(format!(
            "anyone who can reach {listen} can see the readings; set password or allow under [http]"
        ));
    }
    Ok(HttpSettings {
        listen,
        password,
        allow,
        hosts: Hosts::resolve(loader.source, &block.hosts)?,
        language,
    })
}

fn resolve_password(loader: &mut Loader, block: &HttpBlock) -> Result<Option<Secret>, FileError> {
    let keys = SecretKeys {
        inline: &block.password,
        file: &block.password_file,
        variable: &block.password_env,
    };
    let Some((password, place)) = keys.resolve(loader)? else {
        return Ok(None);
    };
    if password.0.is_empty() {
        return Err(place.error("the password is empty"));
    }
    Ok(Some(password))
}
