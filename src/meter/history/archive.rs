//! The counters at the start of each day and month.

use super::ask::Support;
use super::layout::ArchiveLayout;
use super::record::Counter;
use super::{History, Record, m23x};
use crate::meter::{MeterClient, MeterError};
use crate::point::month_names;
use crate::protocol::{Archive, Family, Read};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};

/// The reads of the sum and of the four tariffs, which every archive has. Later ones are optional.
const USUAL_READS: usize = 5;

/// One pass through an archive, from its newest record back.
struct Pass {
    archive: Archive,
    layout: ArchiveLayout,
    /// Whether the meter answers requests by date. If not, it has only the named records.
    is_dated: bool,
    /// The positions of the optional reads by date that the meter has turned out to lack.
    lacking: Vec<usize>,
}

impl Pass {
    /// How many records the meter can give.
    fn depth(&self) -> usize {
        if self.is_dated {
            self.layout.dated_depth
        } else {
            self.layout.named_depth
        }
    }
}

impl<C: MeterClient> History<C> {
    /// A record for each day or month, oldest first. One that the meter lacks has no counters.
    pub(super) async fn archive_records(
        &mut self,
        archive: Archive,
        since: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let model = self.capabilities.model;
        let layout = match model.family() {
            Family::M20x => return self.m20x_archive_records(archive, since).await,
            Family::M23x => m23x::archive::layout(archive),
        };
        let today = self.meter_time().await?.civil().date();
        let newest = start_of_period(today, archive);
        let is_dated = self.answers_by_date(&layout, newest, archive).await?;
        let mut pass = Pass {
            archive,
            layout,
            is_dated,
            lacking: Vec::new(),
        };
        if pass.depth() == 0 {
            return Err(MeterError::Unsupported(None));
        }
        let first = self.client.access().zone.to_datetime(since);
        let mut dates = dates_back_from(newest, archive, pass.depth());
        dates.retain(|date| midnight(*date) >= first);

        let mut records = Vec::new();
        for (age, &date) in dates.iter().enumerate() {
            (self.progress)(age, dates.len());
            let mut counters = self.counters_by_date(&mut pass, date).await?;
            counters.extend(self.counters_by_name(&pass, date, age).await?);
            let time = self.context().recorded(midnight(date));
            records.push(Record::Counters { time, counters });
        }
        // What lies before the oldest record is no gap.
        while let Some(Record::Counters { counters, .. }) = records.last()
            && counters.is_empty()
        {
            records.pop();
        }
        records.reverse();
        Ok(records)
    }

    async fn counters_by_date(
        &mut self,
        pass: &mut Pass,
        date: Date,
    ) -> Result<Vec<Counter>, MeterError> {
        if !pass.is_dated {
            return Ok(Vec::new());
        }
        let reads = (pass.layout.dated_reads)(date, pass.archive);
        let is_of_date = |data: &[u8]| (pass.layout.is_of_date)(data, date);
        self.counters(&reads, is_of_date, &mut pass.lacking).await
    }

    /// Only those that the reads by date lack. `age` counts periods back from the present one.
    async fn counters_by_name(
        &mut self,
        pass: &Pass,
        date: Date,
        age: usize,
    ) -> Result<Vec<Counter>, MeterError> {
        if age >= pass.layout.named_depth {
            return Ok(Vec::new());
        }
        let mut reads = self.named_reads(period_name(date, pass.archive, age));
        if pass.is_dated {
            reads.retain(pass.layout.adds_to_dated);
        }
        let mut lacking = Vec::new();
        self.counters(&reads, |_| true, &mut lacking).await
    }

    async fn answers_by_date(
        &mut self,
        layout: &ArchiveLayout,
        date: Date,
        archive: Archive,
    ) -> Result<bool, MeterError> {
        if layout.dated_depth == 0 {
            return Ok(false);
        }
        let reads = (layout.dated_reads)(date, archive);
        let Some(total) = reads.first() else {
            return Ok(false);
        };
        let data = self
            .ask_for_records(&total.body, &total.lengths, Support::Unknown)
            .await?;
        Ok(data.is_some())
    }

    /// The first read holds the total. If that is missing, the date has no record. `lacking`
    /// collects the positions of later reads that this meter does not have.
    async fn counters(
        &mut self,
        reads: &[Read],
        is_valid: impl Fn(&[u8]) -> bool,
        lacking: &mut Vec<usize>,
    ) -> Result<Vec<Counter>, MeterError> {
        let mut counters = Vec::new();
        for (position, read) in reads.iter().enumerate() {
            if lacking.contains(&position) {
                continue;
            }
            let is_optional = position >= USUAL_READS;
            let support = if is_optional {
                Support::Unknown
            } else {
                Support::Proven
            };
            let reply = self
                .ask_for_records(&read.body, &read.lengths, support)
                .await?;
            let found = match reply {
                Some(data) if is_valid(&data) => self.decode_counters(read, &data),
                _ => Vec::new(),
            };
            // A register that was never written reads as zeros, which are no reading.
            let is_total = position == 0;
            if is_total && found.iter().all(is_zero) {
                break;
            }
            if is_optional && found.is_empty() {
                lacking.push(position);
            }
            counters.extend(found);
        }
        Ok(counters)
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

    /// The reads of the points that are named for the start of a period.
    fn named_reads(&self, period: &str) -> Vec<Read> {
        let prefix = format!("{period}_start_");
        let mut reads = Vec::new();
        for read in self.capabilities.model.family().reads() {
            let Some(first) = read.fields.first() else {
                continue;
            };
            let is_named = first.point.name().starts_with(&prefix);
            if is_named && read.lengths.len() == 1 && (read.applies)(&self.capabilities) {
                reads.push(Read::clone(read));
            }
        }
        reads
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

/// `age` counts periods back from the present one.
fn period_name(date: Date, archive: Archive, age: usize) -> &'static str {
    match archive {
        Archive::Daily if age == 0 => "today",
        Archive::Daily => "yesterday",
        Archive::Monthly => {
            let index = usize::from(date.month().unsigned_abs()) - 1;
            month_names().get(index).copied().unwrap_or_default()
        }
    }
}

/// `active_energy_import`, for `today_start_active_energy_import`.
fn lifetime_name(name: &str) -> &str {
    match name.split_once("_start_") {
        Some((_period, counter)) => counter,
        None => name,
    }
}

fn is_zero(counter: &Counter) -> bool {
    counter
        .value
        .as_number()
        .is_some_and(|number| number.is_zero())
}
