//! A month's figures for all meters: readings by tariff, and consumption by the hour.
//!
//! [`gather()`] reads each meter's [`records`]. From those, [`readings`] and [`hourly`] work out the
//! figures with no I/O, and [`render`] writes them.

mod advance;
mod collect;
mod gather;
mod hourly;
mod month;
mod notes;
mod places;
mod progress;
mod readings;
mod records;
mod remark;
mod render;
mod selection;
mod source;
mod tally;

pub(crate) use gather::{Bus, gather};
pub(crate) use month::Month;
pub(crate) use render::Format;
pub(crate) use selection::Request;

use crate::config_file::choice;
use hourly::MeterHours;
use readings::MeterReadings;
use records::MeterRecords;

choice! {
    Kind { Readings = "readings", Hourly = "hourly" }
}

/// The figures of a month. Each is exact, or missing, or marked with its status.
pub(crate) struct Report {
    month: Month,
    figures: Figures,
}

/// In the order of the meters' names.
enum Figures {
    Readings(Vec<MeterReadings>),
    Hourly(Vec<MeterHours>),
}

impl Report {
    fn new(kind: Kind, month: Month) -> Report {
        let figures = match kind {
            Kind::Readings => Figures::Readings(Vec::new()),
            Kind::Hourly => Figures::Hourly(Vec::new()),
        };
        Report { month, figures }
    }

    /// The figures are far smaller than the records, which need not be held any longer.
    fn add(&mut self, records: &MeterRecords) {
        match &mut self.figures {
            Figures::Readings(meters) => meters.push(MeterReadings::of(records)),
            Figures::Hourly(meters) => meters.push(MeterHours::of(records)),
        }
    }

    fn sort(&mut self) {
        use selection::natural_order;
        match &mut self.figures {
            Figures::Readings(meters) => meters.sort_by_cached_key(|one| natural_order(&one.name)),
            Figures::Hourly(meters) => meters.sort_by_cached_key(|one| natural_order(&one.name)),
        }
    }

    /// As in `readings-2026-11.xlsx`.
    pub(crate) fn file_name(&self, format: Format) -> String {
        let kind = match self.figures {
            Figures::Readings(_) => Kind::Readings,
            Figures::Hourly(_) => Kind::Hourly,
        };
        format!("{kind}-{}.{}", self.month, format.extension())
    }
}

#[cfg(test)]
mod tests;
