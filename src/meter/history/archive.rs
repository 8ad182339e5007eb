//! The counters at the start of each day and month.

use super::record::Counter;
use super::{History, Record};
use crate::meter::{MeterClient, MeterError};
use crate::point::KnownPoint;
use crate::protocol::{Archive, Family, Read};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};

impl<C: MeterClient> History<C> {
    /// A record for each day or month, oldest first. One that the meter lacks has no counters.
    pub(super) async fn archive_records(
        &mut self,
        archive: Archive,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        match self.capabilities.model.family() {
            Family::M20x => self.m20x_archive_records(archive, since, until).await,
            Family::M23x => self.m23x_archive_records(archive, since, until).await,
        }
    }

    /// The lifetime counters as they are now. An M23x gives only its totals.
    pub(crate) async fn present_counters(&mut self) -> Result<Record, MeterError> {
        let time = Some(self.meter_time().await?);
        let mut counters = Vec::new();
        for read in self.capabilities.model.family().reads() {
            let starts_with_total = read.fields.first().is_some_and(|field| {
                field.point == KnownPoint::ActiveEnergyImport
                    || field.point == KnownPoint::ReactiveEnergyImport
            });
            if starts_with_total && (read.applies)(&self.capabilities) {
                let data = self.ask_persistently(&read.body, &read.lengths).await?;
                counters.extend(self.decode_counters(read, &data));
            }
        }
        Ok(Record::Counters { time, counters })
    }

    /// Whether the counters of this date are from before `until`.
    pub(super) fn begins_before(&self, date: Date, until: Timestamp) -> bool {
        let time = self.context().recorded(midnight(date));
        time.is_none_or(|time| time.timestamp() < until)
    }

    pub(super) fn decode_counters(&self, read: &Read, data: &[u8]) -> Vec<Counter> {
        let mut counters = Vec::new();
        for reading in self.decode(read, data) {
            if let Some(value) = reading.value {
                let name = lifetime_name(reading.point.name());
                counters.push(Counter { name, value });
            }
        }
        counters
    }
}

pub(super) fn start_of_period(date: Date, archive: Archive) -> Date {
    match archive {
        Archive::Daily => date,
        Archive::Monthly => date.first_of_month(),
    }
}

pub(super) fn midnight(date: Date) -> DateTime {
    date.to_datetime(Time::midnight())
}

/// The starts of so many periods, newest first.
pub(super) fn dates_back_from(newest: Date, archive: Archive, count: usize) -> Vec<Date> {
    let mut dates = Vec::new();
    let mut date = newest;
    while dates.len() < count {
        dates.push(date);
        let Ok(day_before) = date.yesterday() else {
            break;
        };
        date = start_of_period(day_before, archive);
    }
    dates
}

/// `active_energy_import`, for `today_start_active_energy_import`.
fn lifetime_name(name: &str) -> &str {
    match name.split_once("_start_") {
        Some((_period, counter)) => counter,
        None => name,
    }
}
