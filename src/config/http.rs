use super::environment::layered;
use super::file::{HttpBlock, LanguageCode};
use super::secret::SecretKeys;
use super::{Loader, Networks, parse_listen};
use crate::config_file::{FileError, Secret};
use std::net::{Ipv4Addr, SocketAddr};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct HttpSettings {
    pub(crate) listen: SocketAddr,
    pub(crate) password: Option<Secret>,
    pub(crate) allow: Networks,
    /// With none, the page follows the browser.
    pub(crate) language: Option<LanguageCode>,
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &HttpBlock,
    language: Option<LanguageCode>,
) -> Result<HttpSettings, FileError> {
    let (source, variable) = (
        loader.source,
        ("HTTP__LISTEN", &loader.overrides.http.listen),
    );
    let listen = layered(source, variable, &block.listen, |text| text, parse_listen)?
        .unwrap_or((Ipv4Addr::LOCALHOST, 8080).into());
    let keys = SecretKeys {
        inline: &block.password,
        file: &block.password_file,
        variable: &block.password_env,
    };
    let password = match keys.resolve(loader)? {
        Some((password, place)) if password.0.is_empty() => {
            return Err(place.error("the password is empty"));
        }
        password => password.map(|(password, _)| password),
    };
    let allow = Networks::resolve(source, &block.allow)?;
    if !listen.ip().is_loopback() && password.is_none() && allow.admits_everybody(listen.ip()) {
        loader.warnings.push(format!(
            "anyone who can reach {listen} can see the readings; set password or allow under [http]"
        ));
    }
    Ok(HttpSettings {
        listen,
        password,
        allow,
        language,
    })
}
