use super::network::{Networks, parse_host, parse_listen};
use crate::config_file::choice;
use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;
use std::time::Duration;

choice! {
    Parity { None = "none", Even = "even", Odd = "odd" }
}

/// Where a line is reached.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Port {
    Serial(String),
    /// A transparent serial server, as `host:port`.
    Tcp(String),
    /// Where a modem dials in.
    Listen(SocketAddr),
}

impl FromStr for Port {
    type Err = String;

    fn from_str(text: &str) -> Result<Port, String> {
        let text = text.trim();
        let port = match text.split_once("://") {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("tcp") => {
                parse_host(rest, None).map(|(host, port)| Port::Tcp(format!("{host}:{port}")))
            }
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("listen") => {
                parse_listen(rest.trim_end_matches('/'))
                    .ok()
                    .map(Port::Listen)
            }
            None if !text.is_empty()
                && (text.contains('/') || parse_host(text, None).is_none()) =>
            {
                Some(Port::Serial(text.into()))
            }
            _ => None,
        };
        port.ok_or_else(|| {
            format!("expected a device such as /dev/ttyUSB0, tcp://host:port or listen://address:port, found {text:?}")
        })
    }
}

impl fmt::Display for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Port::Serial(path) => f.write_str(path),
            Port::Tcp(address) => write!(f, "tcp://{address}"),
            Port::Listen(address) => write!(f, "listen://{address}"),
        }
    }
}

/// Table 1.1 of the M23x manual: baud, the silence that ends a frame, and the reply timeout in ms.
const TIMINGS: [(u32, u64, u64); 10] = [
    (300, 160, 1600),
    (600, 80, 800),
    (1200, 40, 400),
    (2400, 20, 250),
    (4800, 10, 180),
    (9600, 5, 150),
    (19_200, 3, 150),
    (38_400, 2, 150),
    (57_600, 2, 150),
    (115_200, 2, 150),
];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct LineSettings {
    pub(crate) port: Port,
    pub(crate) baud: u32,
    pub(crate) parity: Parity,
    /// From the end of a request to the start of its reply.
    pub(crate) timeout: Duration,
    /// The silence before a request.
    pub(crate) gap: Duration,
    /// The longest pause inside a reply.
    pub(crate) pause: Duration,
    /// Who may dial in.
    pub(crate) allow: Networks,
    /// How long a request waits for a modem to dial in.
    pub(crate) dial_in_wait: Duration,
}

impl LineSettings {
    /// The manuals' timing, with room for the delays of an adapter or a network.
    pub(crate) fn new(
        port: Port,
        baud: u64,
        parity: Parity,
        has_m20x: bool,
        multiplier: u32,
    ) -> Result<LineSettings, String> {
        let (baud, gap, timeout) = TIMINGS
            .into_iter()
            .find(|row| u64::from(row.0) == baud)
            .ok_or_else(|| {
                format!(
                    "meters do not run at {baud} baud; the speeds are {}",
                    TIMINGS.map(|row| row.0.to_string()).join(", ")
                )
            })?;
        let (delay, pause) = match port {
            Port::Serial(_) => (50, 100),
            Port::Tcp(_) => (300, 150),
            Port::Listen(_) => (3000, 500),
        };
        let mut line = LineSettings {
            port,
            baud,
            parity,
            timeout: Duration::from_millis(timeout) * multiplier + Duration::from_millis(delay),
            gap: Duration::from_millis(gap),
            pause: Duration::from_millis(pause.max(2 * gap)),
            allow: Networks::default(),
            dial_in_wait: Duration::from_secs(1),
        };
        // An M20x ends a frame after 5 to 6 byte times, whichever family the frame is for.
        if has_m20x {
            line.gap = line.gap.max(line.transfer(6));
        }
        line.gap *= multiplier;
        Ok(line)
    }

    /// Lengthens the times, where a meter with this timeout multiplier needs longer ones.
    pub(crate) fn allow_for_multiplier(&mut self, multiplier: u32) {
        // The speed has been accepted before, so this cannot fail.
        if let Ok(slower) = LineSettings::new(
            self.port.clone(),
            self.baud.into(),
            self.parity,
            true,
            multiplier,
        ) {
            self.timeout = self.timeout.max(slower.timeout);
            self.gap = self.gap.max(slower.gap);
        }
    }

    /// How long so many bytes take on the wire.
    pub(crate) fn transfer(&self, bytes: usize) -> Duration {
        let bits = if self.parity == Parity::None { 10 } else { 11 };
        Duration::from_secs(bytes as u64 * bits) / self.baud
    }
}
