//! What a search has found.

use super::search::Search;
use crate::bus::Cause;
use crate::cli::output::{Format, Table};
use crate::config::Port;
use crate::meter::scan::Found;
use crate::protocol::Address;
use serde_json::{Map, Value as Json, json};
use std::fmt::Write;
use std::time::Duration;

/// The result of a search, with the port and flags that led to it.
pub(crate) struct Survey {
    pub(super) port: Port,
    pub(super) search: Search,
    /// M23x meters before M20x, each by address.
    pub(super) meters: Vec<FoundMeter>,
    /// The most telling failure.
    pub(super) failure: Cause,
    /// Of the last line on which enough was answered.
    pub(super) round_trip: Option<Duration>,
}

pub(super) struct FoundMeter {
    pub(super) found: Found,
    /// The speed at which it answered.
    pub(super) baud: u64,
}

/// Meters are sorted by this, in the order in which it is declared.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum ListOrder {
    M23x(u8),
    M20x(u32),
}

impl FoundMeter {
    fn list_order(&self) -> ListOrder {
        match self.found.address {
            Address::M23x(number) => ListOrder::M23x(number),
            Address::M20x(number) => ListOrder::M20x(number),
        }
    }

    fn row(&self) -> Map<String, Json> {
        let found = &self.found;
        let family = found.address.family();
        let mut row = Map::new();
        row.insert("address".into(), json!(found.address.number()));
        row.insert("family".into(), json!(format!("{family:?}")));
        row.insert("model".into(), json!(found.model.name()));
        row.insert("baud".into(), json!(self.baud));
        for reading in &found.readings {
            if let Some(value) = &reading.value {
                row.insert(reading.point.name().into(), json!(value));
            }
        }
        if let Some(problem) = &found.problem {
            row.insert("problem".into(), json!(problem.to_string()));
        }
        row
    }
}

impl Survey {
    pub(super) fn new(port: &Port, search: &Search) -> Survey {
        Survey {
            port: port.clone(),
            search: search.clone(),
            meters: Vec::new(),
            failure: Cause::Silence,
            round_trip: None,
        }
    }

    pub(super) fn has(&self, address: Address) -> bool {
        self.meters
            .iter()
            .any(|meter| meter.found.address == address)
    }

    pub(super) fn add(&mut self, found: Found, baud: u64) {
        self.meters.push(FoundMeter { found, baud });
        self.meters.sort_by_key(FoundMeter::list_order);
    }

    /// Anything tells more than silence, and anything else more than an echo.
    pub(super) fn note(&mut self, cause: Cause) {
        if self.failure == Cause::Silence || !cause.is_silence() {
            self.failure = cause;
        }
    }

    /// For a search that has found no meter. What it has left out comes before the wires.
    pub(super) fn why_none(&self) -> String {
        let mut text = format!("{}: no meter found", self.port);
        if self.failure.is_silence() && !self.search.has_all_addresses() {
            text.push_str(
                " at the addresses that were tried. \
                 If a meter's address was changed, search again without --addresses. \
                 Otherwise, check the line",
            );
        }
        let _ = write!(text, " ({})", self.failure);
        if !self.search.has_serials() {
            text.push_str(". A 200, 201, 203 or 206 is found only by --serial");
        }
        if self.search.bauds().len() == 1 && matches!(self.port, Port::Serial(_)) {
            text.push_str(". --all-bauds tries other speeds");
        }
        text
    }

    pub(super) fn rows(&self) -> Vec<Map<String, Json>> {
        self.meters.iter().map(FoundMeter::row).collect()
    }

    pub(crate) fn table(&self) -> String {
        let mut table = Table::default();
        table.extend(self.rows());
        table.render(Format::Table).unwrap_or_default()
    }
}
