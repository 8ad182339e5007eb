//! The counters at the start of each day and month.

use super::{Asker, History, MeterError, RetryPolicy, Row, row};
use crate::point::{MONTHS, Value};
use crate::protocol::{Archive, Family, Model, Read, m20x, m23x};
use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::json;

/// Counters under their lifetime names.
type Counters = Vec<(&'static str, Value)>;

impl<A: Asker> History<A> {
    pub(super) async fn archive_rows(
        &mut self,
        archive: Archive,
        since: Timestamp,
    ) -> Result<Vec<Row>, MeterError> {
        let today = self.meter_time().await?.civil().date();
        let newest = if archive == Archive::Monthly {
            today.first_of_month()
        } else {
            today
        };
        let earlier = |date: &Date| {
            date.yesterday().ok().map(|day| {
                if archive == Archive::Monthly {
                    day.first_of_month()
                } else {
                    day
                }
            })
        };
        let (dated_depth, named_depth) = depths(self.capabilities.model, archive);
        let dated = match self
            .dated_reads(newest, archive)
            .first()
            .filter(|_| dated_depth > 0)
        {
            Some(read) => self
                .attempt(&read.body, &read.lengths, false, RetryPolicy::Persistent)
                .await?
                .is_some(),
            None => false,
        };
        let depth = if dated { dated_depth } else { named_depth };
        if depth == 0 {
            return Err(MeterError::Unsupported(None));
        }
        let first = self.access.zone.to_datetime(since);
        let dates: Vec<Date> = std::iter::successors(Some(newest), earlier)
            .take(depth)
            .filter(|date| date.at(0, 0, 0, 0) >= first)
            .collect();
        let (mut rows, mut lacking) = (Vec::new(), Vec::new());
        for (age, date) in dates.iter().enumerate() {
            (self.progress)(age, dates.len());
            let reads = if dated {
                self.dated_reads(*date, archive)
            } else {
                Vec::new()
            };
            let mut counters = self.counters(reads, Some(*date), &mut lacking).await?;
            // An M20x keeps its reactive energy only by the month's name.
            if age < named_depth && (!dated || self.capabilities.model.family() == Family::M20x) {
                let mut reads = self.named_reads(*date, archive, age);
                reads.retain(|read| {
                    !dated
                        || read
                            .fields
                            .iter()
                            .any(|field| field.point.unit() == "kvarh")
                });
                counters.extend(self.counters(reads, None, &mut Vec::new()).await?);
            }
            let status = if counters.is_empty() { "gap" } else { "ok" };
            let mut row = row(
                json!({"time": self.context().recorded(date.at(0, 0, 0, 0)), "status": status}),
            );
            row.extend(
                counters
                    .into_iter()
                    .map(|(name, value)| (name.into(), json!(value))),
            );
            rows.push(row);
        }
        // What lies before the oldest record is no gap.
        Ok(rows
            .into_iter()
            .rev()
            .skip_while(|row| row.len() == 2)
            .collect())
    }

    /// The first read holds the total. If that is missing, the date has no record. `lacking`
    /// collects the positions of later reads that this meter does not have.
    async fn counters(
        &mut self,
        reads: Vec<Read>,
        date: Option<Date>,
        lacking: &mut Vec<usize>,
    ) -> Result<Counters, MeterError> {
        let mut counters = Counters::new();
        for (position, read) in reads.iter().enumerate() {
            if lacking.contains(&position) {
                continue;
            }
            let data = self
                .attempt(
                    &read.body,
                    &read.lengths,
                    position < 5,
                    RetryPolicy::Persistent,
                )
                .await?;
            let stale = |data: &Vec<u8>| {
                self.capabilities.model == Model::M206
                    && date.is_some()
                    && m20x::history::archive_date(data) != date
            };
            let readings = self.decode(read, &data.filter(|data| !stale(data)).unwrap_or_default());
            let values: Counters = readings
                .into_iter()
                .filter_map(|reading| Some((lifetime_name(reading.point.name()), reading.value?)))
                .collect();
            // A register that was never written reads as zeros, which are no reading.
            if position == 0
                && values
                    .iter()
                    .all(|(_, value)| value.as_number().is_some_and(|number| number.is_zero()))
            {
                break;
            }
            lacking.extend((values.is_empty() && position >= 5).then_some(position));
            counters.extend(values);
        }
        Ok(counters)
    }

    fn dated_reads(&self, date: Date, archive: Archive) -> Vec<Read> {
        match self.capabilities.model.family() {
            Family::M20x => vec![m20x::history::archive(date, archive)],
            Family::M23x => m23x::archive(date, archive),
        }
    }

    /// The reads of the points named for today, yesterday or a month.
    fn named_reads(&self, date: Date, archive: Archive, age: usize) -> Vec<Read> {
        let month = MONTHS
            .get(usize::from(date.month().unsigned_abs()) - 1)
            .map(|month| month.0);
        let prefix = format!(
            "{}_start_",
            if archive == Archive::Monthly {
                month.unwrap_or_default()
            } else if age == 0 {
                "today"
            } else {
                "yesterday"
            }
        );
        let named = |read: &Read| {
            read.lengths.len() == 1
                && read
                    .fields
                    .first()
                    .is_some_and(|field| field.point.name().starts_with(&prefix))
        };
        let reads = self
            .capabilities
            .model
            .family()
            .reads()
            .iter()
            .filter(|read| (read.applies)(&self.capabilities) && named(read));
        reads.map(|read| Read::clone(read)).collect()
    }
}

fn lifetime_name(name: &str) -> &str {
    name.split_once("_start_").map_or(name, |(_, rest)| rest)
}

/// How many records a model keeps by date, and how many by name.
fn depths(model: Model, archive: Archive) -> (usize, usize) {
    match (model, archive) {
        (Model::M206, Archive::Monthly) => (48, 12),
        (Model::M206, Archive::Daily) => (184, 0),
        (Model::M200 | Model::M203, Archive::Monthly) => (0, 12),
        (Model::M200 | Model::M203, Archive::Daily) => (0, 0),
        (_, Archive::Monthly) => (36, 12),
        (_, Archive::Daily) => (123, 2),
    }
}
