use crate::config_file::{FileError, List, Source, Spanned};
use crate::point::{Point, PointSet};
use ipnet::IpNet;
use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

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
        let networks = list
            .items()
            .map(|item| source.check(&item, |text| parse_network(text)));
        match networks.collect::<Result<Vec<_>, _>>()? {
            none if none.is_empty() => Err(source.error(
                list,
                "an empty list would allow nobody; leave the key out to allow all",
            )),
            networks => Ok(Networks(Some(networks))),
        }
    }

    pub(crate) fn parse(items: &[String]) -> Result<Networks, String> {
        let networks: Vec<IpNet> = items
            .iter()
            .map(|item| parse_network(item))
            .collect::<Result<_, _>>()?;
        Ok(Networks(
            Some(networks).filter(|networks| !networks.is_empty()),
        ))
    }

    /// Whether every address of a family that can reach a listener on `listen` is allowed.
    pub(super) fn admits_everybody(&self, listen: IpAddr) -> bool {
        let Some(networks) = &self.0 else { return true };
        let listen = listen.to_canonical();
        let is_dual_stack = listen.is_ipv6() && listen.is_unspecified();
        let can_reach =
            |network: &IpNet| is_dual_stack || network.addr().is_ipv4() == listen.is_ipv4();
        IpNet::aggregate(networks)
            .iter()
            .any(|network| network.prefix_len() == 0 && can_reach(network))
    }

    pub(crate) fn allows(&self, peer: IpAddr) -> bool {
        // A dual-stack listener sees IPv4 clients as ::ffff:a.b.c.d.
        self.0.as_ref().is_none_or(|networks| {
            networks
                .iter()
                .any(|network| network.contains(&peer.to_canonical()))
        })
    }
}

/// What the clients of an open port can write, for a warning.
#[derive(Default)]
pub(super) struct Exposure {
    /// As in `allow_writes`.
    words: BTreeSet<&'static str>,
    meters: Vec<String>,
}

impl Exposure {
    const METERS_NAMED: usize = 5;

    pub(super) fn add(&mut self, meter: &str, writable: &PointSet) {
        if !writable.is_empty() {
            self.words
                .extend(writable.iter().filter_map(Point::control_word));
            self.meters.push(format!("{meter:?}"));
        }
    }

    /// Such as `switch the relay and set the clock of "house"`. None if nothing can be written.
    pub(super) fn describe(&self) -> Option<String> {
        let known = [
            ("relay", "switch the relay"),
            ("limits", "change the power limits"),
            ("clock", "set the clock"),
            ("flags", "clear the event flags"),
        ];
        let deeds = known.iter().filter(|(word, _)| self.words.contains(word));
        let deeds: Vec<String> = deeds.map(|(_, deed)| deed.to_string()).collect();
        let mut meters: Vec<String> = self
            .meters
            .iter()
            .take(Self::METERS_NAMED)
            .cloned()
            .collect();
        if self.meters.len() > meters.len() {
            meters.push(format!("{} more", self.meters.len() - meters.len()));
        }
        Some(format!("{} of {}", listed(&deeds)?, listed(&meters)?))
    }
}

fn listed(items: &[String]) -> Option<String> {
    match items.split_last()? {
        (only, []) => Some(only.clone()),
        (last, others) => Some(format!("{} and {last}", others.join(", "))),
    }
}

fn parse_network(text: &str) -> Result<IpNet, String> {
    let text = text.trim();
    text.parse()
        .or_else(|_| text.parse::<IpAddr>().map(IpNet::from))
        .map_err(|_| {
            format!("expected an address or a network such as \"192.168.1.0/24\", found {text:?}")
        })
}

/// An address to listen on. A bare port, like `localhost`, means loopback.
pub(crate) fn parse_listen(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim();
    let port = text
        .to_lowercase()
        .trim_start_matches("localhost:")
        .parse::<u16>();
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
    let named = !host.is_empty()
        && host
            .chars()
            .all(|c| c.is_alphanumeric() || "-._".contains(c));
    (bracketed || named).then(|| (host.into(), port))
}
