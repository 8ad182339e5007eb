//! The flags that describe a line, but for its speed: `scan` takes several speeds, and the other
//! commands one.

use super::Outcome;
use crate::config::{Families, LineSettings, Networks, Parity, Port};
use crate::config_file::parse_period;
use std::time::Duration;

/// A command has nothing else to do, so it gives a modem time to call.
const MODEM_WAIT: Duration = Duration::from_secs(5 * 60);

#[derive(Clone, clap::Args)]
pub(super) struct LinkFlags {
    /// none, even or odd
    #[arg(long, default_value_t = Parity::None)]
    pub(super) parity: Parity,
    /// How long to wait for a reply to begin, such as 2s
    #[arg(long, value_parser = parse_period)]
    pub(super) timeout: Option<Duration>,
    /// The meter's own timeout_multiplier, if it has been set above 1
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = multiplier_parser())]
    pub(super) timeout_multiplier: u32,
    /// With listen://, the networks from which the modem may dial in
    #[arg(long, value_name = "NETWORK", value_delimiter = ',')]
    pub(super) allow: Vec<String>,
}

/// An M23x takes up to 255, and a 206 one more.
fn multiplier_parser() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=256)
}

/// For a line that a command opens itself.
pub(super) fn await_modem(mut line: LineSettings) -> LineSettings {
    if let Port::Listen(address) = line.port {
        eprintln!("Waiting up to five minutes for the modem to dial in at {address}.");
    }
    line.dial_in_wait = MODEM_WAIT;
    line
}

impl LinkFlags {
    pub(super) fn line_settings(&self, port: &Port, baud: u64) -> Outcome<LineSettings> {
        let mut line = self.standard_line(port.clone(), baud)?;
        if let Some(timeout) = self.timeout {
            line.timeout = timeout;
        }
        line.allow = Networks::parse(&self.allow)?;
        Ok(await_modem(line))
    }

    /// The standard times for a line that may have meters of both families. The longer silence that
    /// an M20x needs costs little.
    pub(super) fn standard_line(&self, port: Port, baud: u64) -> Outcome<LineSettings> {
        let multiplier = self.timeout_multiplier;
        let line = LineSettings::new(port, baud, self.parity, Families::Any, multiplier)?;
        Ok(line)
    }
}
