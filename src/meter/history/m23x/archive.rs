//! The archives of an M23x. Its newest records can also be read as points that are named for
//! today, yesterday or a month, and older firmware has only those.

use crate::meter::history::archive::{dates_back_from, midnight, start_of_period};
use crate::meter::history::ask::{Answer, Support};
use crate::meter::history::record::Counter;
use crate::meter::history::slots::clear_left_over;
use crate::meter::history::{History, Record};
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::point::month_names;
use crate::protocol::{Archive, Read, m23x};
use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use rust_decimal::Decimal;

const DAYS_BY_DATE: usize = 123;
const MONTHS_BY_DATE: usize = 36;
/// Today and yesterday.
const DAYS_BY_NAME: usize = 2;
const MONTHS_BY_NAME: usize = 12;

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
    /// Whether the meter answers requests by date. If not, it has only the named records.
    is_dated: bool,
    optional: OptionalReads,
}

impl Pass {
    /// How many records the meter can give.
    fn depth(&self) -> usize {
        if self.is_dated {
            depth_by_date(self.archive)
        } else {
            depth_by_name(self.archive)
        }
    }
}

impl<C: MeterClient> History<C> {
    pub(in crate::meter::history) async fn m23x_archive_records(
        &mut self,
        archive: Archive,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let today = self.meter_time().await?.civil().date();
        let newest = start_of_period(today, archive);
        let first = self.client.access().zone.to_datetime(since);
        let is_dated = self.answers_by_date(archive, newest, first).await?;
        let mut pass = Pass {
            archive,
            is_dated,
            optional: OptionalReads::default(),
        };
        let mut dates = dates_back_from(newest, archive, pass.depth());
        dates.retain(|date| midnight(*date) >= first);

        let mut records = Vec::new();
        let mut has_counters = false;
        // What lies before the oldest record is no gap.
        let mut up_to_oldest = 0;
        for (age, &date) in dates.iter().enumerate() {
            if !self.begins_before(date, until) {
                continue;
            }
            (self.progress)(age, dates.len());
            let counters = match self.counters_of(&mut pass, date, age).await? {
                Found::Counters(counters) => counters,
                Found::Damaged => {
                    up_to_oldest = records.len() + 1;
                    Vec::new()
                }
            };
            if !counters.is_empty() {
                has_counters = true;
                up_to_oldest = records.len() + 1;
            }
            let time = self.context().recorded(midnight(date));
            records.push(Record::Counters { time, counters });
        }
        records.truncate(up_to_oldest);
        if !has_counters && !records.is_empty() {
            let problem = "it gives an internal error for every record that it has of that time";
            return Err(MeterError::NotUnderstood(problem.into()));
        }
        if archive == Archive::Monthly && !is_dated && has_counters {
            let left_over = self.left_over_months(newest).await?;
            for record in &mut records {
                if let Record::Counters {
                    time: Some(time),
                    counters,
                } = record
                    && left_over.contains(&time.civil().date())
                {
                    counters.clear();
                }
            }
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
        let reads = if pass.is_dated {
            m23x::archive(date, pass.archive)
        } else {
            self.named_reads(period_name(date, pass.archive, age))
        };
        self.counters(&reads, &mut pass.optional).await
    }

    /// The months whose named registers still hold the year before.
    async fn left_over_months(&mut self, newest: Date) -> Result<Vec<Date>, MeterError> {
        let dates = dates_back_from(newest, Archive::Monthly, MONTHS_BY_NAME);
        let mut totals = Vec::new();
        for (age, &date) in dates.iter().enumerate() {
            let mut reads = self.named_reads(period_name(date, Archive::Monthly, age));
            reads.truncate(1);
            match self.counters(&reads, &mut OptionalReads::default()).await? {
                Found::Counters(counters) => totals.push(first_number(&counters)),
                Found::Damaged => totals.push(None),
            }
        }
        let mut left_over = Vec::new();
        let Record::Counters { counters, .. } = self.present_counters().await? else {
            return Ok(left_over);
        };
        let present = first_number(&counters).unwrap_or(Decimal::MAX);
        // After a reset or a roll-over, the order of the counters says nothing of their age.
        if totals.iter().flatten().any(|total| *total > present) {
            return Ok(left_over);
        }
        let mut kept = totals.clone();
        clear_left_over(&mut kept, present, None);
        for (age, date) in dates.into_iter().enumerate() {
            if kept.get(age) != totals.get(age) {
                left_over.push(date);
            }
        }
        Ok(left_over)
    }

    /// It tries the dates from the `newest` back. If the variant promises them, it goes on as far
    /// as the `first` that is wanted, since the meter may have been off for many.
    async fn answers_by_date(
        &mut self,
        archive: Archive,
        newest: Date,
        first: DateTime,
    ) -> Result<bool, MeterError> {
        let dates = dates_back_from(newest, archive, depth_by_date(archive));
        for (age, date) in dates.into_iter().enumerate() {
            let is_promised = self.capabilities.extended_archives && midnight(date) >= first;
            if age >= FEWEST_PROBES && !is_promised {
                break;
            }
            let reads = m23x::archive(date, archive);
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
                Answer::Data(data) => self.decode_counters(read, &data),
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

fn depth_by_date(archive: Archive) -> usize {
    match archive {
        Archive::Daily => DAYS_BY_DATE,
        Archive::Monthly => MONTHS_BY_DATE,
    }
}

fn depth_by_name(archive: Archive) -> usize {
    match archive {
        Archive::Daily => DAYS_BY_NAME,
        Archive::Monthly => MONTHS_BY_NAME,
    }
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

fn first_number(counters: &[Counter]) -> Option<Decimal> {
    counters.first()?.value.as_number()
}

fn is_zero(counter: &Counter) -> bool {
    counter
        .value
        .as_number()
        .is_some_and(|number| number.is_zero())
}
