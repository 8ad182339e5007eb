//! The flags that say where to look for meters, and what follows from them.

use crate::cli::Outcome;
use crate::cli::link_flags::LinkFlags;
use crate::config::{LineSettings, Port};
use crate::config_file::parse_whole;
use crate::meter::{RetryPolicy, scan};
use crate::protocol::{Address, Family, SerialNumber};

/// The speeds that meters take, likeliest first.
const BAUDS: [u64; 10] = [
    9600, 4800, 2400, 1200, 19_200, 38_400, 57_600, 115_200, 600, 300,
];

const LAST_M23X_ADDRESS: u64 = 240;

const TIMEOUT_HELP: &str = "How long to wait at each address, such as 2s";
const MULTIPLIER_HELP: &str = "The meters' own timeout_multiplier, if it has been set above 1";

#[derive(Clone, clap::Args)]
#[command(
    next_help_heading = "Search",
    mut_arg("timeout", |flag| flag.help(TIMEOUT_HELP)),
    mut_arg("timeout_multiplier", |flag| flag.help(MULTIPLIER_HELP))
)]
pub(in crate::cli) struct Search {
    /// A nameplate's number. A 200, 201, 203 or 206 can be found in no other way
    #[arg(long = "serial", short, value_name = "N", value_delimiter = ',')]
    serials: Vec<SerialNumber>,
    /// The M23x addresses to sweep, such as 1-50,90; or none
    #[arg(long, default_value = "1-240", value_parser = parse_addresses)]
    addresses: Addresses,
    /// The speeds to try, such as 9600,2400
    #[arg(long, default_value = "9600", value_delimiter = ',')]
    baud: Vec<u64>,
    /// Try every speed that meters take
    #[arg(long, conflicts_with = "baud")]
    all_bauds: bool,
    #[command(flatten)]
    pub(super) link: LinkFlags,
    /// The level 1 password, if it is not the factory's
    #[arg(long, env = "MERCURY_PASSWORD", hide_env_values = true)]
    pub(in crate::cli) password: Option<String>,
}

#[derive(Clone)]
struct Addresses(Vec<Address>);

fn parse_addresses(text: &str) -> Result<Addresses, String> {
    let mut addresses = Vec::new();
    if text == "none" {
        return Ok(Addresses(addresses));
    }
    for range in text.split(',') {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        let first = parse_whole(first)?;
        let last = parse_whole(last)?;
        if first < 1 || first > last || last > LAST_M23X_ADDRESS {
            return Err(format!("{range} is no range within 1-{LAST_M23X_ADDRESS}"));
        }
        for number in first..=last {
            addresses.push(Address::new(Family::M23x, number)?);
        }
    }
    Ok(Addresses(addresses))
}

/// Addresses to try at one speed. One may come twice.
pub(super) struct Pass {
    pub(super) baud: u64,
    pub(super) candidates: Vec<Candidate>,
}

/// An address to try, and how hard.
#[derive(Clone)]
pub(super) struct Candidate {
    pub(super) address: Address,
    pub(super) retry: RetryPolicy,
}

impl Search {
    pub(super) fn bauds(&self) -> &[u64] {
        if self.all_bauds { &BAUDS } else { &self.baud }
    }

    pub(super) fn has_serials(&self) -> bool {
        !self.serials.is_empty()
    }

    pub(super) fn has_all_addresses(&self) -> bool {
        self.addresses.0.len() as u64 >= LAST_M23X_ADDRESS
    }

    /// The serial numbers come before the ranges, at every speed. They take seconds, and a range
    /// takes a minute.
    pub(super) fn passes(&self) -> Vec<Pass> {
        let by_serial = self.candidates_by_serial();
        let in_ranges = self.candidates_in_ranges(&by_serial);
        let mut passes = Vec::new();
        if let &[baud] = self.bauds() {
            // One pass is one opening of the port, so a modem need call only once.
            let candidates = [by_serial, in_ranges].concat();
            passes.push(Pass { baud, candidates });
            return passes;
        }
        for candidates in [by_serial, in_ranges] {
            for &baud in self.bauds() {
                let candidates = candidates.clone();
                passes.push(Pass { baud, candidates });
            }
        }
        passes
    }

    fn candidates_by_serial(&self) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for serial in &self.serials {
            for address in scan::addresses(*serial) {
                let retry = RetryPolicy::Persistent;
                candidates.push(Candidate { address, retry });
            }
        }
        candidates
    }

    fn candidates_in_ranges(&self, by_serial: &[Candidate]) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for &address in &self.addresses.0 {
            if by_serial.iter().any(|earlier| earlier.address == address) {
                continue;
            }
            // The first request after the port has been opened is the likeliest to be lost.
            let retry = if candidates.is_empty() {
                RetryPolicy::Persistent
            } else {
                RetryPolicy::Normal
            };
            candidates.push(Candidate { address, retry });
        }
        candidates
    }

    pub(super) fn line_settings(&self, port: &Port, baud: u64) -> Outcome<LineSettings> {
        let mut line = self.link.line_settings(port, baud)?;
        if self.link.timeout.is_none() && matches!(port, Port::Tcp(_)) {
            // Nearly every address is silent, so a sweep cannot afford a network's full allowance.
            let adapter = Port::Serial(String::new());
            line.timeout = self.link.standard_line(adapter, baud)?.timeout;
        }
        Ok(line)
    }
}
