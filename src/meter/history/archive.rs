//! The counters at the start of each day and month.

use super::ask::Support;
use super::layout::ArchiveLayout;
use super::record::Counter;
use super::{History, Record, m20x, m23x};
use crate::meter::{MeterClient, MeterError};
use crate::point::MONTHS;
use crate::protocol::{Archive, Family, Read};
use jiff::Timestamp;
use jiff::civil::Date;

/// The reads of the sum and of the four tariffs, which every archive has. Later ones are optional.
const USUAL_READS: usize = 5;

impl<C: MeterClient> History<C> {
    pub(super) async fn archive_records(
        &mut self,
        archive: Archive,
        since: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let model = self.capabilities.model;
        let layout = match model.family() {
            Family::M20x => m20x::archive::layout(model, archive),
            Family::M23x => m23x::archive::layout(archive),
        };
        let today = self.meter_time().await?.civil().date();
        let newest = start_of_period(today, archive);
        let is_dated = self.answers_by_date(&layout, newest, archive).await?;
        let depth = if is_dated {
            layout.dated_depth
        } else {
            layout.named_depth
        };
        if depth == 0 {
            return Err(MeterError::Unsupported(None));
        }
        let first = self.client.access().zone.to_datetime(since);
        let mut dates = dates_back_from(newest, archive, depth);
        dates.retain(|date| date.at(0, 0, 0, 0) >= first);

        let mut records = Vec::new();
        let mut lacking = Vec::new();
        for (age, &date) in dates.iter().enumerate() {
            (self.progress)(age, dates.len());
            let mut counters = Vec::new();
            if is_dated {
                let reads = (layout.dated_reads)(date, archive);
                let is_valid = |data: &[u8]| (layout.is_of_date)(data, date);
                counters = self.counters(&reads, is_valid, &mut lacking).await?;
            }
            if age < layout.named_depth {
                let mut reads = self.named_reads(period_name(date, archive, age));
                if is_dated {
                    reads.retain(layout.adds_to_dated);
                }
                counters.extend(self.counters(&reads, |_| true, &mut Vec::new()).await?);
            }
            let time = self.context().recorded(date.at(0, 0, 0, 0));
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
            let found = match self
                .ask_for_records(&read.body, &read.lengths, support)
                .await?
            {
                Some(data) if is_valid(&data) => self.decode_counters(read, &data),
                _ => Vec::new(),
            };
            // A register that was never written reads as zeros, which are no reading.
            if position == 0 && found.iter().all(is_zero) {
                break;
            }
            if is_optional && found.is_empty() {
                lacking.push(position);
            }
            counters.extend(found);
        }
        Ok(counters)
    }

    fn decode_counters(&self, read: &Read, data: &[u8]) -> Vec<Counter> {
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

fn start_of_period(date: Date, archive: Archive) -> Date {
    match archive {
        Archive::Daily => date,
        Archive::Monthly => date.first_of_month(),
    }
}

fn dates_back_from(newest: Date, archive: Archive, count: usize) -> Vec<Date> {
    let earlier = |date: &Date| Some(start_of_period(date.yesterday().ok()?, archive));
    std::iter::successors(Some(newest), earlier)
        .take(count)
        .collect()
}

/// `age` counts periods back from the present one.
fn period_name(date: Date, archive: Archive, age: usize) -> &'static str {
    match archive {
        Archive::Daily if age == 0 => "today",
        Archive::Daily => "yesterday",
        Archive::Monthly => {
            let index = usize::from(date.month().unsigned_abs()) - 1;
            MONTHS.get(index).map_or("", |(name, ..)| name)
        }
    }
}

fn lifetime_name(name: &str) -> &str {
    name.split_once("_start_").map_or(name, |(_, rest)| rest)
}

fn is_zero(counter: &Counter) -> bool {
    counter
        .value
        .as_number()
        .is_some_and(|number| number.is_zero())
}
