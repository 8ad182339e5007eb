//! The kinds of record that are kept, and what a meter's batches of one kind add up to.

use super::batch::{Batch, Doubted};
use super::spans::{Span, Spans, overlap};
use crate::meter::history::{Counter, Kind, Record, with_gaps};
use crate::point::LocalTime;
use crate::protocol::Stamp;
use jiff::civil::{Date, Time};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use std::collections::BTreeMap;

pub(super) const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// A kind of record that never changes once the meter has written it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Series {
    Profile,
    Daily,
    Monthly,
}

impl Series {
    /// `None` for a kind that is not kept.
    pub(crate) fn of(kind: Kind) -> Option<Series> {
        match kind {
            Kind::Profile => Some(Series::Profile),
            Kind::Daily => Some(Series::Daily),
            Kind::Monthly => Some(Series::Monthly),
            Kind::SecondProfile | Kind::Journal => None,
        }
    }

    pub(crate) fn kind(self) -> Kind {
        match self {
            Series::Profile => Kind::Profile,
            Series::Daily => Kind::Daily,
            Series::Monthly => Kind::Monthly,
        }
    }

    /// The first moment from this one on at which the series can have a record.
    pub(super) fn round_up(self, moment: Timestamp, zone: &TimeZone) -> Timestamp {
        let date = zone.to_datetime(moment).date();
        let (first_day, last_day) = match self {
            Series::Profile => return moment,
            Series::Daily => (date, date),
            Series::Monthly => (date.first_of_month(), date.last_of_month()),
        };
        if midnight(first_day, zone) == Some(moment) {
            return moment;
        }
        let Ok(next) = last_day.tomorrow() else {
            return moment;
        };
        midnight(next, zone).unwrap_or(moment)
    }

    /// A span with the same records. One of counters is then made of whole days or months.
    pub(super) fn round(self, span: &Span, zone: &TimeZone) -> Span {
        self.round_up(span.start, zone)..self.round_up(span.end, zone)
    }

    /// The time that a record stands for, in which the meter has no other.
    pub(super) fn span_of(self, record: &Record, zone: &TimeZone) -> Option<Span> {
        if let Record::Interval(interval) = record {
            return Some(interval.start().timestamp()..interval.end().timestamp());
        }
        let start = moment_of(record)?;
        Some(start..self.round_up(start.checked_add(SECOND).ok()?, zone))
    }
}

pub(super) fn midnight(date: Date, zone: &TimeZone) -> Option<Timestamp> {
    let time = LocalTime::recorded(date.to_datetime(Time::midnight()), zone, None)?;
    Some(time.timestamp())
}

/// The moment by which a record belongs to a span. For an interval it is the second inside it that
/// is next to the meter's stamp. A gap has none.
pub(super) fn moment_of(record: &Record) -> Option<Timestamp> {
    match record {
        Record::Interval(interval) => match interval.stamp {
            Stamp::Start => Some(interval.time.timestamp()),
            Stamp::End => interval.time.timestamp().checked_sub(SECOND).ok(),
        },
        Record::Counters { time, counters } if !counters.is_empty() => Some((*time)?.timestamp()),
        _ => None,
    }
}

/// Records of one series with no gaps among them, one for each moment.
#[derive(Default)]
pub(super) struct Records(BTreeMap<Timestamp, Record>);

impl Records {
    /// It takes the place of an earlier one, but counters that only that one has stay.
    pub(super) fn add(&mut self, mut record: Record) {
        let Some(moment) = moment_of(&record) else {
            return;
        };
        if let Some(Record::Counters { counters: old, .. }) = self.0.remove(&moment)
            && let Record::Counters { counters, .. } = &mut record
        {
            add_lacking(counters, old);
        }
        self.0.insert(moment, record);
    }

    pub(super) fn at(&self, moment: Timestamp) -> Option<&Record> {
        self.0.get(&moment)
    }

    fn remove_unverified(&mut self, span: &Span) {
        let mut unverified = Vec::new();
        for (moment, record) in self.0.range(span.clone()) {
            if matches!(record, Record::Interval(interval) if interval.unverified) {
                unverified.push(*moment);
            }
        }
        for moment in unverified {
            self.0.remove(&moment);
        }
    }

    /// Those of the span, oldest first, with the gaps between them as a meter's history has them.
    pub(super) fn into_list(self, series: Series, span: &Span, zone: &TimeZone) -> Vec<Record> {
        let mut intervals = Vec::new();
        let mut midnights = Vec::new();
        let mut expected = None;
        for (moment, record) in self.0 {
            if !span.contains(&moment) {
                continue;
            }
            if let Record::Interval(interval) = record {
                intervals.push(interval);
                continue;
            }
            let mut next = expected.unwrap_or(moment);
            while next < moment {
                midnights.push(Record::Counters {
                    time: Some(LocalTime::at(next, zone)),
                    counters: Vec::new(),
                });
                next = series.round_up(next + SECOND, zone);
            }
            expected = series.span_of(&record, zone).map(|span| span.end);
            midnights.push(record);
        }
        match series {
            Series::Profile => with_gaps(intervals),
            Series::Daily | Series::Monthly => midnights,
        }
    }
}

fn add_lacking(counters: &mut Vec<Counter>, others: Vec<Counter>) {
    for other in others {
        if !counters.iter().any(|counter| counter.name == other.name) {
            counters.push(other);
        }
    }
}

/// What some batches say, taken in the order in which they were written.
#[derive(Default)]
pub(super) struct Joined {
    pub(super) records: Records,
    /// What was read with no doubt.
    certain: Spans,
    /// The rest, by the day on which it was read.
    doubted: BTreeMap<Date, Spans>,
}

impl Joined {
    pub(super) fn add(&mut self, batch: &Batch, series: Series, zone: &TimeZone) {
        let Some(span) = batch.span(zone).filter(|span| !span.is_empty()) else {
            return;
        };
        let records = batch.records(zone);
        match batch.doubt {
            None => {
                self.records.remove_unverified(&span);
                self.certain.add(span);
            }
            Some(doubt) => {
                if doubt.about == Doubted::Gaps {
                    for own in records.iter().filter_map(|one| series.span_of(one, zone)) {
                        self.certain.add(overlap(&own, &span));
                    }
                }
                self.doubted.entry(doubt.day.0).or_default().add(span);
            }
        }
        for record in records {
            self.records.add(record);
        }
    }

    /// The part of a span for which the meter may have more. A doubt ends when the reads of three
    /// days have met it: a failure that lasts so long is no passing one.
    pub(super) fn missing(&self, span: &Span) -> Spans {
        let mut once = Spans::default();
        let mut twice = Spans::default();
        let mut thrice = Spans::default();
        for doubted in self.doubted.values() {
            thrice.add_all(&twice.shared_with(doubted));
            twice.add_all(&once.shared_with(doubted));
            once.add_all(doubted);
        }
        let uncertain = Spans::of(span.clone()).without(&self.certain);
        uncertain.without(&thrice)
    }

    /// The same, less what has been tried on this day already.
    pub(super) fn worth_reading(&self, span: &Span, today: Date) -> Spans {
        let missing = self.missing(span);
        match self.doubted.get(&today) {
            Some(tried) => missing.without(tried),
            None => missing,
        }
    }
}
