//! The archives of an M20x: twelve month slots, and in the new edition days and months by date.

use crate::meter::edition::find_edition;
use crate::meter::history::archive::{dates_back_from, midnight, start_of_period};
use crate::meter::history::ask::Support;
use crate::meter::history::record::Counter;
use crate::meter::history::slots::clear_left_over;
use crate::meter::history::{History, Record};
use crate::meter::{MeterClient, MeterError};
use crate::protocol::m20x::{Edition, history};
use crate::protocol::{Archive, Model, Read};
use jiff::Timestamp;
use jiff::civil::Date;
use rust_decimal::Decimal;

const DAYS_BY_DATE: usize = 184;
const MONTHS_BY_DATE: usize = 48;
const MONTH_SLOTS: usize = 12;

/// What a meter gives for the start of one day or month.
enum Found {
    /// With their total.
    Counters(Vec<Counter>),
    /// A record that is blank, or is of another date.
    Nothing,
    Unreadable,
    NoReply,
}

impl Found {
    fn total(&self) -> Option<Decimal> {
        match self {
            Found::Counters(counters) => counters.first()?.value.as_number(),
            _ => None,
        }
    }
}

/// The start of a day or a month. Lists of these are newest first.
struct Period {
    date: Date,
    found: Found,
}

impl<C: MeterClient> History<C> {
    /// A record for each day or month, oldest first. One that the meter lacks has no counters.
    pub(in crate::meter::history) async fn m20x_archive_records(
        &mut self,
        archive: Archive,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Record>, MeterError> {
        let today = self.meter_time().await?.civil().date();
        let newest = start_of_period(today, archive);
        let periods = match archive {
            Archive::Daily => self.days(newest, since, until).await?,
            Archive::Monthly => self.months(newest, since).await?,
        };
        let has_counters = periods.iter().any(|period| period.found.total().is_some());
        let has_unreadable = periods
            .iter()
            .any(|period| matches!(period.found, Found::Unreadable));
        if has_unreadable && !has_counters {
            return Err(MeterError::NotUnderstood(
                "no record of its archive holds counters as the manuals describe them".into(),
            ));
        }
        let mut records = Vec::new();
        for period in periods.into_iter().rev() {
            let counters = match period.found {
                Found::Counters(counters) => counters,
                _ => Vec::new(),
            };
            // What lies before the oldest record is no gap.
            if counters.is_empty() && records.is_empty() {
                continue;
            }
            let time = self.context().recorded(midnight(period.date));
            records.push(Record::Counters { time, counters });
        }
        Ok(records)
    }

    async fn days(
        &mut self,
        newest: Date,
        since: Timestamp,
        until: Timestamp,
    ) -> Result<Vec<Period>, MeterError> {
        if self.edition_for_records().await? == Edition::Old {
            return Err(MeterError::Unsupported(None));
        }
        let mut dates = self.dates_since(since, newest, Archive::Daily, DAYS_BY_DATE);
        dates.retain(|date| self.begins_before(*date, until));
        let days = self.periods_by_date(&dates, Archive::Daily).await?;
        if is_unanswered(&days) {
            let read = history::archive(newest, Archive::Daily);
            return Err(self.explain_no_records(&read.body, &read.lengths).await);
        }
        Ok(days)
    }

    /// A month that is not there by date is taken from its slot, which both editions keep alike.
    async fn months(&mut self, newest: Date, since: Timestamp) -> Result<Vec<Period>, MeterError> {
        let is_dated = match find_edition(&mut self.client).await {
            Ok(edition) => edition == Edition::New,
            Err(MeterError::Unsupported(_) | MeterError::NotUnderstood(_)) => false,
            Err(error) => return Err(error),
        };
        let dates = self.dates_since(since, newest, Archive::Monthly, MONTHS_BY_DATE);
        let mut months = Vec::new();
        let mut before_slots = None;
        if is_dated {
            months = self.periods_by_date(&dates, Archive::Monthly).await?;
            before_slots = self.total_before_slots(newest).await?;
        } else {
            for date in dates {
                months.push(Period {
                    date,
                    found: Found::Nothing,
                });
            }
        }
        // All the slots are read, whichever are wanted: each is judged by those before it.
        let slots = self.slots(newest, before_slots).await?;
        if is_unanswered(&slots) && months.iter().all(|month| month.found.total().is_none()) {
            let read = history::active_slot(newest);
            return Err(self.explain_no_records(&read.body, &read.lengths).await);
        }
        for (month, slot) in months.iter_mut().zip(slots) {
            self.complete_from_slot(month, slot.found).await?;
        }
        Ok(months)
    }

    /// The starts of at most `depth` periods, newest first.
    fn dates_since(
        &self,
        since: Timestamp,
        newest: Date,
        archive: Archive,
        depth: usize,
    ) -> Vec<Date> {
        let first = self.client.access().zone.to_datetime(since);
        let mut dates = dates_back_from(newest, archive, depth);
        dates.retain(|date| midnight(*date) >= first);
        dates
    }

    async fn periods_by_date(
        &mut self,
        dates: &[Date],
        archive: Archive,
    ) -> Result<Vec<Period>, MeterError> {
        let mut periods = Vec::new();
        for (done, &date) in dates.iter().enumerate() {
            (self.progress)(done, dates.len());
            let support = support_after(&periods);
            let found = self.read_by_date(date, archive, support).await?;
            periods.push(Period { date, found });
        }
        Ok(periods)
    }

    async fn read_by_date(
        &mut self,
        date: Date,
        archive: Archive,
        support: Support,
    ) -> Result<Found, MeterError> {
        let read = history::archive(date, archive);
        let Some(data) = self
            .ask_for_records(&read.body, &read.lengths, support)
            .await?
        else {
            return Ok(Found::NoReply);
        };
        let found = match history::archive_date(&data) {
            Some(own_date) if own_date == date => self.counters_in(&read, &data),
            // It is left over from an earlier lap of the memory.
            Some(_) => Found::Nothing,
            None if history::has_blank_counters(&data) => Found::Nothing,
            None => Found::Unreadable,
        };
        Ok(found)
    }

    /// The total by date of the month before the oldest slot.
    async fn total_before_slots(&mut self, newest: Date) -> Result<Option<Decimal>, MeterError> {
        let Some(date) = dates_back_from(newest, Archive::Monthly, MONTH_SLOTS + 1).pop() else {
            return Ok(None);
        };
        let found = self
            .read_by_date(date, Archive::Monthly, Support::Unknown)
            .await?;
        Ok(found.total())
    }

    /// One that is left from the year before holds nothing.
    async fn slots(
        &mut self,
        newest: Date,
        before: Option<Decimal>,
    ) -> Result<Vec<Period>, MeterError> {
        let mut slots = Vec::new();
        for date in dates_back_from(newest, Archive::Monthly, MONTH_SLOTS) {
            let support = support_after(&slots);
            let found = self
                .read_counters(&history::active_slot(date), support)
                .await?;
            slots.push(Period { date, found });
        }
        let present = self
            .read_counters(&history::present_counters(), Support::Proven)
            .await?;
        let mut totals: Vec<_> = slots.iter().map(|slot| slot.found.total()).collect();
        clear_left_over(&mut totals, present.total().unwrap_or(Decimal::MAX), before);
        for (slot, total) in slots.iter_mut().zip(totals) {
            if slot.found.total() != total {
                slot.found = Found::Nothing;
            }
        }
        Ok(slots)
    }

    /// Gives a month the active energy that it lacks, and the reactive, which only slots keep.
    async fn complete_from_slot(
        &mut self,
        month: &mut Period,
        slot: Found,
    ) -> Result<(), MeterError> {
        if matches!(slot, Found::Nothing | Found::NoReply) {
            return Ok(());
        }
        match month.found.total() {
            None => month.found = slot,
            // The slots of this month were written at another time.
            Some(total) if slot.total() != Some(total) => return Ok(()),
            Some(_) => {}
        }
        if self.capabilities.model == Model::M206
            && let Found::Counters(counters) = &mut month.found
        {
            let read = history::reactive_slot(month.date);
            if let Found::Counters(reactive) = self.read_counters(&read, Support::Proven).await? {
                counters.extend(reactive);
            }
        }
        Ok(())
    }

    async fn read_counters(&mut self, read: &Read, support: Support) -> Result<Found, MeterError> {
        match self
            .ask_for_records(&read.body, &read.lengths, support)
            .await?
        {
            Some(data) => Ok(self.counters_in(read, &data)),
            None => Ok(Found::NoReply),
        }
    }

    fn counters_in(&self, read: &Read, data: &[u8]) -> Found {
        // A register that was never written may read as zeros, which are no reading.
        if history::has_blank_counters(data) {
            return Found::Nothing;
        }
        let counters = self.decode_counters(read, data);
        // The total is the first field, and is missing if any tariff is unreadable.
        match (counters.first(), read.fields.first()) {
            (Some(counter), Some(total)) if counter.name == total.point.name() => {
                Found::Counters(counters)
            }
            _ => Found::Unreadable,
        }
    }
}

/// A meter is expected to answer, until it has once not.
fn support_after(periods: &[Period]) -> Support {
    match periods.last() {
        Some(Period {
            found: Found::NoReply,
            ..
        }) => Support::Unknown,
        _ => Support::Proven,
    }
}

/// Whether some were asked for, and none got a reply.
fn is_unanswered(periods: &[Period]) -> bool {
    !periods.is_empty()
        && periods
            .iter()
            .all(|period| matches!(period.found, Found::NoReply))
}
