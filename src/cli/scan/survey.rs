//! What a search has found, as a table and as settings.

use super::Search;
use crate::bus::Cause;
use crate::cli::output::{Format, Table};
use crate::config::Port;
use crate::meter::scan::Found;
use crate::point::KnownPoint;
use crate::protocol::{Address, Family};
use serde_json::{Map, Value as Json, json};
use std::fmt::Write;

pub(crate) struct Survey {
    port: Port,
    search: Search,
    /// Each with the speed at which it answered.
    found: Vec<(Found, u64)>,
    /// The most telling failure.
    failure: Cause,
}

impl Survey {
    pub(super) fn new(port: &Port, search: &Search) -> Survey {
        Survey {
            port: port.clone(),
            search: search.clone(),
            found: Vec::new(),
            failure: Cause::Silence,
        }
    }

    pub(super) fn has(&self, address: Address) -> bool {
        self.found.iter().any(|(found, _)| found.address == address)
    }

    pub(super) fn add(&mut self, found: Found, baud: u64) {
        self.found.push((found, baud));
        self.found.sort_by_key(|(found, _)| {
            (
                found.address.family() == Family::M20x,
                found.address.number(),
            )
        });
    }

    pub(super) fn note(&mut self, cause: Cause) {
        if self.failure == Cause::Silence || !matches!(cause, Cause::Silence | Cause::EchoOnly) {
            self.failure = cause;
        }
    }

    pub(super) fn rows(&self) -> Vec<Map<String, Json>> {
        let row = |(found, baud): &(Found, u64)| {
            let family = format!("{:?}", found.address.family());
            let head = [
                ("address", json!(found.address.number())),
                ("family", json!(family)),
                ("model", json!(found.model.name())),
                ("baud", json!(baud)),
            ];
            let values = found
                .readings
                .iter()
                .filter_map(|reading| Some((reading.point.name(), json!(reading.value.as_ref()?))));
            let problem = found
                .problem
                .iter()
                .map(|problem| ("problem", json!(problem.to_string())));
            head.into_iter()
                .chain(values)
                .chain(problem)
                .map(|(key, value)| (key.to_string(), value))
                .collect()
        };
        self.found.iter().map(row).collect()
    }

    pub(crate) fn table(&self) -> String {
        let mut table = Table::default();
        table.extend(self.rows());
        table.render(Format::Table).unwrap_or_default()
    }

    /// A `[[bus]]` for the speed at which most meters answered. Fails if there is none. The
    /// password is given only for text that stays in memory.
    pub(crate) fn settings(&self, password: Option<&str>) -> Result<String, String> {
        let count = |baud: &u64| {
            self.found
                .iter()
                .filter(|(_, theirs)| theirs == baud)
                .count()
        };
        let baud = self.found.iter().map(|(_, baud)| *baud).rev().max_by_key(count).ok_or_else(|| {
            format!(
                "{}: no meter found ({}). A 200, 203 or 206 is found only by --serial, and --all-bauds tries other speeds",
                self.port, self.failure
            )
        })?;
        let port = match &self.port {
            // The file may be saved anywhere, and its relative paths start there.
            Port::Serial(path) => {
                std::path::absolute(path).map_or(path.clone(), |path| path.display().to_string())
            }
            other => other.to_string(),
        };
        let mut text = format!(
            "[[bus]]\nport = {}\nbaud = {baud}\nparity = \"{}\"\n",
            json!(port),
            self.search.parity
        );
        let _ = self
            .search
            .timeout
            .map(|timeout| writeln!(text, "timeout = \"{}ms\"", timeout.as_millis()));
        if self.search.timeout_multiplier > 1 {
            let _ = writeln!(
                text,
                "timeout_multiplier = {}",
                self.search.timeout_multiplier
            );
        }
        if !self.search.allow.is_empty() {
            let _ = writeln!(text, "allow = {}", json!(self.search.allow));
        }
        // An M23x keeps its address as its unit, so that finding one more meter renumbers none.
        let mut spare = (1..=247u32).filter(|unit| {
            !self.found.iter().any(|(found, _)| {
                found.address.family() == Family::M23x && found.address.number() == *unit
            })
        });
        for (found, theirs) in &self.found {
            let unit = if found.address.family() == Family::M23x {
                Some(found.address.number())
            } else {
                spare.next()
            };
            let block = self.block(found, unit, password);
            if *theirs == baud {
                text.push_str(&block);
            } else {
                let _ = write!(
                    text,
                    "\n# This one answers at {theirs} baud. Set it to {baud} with `mercury-bridge write`."
                );
                block.lines().for_each(|line| {
                    text.push_str(&if line.is_empty() {
                        "\n".into()
                    } else {
                        format!("# {line}\n")
                    })
                });
            }
        }
        Ok(text)
    }

    fn block(&self, found: &Found, unit: Option<u32>, password: Option<&str>) -> String {
        let serial = found
            .readings
            .iter()
            .find(|reading| reading.point == KnownPoint::SerialNumber)
            .and_then(|reading| reading.value.as_ref());
        let alike = |other: &&(Found, u64)| {
            other.0.readings.iter().any(|reading| {
                reading.point == KnownPoint::SerialNumber && reading.value.as_ref() == serial
            })
        };
        let name = match serial {
            Some(serial) if self.found.iter().filter(alike).count() == 1 => serial.to_string(),
            _ => format!("{}_{}", found.model, found.address),
        };
        let mut text = format!(
            "\n[[bus.meter]]\nname = \"meter_{name}\"\n# A guess from its replies; the nameplate is the authority.\nmodel = \"{}\"\naddress = {}\n",
            found.model, found.address
        );
        let _ = unit.map(|unit| writeln!(text, "unit_id = {unit}"));
        if let Some(password) = password {
            let _ = writeln!(text, "password = {}", json!(password));
        } else if self.search.password.is_some() && found.address.family() == Family::M23x {
            text.push_str("# The password is not written here. Set this variable, or use the key password.\npassword_env = \"MERCURY_PASSWORD\"\n");
        }
        text
    }
}
