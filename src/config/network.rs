//! Network addresses: where to listen, whom to reach, and who may connect.

use crate::config_file::{FileError, List, Source, Spanned};
use ipnet::IpNet;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// The networks that may connect to a listener. With no list, any may.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Networks(Option<Vec<IpNet>>);

impl Networks {
    pub(super) fn resolve(
        source: &Source,
        list: &Option<Spanned<List>>,
    ) -> Result<Networks, FileError> {
        let Some(list) = list else {
            return Ok(Networks(None));
        };
        let mut networks = Vec::new();
        for item in list.items() {
            networks.push(source.check(&item, |text| parse_network(text))?);
        }
        if networks.is_empty() {
            let problem = "an empty list would allow nobody; leave the key out to allow all";
            return Err(source.error(list, problem));
        }
        Ok(Networks(Some(networks)))
    }

    /// Takes the values of a flag. With none, any network may connect.
    pub(crate) fn parse(items: &[String]) -> Result<Networks, String> {
        if items.is_empty() {
            return Ok(Networks(None));
        }
        let mut networks = Vec::new();
        for item in items {
            networks.push(parse_network(item)?);
        }
        Ok(Networks(Some(networks)))
    }

    /// Whether every address of a family that can reach a listener on `listen` is allowed.
    pub(super) fn admits_everybody(&self, listen: IpAddr) -> bool {
        let Some(networks) = &self.0 else { return true };
        let listen = listen.to_canonical();
        let is_dual_stack = listen.is_ipv6() && listen.is_unspecified();
        for network in IpNet::aggregate(networks) {
            let is_whole_family = network.prefix_len() == 0;
            let can_reach = is_dual_stack || network.addr().is_ipv4() == listen.is_ipv4();
            if is_whole_family && can_reach {
                return true;
            }
        }
        false
    }

    pub(crate) fn allows(&self, peer: IpAddr) -> bool {
        let Some(networks) = &self.0 else { return true };
        // A dual-stack listener sees IPv4 clients as ::ffff:a.b.c.d.
        let peer = peer.to_canonical();
        networks.iter().any(|network| network.contains(&peer))
    }
}

fn parse_network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    if let Ok(network) = text.parse::<IpNet>() {
        return Ok(network);
    }
    if let Ok(address) = text.parse::<IpAddr>() {
        return Ok(address.into());
    }
    let expected = "an address or a network such as \"192.168.1.0/24\"";
    Err(wrong_address(expected, text))
}

/// An address to listen on. A bare port, like `localhost`, means loopback.
pub(crate) fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    if let Ok(address) = text.parse::<SocketAddr>() {
        return Ok(address);
    }
    let lower = text.to_lowercase();
    if let Ok(port) = lower.trim_start_matches("localhost:").parse::<u16>() {
        return Ok(loopback(port));
    }
    let expected = "an address and a port, such as \"127.0.0.1:5020\" or \"0.0.0.0:502\"";
    Err(wrong_address(expected, text))
}

/// The message for text that is not the expected kind of address. People put passwords into
/// addresses in many ways, so it quotes only text that has no room for one.
pub(super) fn wrong_address(expected: &str, text: &str) -> String {
    if is_plain_address(text) {
        format!("expected {expected}, found {text:?}")
    } else if text.contains('@') {
        format!("expected {expected}, with no user name or password in it")
    } else {
        format!("expected {expected}")
    }
}

/// Whether it is a host or a network, with at most a scheme and a port.
pub(crate) fn is_plain_address(text: &str) -> bool {
    if text.parse::<IpAddr>().is_ok() {
        return true;
    }
    let mut host = text.trim_end_matches('/');
    if let Some((scheme, rest)) = host.split_once("://")
        && is_host_name(scheme)
    {
        host = rest;
    }
    if let Some((rest, number)) = host.rsplit_once([':', '/'])
        && number.parse::<u16>().is_ok()
    {
        host = rest;
    }
    let is_ip_address = host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    host.is_empty() || is_ip_address || is_host_name(host)
}

pub(super) fn loopback(port: u16) -> SocketAddr {
    SocketAddr::from((Ipv4Addr::LOCALHOST, port))
}

/// Splits `host:port`, `[v6]:port` or a bare host. An IPv6 address loses its brackets, which
/// neither a resolver nor TLS takes.
pub(super) fn parse_host(text: &str, default_port: Option<u16>) -> Option<(String, u16)> {
    let text = text.trim_end_matches('/');
    let (host, port) = match text.rsplit_once(':') {
        // A colon inside the brackets is part of an IPv6 address.
        Some((host, port)) if !text.ends_with(']') => (host, parse_port(port)?),
        _ => (text, default_port?),
    };
    if let Some(address) = bracketed_ipv6(host) {
        return Some((address.into(), port));
    }
    if !is_host_name(host) {
        return None;
    }
    Some((host.into(), port))
}

/// Joins what [`parse_host`] splits. An IPv6 address gets brackets, if it has none.
pub(crate) fn host_and_port(host: &str, port: u16) -> String {
    if host.contains(':') && !host.starts_with('[') {
        format!("[{host}]:{port}")
    } else {
        format!("{host}:{port}")
    }
}

/// What is between the brackets of `[::1]`, or of `[fe80::1%eth0]` with its interface.
fn bracketed_ipv6(host: &str) -> Option<&str> {
    let inside = host.strip_prefix('[')?.strip_suffix(']')?;
    let address = match inside.split_once('%') {
        Some((address, interface)) if is_host_name(interface) => address,
        _ => inside,
    };
    address.parse::<Ipv6Addr>().ok()?;
    Some(inside)
}

fn parse_port(text: &str) -> Option<u16> {
    match text.parse() {
        Ok(0) | Err(_) => None,
        Ok(port) => Some(port),
    }
}

fn is_host_name(text: &str) -> bool {
    !text.is_empty()
        && text
            .chars()
            .all(|c| c.is_alphanumeric() || "-._".contains(c))
}
