//! The counters at the start of each day and month.

use super::ask::{Answer, Support};
use super::layout::ArchiveLayout;
use super::record::Counter;
use super::{History, Record, m23x};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::point::month_names;
use crate::protocol::{Archive, Family, Read};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};

/// The reads of the sum and of the four tariffs, which every archive has. Later ones are optional.
const USUAL_READS: usize = 5;
/// A meter refuses a date that it has no record of just as it refuses a request that it lacks. So
/// at least so many dates are tried.
const FEWEST_PROBES: usize = 3;

/// What a pass has learnt of the optional reads, by their positions.
#[derive(Default)]
struct OptionalReads {
    /// These have given counters, so a refusal concerns one date.
    answered: Vec<usize>,
    /// Each time that one of the others has given none.
    misses: Vec<usize>,
}

impl OptionalReads {
    fn is_lacking(&self, position: usize) -> bool {
        let misses = self.misses.iter().filter(|missed| **missed == position);
        misses.count() >= FEWEST_PROBES && !self.answered.contains(&position)
    }
}

/// What a meter has for one date.
enum Found {
    /// None, if it has no record of it.
    Counters(Vec<Counter>),
    /// It cannot read that record.
    Damaged,
}

/// One pass through an archive, from its newest record back.
struct Pass {
    archive: Archive,
    layout: ArchiveLayout,
    /// Whether the meter answers requests by date. If not, it has only the named records.
    is_dated: bool,
    optional: OptionalReads,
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
        let first = self.client.access().zone.to_datetime(since);
        let is_dated = self
            .answers_by_date(&layout, archive, newest, first)
            .await?;
        let mut pass = Pass {
            archive,
            layout,
            is_dated,
            optional: OptionalReads::default(),
        };
        if pass.depth() == 0 {
            return Err(MeterError::Unsupported(None));
        }
        let mut dates = dates_back_from(newest, archive, pass.depth());
        dates.retain(|date| midnight(*date) >= first);

        let mut records = Vec::new();
        let mut has_counters = false;
        // What lies before the oldest record is no gap.
        let mut up_to_oldest = 0;
        for (age, &date) in dates.iter().enumerate() {
            (self.progress)(age, dates.len());
            let counters = match self.counters_of(&mut pass, date, age).await? {
                Found::Counters(counters) => counters,
                Found::Damaged => {
                    up_to_oldest = age + 1;
                    Vec::new()
                }
            };
            if !counters.is_empty() {
                has_counters = true;
                up_to_oldest = age + 1;
            }
            let time = self.context().recorded(midnight(date));
            records.push(Record::Counters { time, counters });
        }
        records.truncate(up_to_oldest);
        if !has_counters && !records.is_empty() {
            let problem = "it gives an internal error for every record that it has of that time";
            return Err(MeterError::NotUnderstood(problem.into()));
        }
        records.reverse();
        Ok(records)
    }

    /// `age` counts periods back from the present one. A date that has no record is never read by
    /// name instead: that register would be left from an earlier day or year.
    async fn counters_of(
        &mut self,
        pass: &mut Pass,
        date: Date,
        age: usize,
    ) -> Result<Found, MeterError> {
        let mut named = Vec::new();
        if age < pass.layout.named_depth {
            named = self.named_reads(period_name(date, pass.archive, age));
        }
        if !pass.is_dated {
            return self.counters(&named, |_| true, &mut pass.optional).await;
        }
        let reads = (pass.layout.dated_reads)(date, pass.archive);
        let is_of_date = |data: &[u8]| (pass.layout.is_of_date)(data, date);
        let Found::Counters(mut counters) = self
            .counters(&reads, is_of_date, &mut pass.optional)
            .await?
        else {
            return Ok(Found::Damaged);
        };
        named.retain(pass.layout.adds_to_dated);
        let mut optional = OptionalReads::default();
        if let Found::Counters(more) = self.counters(&named, |_| true, &mut optional).await? {
            counters.extend(more);
        }
        Ok(Found::Counters(counters))
    }

    /// It tries the dates from the `newest` back. If the variant promises them, it goes on as far
    /// as the `first` that is wanted, since the meter may have been off for many.
    async fn answers_by_date(
        &mut self,
        layout: &ArchiveLayout,
        archive: Archive,
        newest: Date,
        first: DateTime,
    ) -> Result<bool, MeterError> {
        let dates = dates_back_from(newest, archive, layout.dated_depth);
        for (age, date) in dates.into_iter().enumerate() {
            let is_promised = self.capabilities.extended_archives && midnight(date) >= first;
            if age >= FEWEST_PROBES && !is_promised {
                break;
            }
            let reads = (layout.dated_reads)(date, archive);
            let Some(total) = reads.first() else {
                break;
            };
            match self.ask_for_counters(total, Support::Unknown).await? {
                Answer::Data(_) | Answer::Damaged => return Ok(true),
                Answer::Missing => {}
            }
        }
        Ok(false)
    }

    async fn ask_for_counters(
        &mut self,
        read: &Read,
        support: Support,
    ) -> Result<Answer, MeterError> {
        self.ask_for_stored(&read.body, &read.lengths, support, RetryPolicy::Persistent)
            .await
    }

    /// The first read holds the total. If that is missing, the date has no record.
    async fn counters(
        &mut self,
        reads: &[Read],
        is_valid: impl Fn(&[u8]) -> bool,
        optional: &mut OptionalReads,
    ) -> Result<Found, MeterError> {
        let mut counters = Vec::new();
        for (position, read) in reads.iter().enumerate() {
            if optional.is_lacking(position) {
                continue;
            }
            let is_total = position == 0;
            let is_optional = position >= USUAL_READS;
            let support = if is_optional {
                Support::Unknown
            } else {
                Support::Proven
            };
            let found = match self.ask_for_counters(read, support).await? {
                Answer::Data(data) if is_valid(&data) => self.decode_counters(read, &data),
                Answer::Damaged if is_total => return Ok(Found::Damaged),
                _ => Vec::new(),
            };
            // A register that was never written reads as zeros, which are no reading.
            if is_total && found.iter().all(is_zero) {
                break;
            }
            if is_optional && found.is_empty() {
                optional.misses.push(position);
            } else if is_optional {
                optional.answered.push(position);
            }
            counters.extend(found);
        }
        Ok(Found::Counters(counters))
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
