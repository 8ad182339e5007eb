//! A line to the meters: its port, its speed, and the times that follow from them.

use super::network::{Networks, host_and_port, parse_host, parse_listen, wrong_address};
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
        let expected = "a device such as /dev/ttyUSB0, tcp://host:port or listen://address:port";
        parse_port(text).ok_or_else(|| wrong_address(expected, text))
    }
}

fn parse_port(text: &str) -> Option<Port> {
    let Some((scheme, rest)) = text.split_once("://") else {
        // A bare `host:port` is a serial server whose scheme was forgotten.
        let is_host_and_port = !text.contains('/') && parse_host(text, None).is_some();
        if text.is_empty() || is_host_and_port || starts_with_login(text) {
            return None;
        }
        return Some(Port::Serial(text.into()));
    };
    match scheme.to_ascii_lowercase().as_str() {
        "tcp" => {
            let (host, port) = parse_host(rest, None)?;
            Some(Port::Tcp(host_and_port(&host, port)))
        }
        "listen" => {
            let address = parse_listen(rest.trim_end_matches('/')).ok()?;
            Some(Port::Listen(address))
        }
        _ => None,
    }
}

/// As `user:password@host` does. Taken for a device, it would be printed wherever the bus is named.
fn starts_with_login(text: &str) -> bool {
    match text.split_once(':') {
        Some((user, rest)) => !user.contains('/') && rest.contains('@'),
        None => false,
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

/// What the meters need at one speed.
#[derive(Clone, Copy)]
struct Timing {
    baud: u32,
    /// The silence that ends a frame.
    gap_ms: u64,
    /// The longest that a meter takes to begin its reply.
    timeout_ms: u64,
}

/// Table 1.1 of the M23x manual.
#[rustfmt::skip]
const TIMINGS: [Timing; 10] = [
    Timing { baud:     300, gap_ms: 160, timeout_ms: 1600 },
    Timing { baud:     600, gap_ms:  80, timeout_ms:  800 },
    Timing { baud:    1200, gap_ms:  40, timeout_ms:  400 },
    Timing { baud:    2400, gap_ms:  20, timeout_ms:  250 },
    Timing { baud:    4800, gap_ms:  10, timeout_ms:  180 },
    Timing { baud:    9600, gap_ms:   5, timeout_ms:  150 },
    Timing { baud:  19_200, gap_ms:   3, timeout_ms:  150 },
    Timing { baud:  38_400, gap_ms:   2, timeout_ms:  150 },
    Timing { baud:  57_600, gap_ms:   2, timeout_ms:  150 },
    Timing { baud: 115_200, gap_ms:   2, timeout_ms:  150 },
];

impl Timing {
    fn at(baud: u64) -> Result<Timing, String> {
        for timing in TIMINGS {
            if u64::from(timing.baud) == baud {
                return Ok(timing);
            }
        }
        let speeds = TIMINGS.map(|timing| timing.baud.to_string()).join(", ");
        Err(format!(
            "meters do not run at {baud} baud; the speeds are {speeds}"
        ))
    }
}

/// What an adapter or a network adds to the meters' own times.
struct Latency {
    before_reply_ms: u64,
    inside_reply_ms: u64,
}

impl Latency {
    #[rustfmt::skip]
    fn of(port: &Port) -> Latency {
        match port {
            Port::Serial(_) => Latency { before_reply_ms:   50, inside_reply_ms: 100 },
            Port::Tcp(_)    => Latency { before_reply_ms:  300, inside_reply_ms: 150 },
            Port::Listen(_) => Latency { before_reply_ms: 3000, inside_reply_ms: 500 },
        }
    }
}

/// An M20x ends a frame after 5 to 6 byte times, whichever family the frame is for.
const M20X_GAP_BYTES: usize = 6;
/// A start bit, eight data bits and a stop bit.
const BITS_PER_BYTE: u64 = 10;
const DIAL_IN_WAIT: Duration = Duration::from_secs(1);

/// Which meters a line's timing must suit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Families {
    M23xOnly,
    /// An M20x is on the line, or may be. It needs a longer silence before each request.
    Any,
}

/// How to reach a line, and how long to wait on it. The speed is one at which meters run.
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
        families: Families,
        multiplier: u32,
    ) -> Result<LineSettings, String> {
        let timing = Timing::at(baud)?;
        let latency = Latency::of(&port);
        let meter_timeout = Duration::from_millis(timing.timeout_ms) * multiplier;
        let mut line = LineSettings {
            port,
            baud: timing.baud,
            parity,
            timeout: meter_timeout + Duration::from_millis(latency.before_reply_ms),
            gap: Duration::from_millis(timing.gap_ms),
            pause: Duration::from_millis(latency.inside_reply_ms.max(2 * timing.gap_ms)),
            allow: Networks::default(),
            dial_in_wait: DIAL_IN_WAIT,
        };
        if families == Families::Any {
            line.allow_for_m20x();
        }
        line.gap *= multiplier;
        Ok(line)
    }

    /// Lengthens the silence before a request, where an M20x needs a longer one.
    pub(crate) fn allow_for_m20x(&mut self) {
        self.gap = self.gap.max(self.transfer(M20X_GAP_BYTES));
    }

    /// Lengthens the times, where a meter with this timeout multiplier needs longer ones.
    pub(crate) fn allow_for_multiplier(&mut self, multiplier: u32) {
        let port = self.port.clone();
        let baud = self.baud.into();
        let slower = LineSettings::new(port, baud, self.parity, Families::Any, multiplier);
        // The speed has been accepted before, so this cannot fail.
        if let Ok(slower) = slower {
            self.timeout = self.timeout.max(slower.timeout);
            self.gap = self.gap.max(slower.gap);
        }
    }

    /// How long so many bytes take on the wire.
    pub(crate) fn transfer(&self, bytes: usize) -> Duration {
        let bits = match self.parity {
            Parity::None => BITS_PER_BYTE,
            Parity::Even | Parity::Odd => BITS_PER_BYTE + 1,
        };
        Duration::from_secs(bytes as u64 * bits) / self.baud
    }
}
