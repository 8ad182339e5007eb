//! The text of a settings file for the meters that a search has found.

use super::survey::Survey;
use crate::config::Port;
use crate::meter::scan::Found;
use crate::point::Value;
use crate::poll::{MinPeriod, needed_min_period};
use crate::protocol::{Address, Family};
use serde_json::json;
use std::fmt::Write;
use std::ops::RangeInclusive;

const UNIT_IDS: RangeInclusive<u8> = 1..=247;

impl Survey {
    /// A `[[bus]]` for the speed at which most meters answered. Fails if there is none. The
    /// password is given only for text that stays in memory.
    pub(crate) fn settings(&self, password: Option<&str>) -> Result<String, String> {
        let Some(baud) = self.commonest_baud() else {
            return Err(self.why_none());
        };
        let mut text = self.bus_block(baud);
        // An M23x keeps its address as its unit, so that finding one more meter renumbers none.
        let mut spare_units = UNIT_IDS.filter(|unit| !self.has(Address::M23x(*unit)));
        for meter in &self.meters {
            let unit = match meter.found.address {
                Address::M23x(address) => Some(address),
                Address::M20x(_) => spare_units.next(),
            };
            let block = self.meter_block(&meter.found, unit, password);
            if meter.baud == baud {
                text.push_str(&block);
            } else {
                let _ = write!(
                    text,
                    "\n# This one answers at {} baud. Set it to {baud} with `mercury-bridge write`.",
                    meter.baud
                );
                text.push_str(&commented_out(&block));
            }
        }
        Ok(text)
    }

    /// Of speeds with equally many meters, that of the meter listed first.
    fn commonest_baud(&self) -> Option<u64> {
        let mut commonest = None;
        let mut most = 0;
        for meter in &self.meters {
            let alike = self.meters.iter().filter(|other| other.baud == meter.baud);
            let count = alike.count();
            if count > most {
                most = count;
                commonest = Some(meter.baud);
            }
        }
        commonest
    }

    fn bus_block(&self, baud: u64) -> String {
        let link = &self.search.link;
        let mut text = String::from("[[bus]]\n");
        let _ = writeln!(text, "port = {}", json!(absolute_port(&self.port)));
        let _ = writeln!(text, "baud = {baud}");
        let _ = writeln!(text, "parity = \"{}\"", link.parity);
        if let Some(timeout) = link.timeout {
            let _ = writeln!(text, "timeout = \"{}ms\"", timeout.as_millis());
        }
        if link.timeout_multiplier > 1 {
            let _ = writeln!(text, "timeout_multiplier = {}", link.timeout_multiplier);
        }
        if !link.allow.is_empty() {
            let _ = writeln!(text, "allow = {}", json!(link.allow));
        }
        if let Some(period) = self.min_period(baud) {
            text.push_str("# The line is too slow to poll these meters more often.\n");
            let _ = writeln!(text, "min_period = \"{period}\"");
        }
        text
    }

    fn min_period(&self, baud: u64) -> Option<MinPeriod> {
        let line = self.search.link.line_settings(&self.port, baud).ok()?;
        let at_this_speed = self.meters.iter().filter(|meter| meter.baud == baud);
        let models: Vec<_> = at_this_speed.map(|meter| meter.found.model).collect();
        needed_min_period(&models, &line, self.round_trip)
    }

    fn meter_block(&self, found: &Found, unit: Option<u8>, password: Option<&str>) -> String {
        let mut text = String::from("\n[[bus.meter]]\n");
        let _ = writeln!(text, "name = \"meter_{}\"", self.distinct_name(found));
        text.push_str("# A guess from its replies; the nameplate is the authority.\n");
        let _ = writeln!(text, "model = \"{}\"", found.model);
        let _ = writeln!(text, "address = {}", found.address);
        if let Some(unit) = unit {
            let _ = writeln!(text, "unit_id = {unit}");
        }
        if let Some(password) = password {
            let _ = writeln!(text, "password = {}", json!(password));
        } else if self.search.password.is_some() && found.address.family() == Family::M23x {
            text.push_str(
                "# The password is not written here. Set this variable, or use the key password.\n\
                 password_env = \"MERCURY_PASSWORD\"\n",
            );
        }
        text
    }

    /// The serial number if no other meter has told the same, and else the model and address.
    fn distinct_name(&self, found: &Found) -> String {
        match found.serial_number() {
            Some(serial) if self.count_with_serial(serial) == 1 => serial.to_string(),
            _ => format!("{}_{}", found.model, found.address),
        }
    }

    fn count_with_serial(&self, serial: &Value) -> usize {
        self.meters
            .iter()
            .filter(|meter| meter.found.serial_number() == Some(serial))
            .count()
    }
}

/// The file may be saved anywhere, and its relative paths start there.
fn absolute_port(port: &Port) -> String {
    if let Port::Serial(path) = port
        && let Ok(absolute) = std::path::absolute(path)
    {
        return absolute.display().to_string();
    }
    port.to_string()
}

fn commented_out(block: &str) -> String {
    let mut text = String::new();
    for line in block.lines() {
        if !line.is_empty() {
            text.push_str("# ");
        }
        text.push_str(line);
        text.push('\n');
    }
    text
}
