//! The names that the status page answers to.
//!
//! In DNS rebinding, a foreign page points its own name at the bridge's address, and the browser
//! then lets it read the answers. Its requests still carry that name, so a list of names stops it.

use super::network::wrong_address;
use crate::config_file::{FileError, List, Source, Spanned};
use std::net::{IpAddr, Ipv6Addr};

/// Host names, in lower case and with no final dot. With no list, any name is answered.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Hosts(Option<Vec<String>>);

impl Hosts {
    pub(super) fn resolve(
        source: &Source,
        list: &Option<Spanned<List>>,
    ) -> Result<Hosts, FileError> {
        let Some(list) = list else {
            return Ok(Hosts(None));
        };
        let mut names = Vec::new();
        for item in list.items() {
            names.push(source.check(&item, |text| parse_name(text))?);
        }
        Ok(Hosts(Some(names)))
    }

    /// Takes `host` or `host:port`, as a request gives it. Any port will do, since a proxy or a
    /// container may have changed it.
    pub(crate) fn allows(&self, authority: &str) -> bool {
        let Some(names) = &self.0 else { return true };
        let host = normalized(without_port(authority));
        // Nobody can rebind an address, or `localhost`.
        is_ip_address(&host) || host == "localhost" || names.contains(&host)
    }
}

/// The names by which a local network knows this machine.
pub(crate) fn own_host_names() -> Vec<String> {
    local_names(&gethostname::gethostname().to_string_lossy())
}

fn local_names(host_name: &str) -> Vec<String> {
    let Ok(full) = parse_name(host_name) else {
        return Vec::new();
    };
    let short = full.split('.').next().unwrap_or_default();
    let mut names = vec![short.to_string(), format!("{short}.local")];
    if !names.contains(&full) {
        names.push(full);
    }
    names
}

fn parse_name(text: &str) -> Result<String, String> {
    let name = normalized(text.trim());
    if is_ip_address(&name) || name.split('.').all(is_label) {
        return Ok(name);
    }
    let expected = if name.is_ascii() {
        "a host name such as \"pi.example.net\", with no scheme, port or wildcard"
    } else {
        "a host name in Latin letters, or in the xn-- form that browsers send for others"
    };
    Err(wrong_address(expected, text))
}

fn is_label(text: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    !text.is_empty() && text.chars().all(is_allowed)
}

fn normalized(host: &str) -> String {
    host.strip_suffix('.').unwrap_or(host).to_ascii_lowercase()
}

fn without_port(authority: &str) -> &str {
    match authority.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => authority,
    }
}

fn is_ip_address(host: &str) -> bool {
    if let Some(opened) = host.strip_prefix('[')
        && let Some(inside) = opened.strip_suffix(']')
    {
        let (address, _interface) = inside.split_once('%').unwrap_or((inside, ""));
        return address.parse::<Ipv6Addr>().is_ok();
    }
    host.parse::<IpAddr>().is_ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::tests::{ONE_METER, settings_with};

    fn hosts(keys: &str) -> Result<Hosts, String> {
        let settings = settings_with(&format!("{ONE_METER}[http]\n{keys}"), "")?;
        Ok(settings.http.unwrap().hosts)
    }

    #[test]
    fn only_listed_names_addresses_and_localhost_are_allowed() {
        let hosts = hosts("hosts = ['Pi.Example.net.', '192.0.2.1']").unwrap();
        for allowed in [
            "pi.example.net",
            "PI.example.NET.:8080",
            "pi.example.net:",
            "LocalHost.:1",
            "192.0.2.7:8080",
            "[::1]",
            "[fe80::1%25eth0]:8080",
        ] {
            assert!(hosts.allows(allowed), "{allowed}");
        }
        for refused in [
            "",
            "pi",
            "example.net",
            "a.pi.example.net",
            "pi.example.net.other.example",
            "pi.example.net..",
            "localhost.other.example",
            "127.0.0.1.other.example:8080",
            "localhost:80@other.example",
            "[other.example]",
            "[::1].other.example",
        ] {
            assert!(!hosts.allows(refused), "{refused}");
        }
    }

    #[test]
    fn no_list_allows_any_name_and_an_empty_one_only_localhost() {
        assert!(hosts("").unwrap().allows("other.example"));
        let empty = hosts("hosts = []").unwrap();
        assert!(!empty.allows("other.example"));
        assert!(empty.allows("localhost"));
    }

    #[test]
    fn a_name_that_no_request_could_match_is_an_error() {
        for name in [
            "",
            "*.example.net",
            "pi:8080",
            "http://pi/",
            "a, b",
            "щит.example",
            "me:hunter2@pi",
        ] {
            let found = hosts(&format!("hosts = ['{name}']")).unwrap_err();
            assert!(
                found.starts_with("bridge.toml:8: expected a host name"),
                "{found}"
            );
            assert!(!found.contains("hunter2"), "{found}");
        }
    }

    #[test]
    fn a_machine_is_known_by_its_short_local_and_full_names() {
        assert_eq!(local_names("Pi"), ["pi", "pi.local"]);
        assert_eq!(local_names("pi.local"), ["pi", "pi.local"]);
        assert_eq!(local_names("pi.lan"), ["pi", "pi.local", "pi.lan"]);
        assert!(local_names("(none)").is_empty());
    }
}
