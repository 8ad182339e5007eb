use crate::source::{At, FileError, List, Source};
use ipnet::IpNet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

/// The networks that may connect to a listener. With no list, any may.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Networks(Option<Vec<IpNet>>);

impl Networks {
    pub(super) fn resolve(source: &Source, list: &Option<At<List>>) -> Result<Networks, FileError> {
        let Some(list) = list else { return Ok(Networks(None)) };
        let networks = list.items().map(|item| source.check(&item, |text| parse_network(text)));
        match networks.collect::<Result<Vec<_>, _>>()? {
            none if none.is_empty() => {
                Err(source.error(list, "an empty list would allow nobody; leave the key out to allow all"))
            }
            networks => Ok(Networks(Some(networks))),
        }
    }

    pub(crate) fn parse(items: &[String]) -> Result<Networks, String> {
        let networks: Vec<IpNet> = items.iter().map(|item| parse_network(item)).collect::<Result<_, _>>()?;
        Ok(Networks(Some(networks).filter(|networks| !networks.is_empty())))
    }

    pub(crate) fn allows(&self, peer: IpAddr) -> bool {
        // A dual-stack listener sees IPv4 clients as ::ffff:a.b.c.d.
        self.0
            .as_ref()
            .is_none_or(|networks| networks.iter().any(|network| network.contains(&peer.to_canonical())))
    }
}

fn parse_network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| format!("expected an address or a network such as \"192.168.1.0/24\", found {text:?}"))
}

/// An address to listen on. A bare port, like `localhost`, means loopback.
pub(crate) fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    let port = text.to_lowercase().trim_start_matches("localhost:").parse::<u16>();
    text.parse().or(port.map(|port| (Ipv4Addr::LOCALHOST, port).into())).map_err(|_| {
        format!(
            "expected an address and a port, such as \"127.0.0.1:5020\" or \"0.0.0.0:502\", found {text:?}"
        )
    })
}

/// Splits `host:port`, `[v6]:port` or a bare host.
pub(super) fn parse_host(text: &str, default_port: Option<u16>) -> Option<(String, u16)> {
    let text = text.trim_end_matches('/');
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok().filter(|port| *port != 0)?),
        None => (text, default_port?),
    };
    let bracketed = host.starts_with('[') && host.ends_with(']');
    let named = !host.is_empty() && host.chars().all(|c| c.is_alphanumeric() || "-._".contains(c));
    (bracketed || named).then(|| (host.into(), port))
}
