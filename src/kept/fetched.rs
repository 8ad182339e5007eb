//! What a meter has just given, and how much of that is final. It does no I/O.

use super::batch::{Batch, Doubt, Doubted};
use super::contents::oldest_kept;
use super::files::Month;
use super::series::{Records, SECOND, Series, moment_of};
use super::spans::{Span, Spans, overlap};
use super::text::AsText;
use crate::meter::history::{Caveats, Record};
use crate::protocol::Interval;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};

/// A meter is given so long to write a record that is due.
const WRITTEN_WITHIN: SignedDuration = SignedDuration::from_mins(2);
/// A record that is not there so long after its time will not come. No interval is half as long.
const ABSENT_AFTER: SignedDuration = SignedDuration::from_hours(2);
/// A wrong time zone puts two clocks less far apart than this.
const CLOCKS_AGREE_WITHIN: SignedDuration = SignedDuration::from_hours(24);

/// The worst that has happened to any request of a read, and was not put right by asking again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Trouble {
    None,
    /// As a meter does for a date that it has no record of, or for a counter that it lacks.
    Refused,
    /// No reply came, or the meter could not read its memory.
    Unanswered,
}

/// One read of a meter's history.
pub(crate) struct Fetched {
    pub(crate) series: Series,
    /// What it was made for. Records outside this are kept already, and are only compared.
    pub(crate) wanted: Spans,
    /// Before ratios, oldest first. If `wanted` goes back to [`oldest_kept`], the meter was asked
    /// for all that it has.
    pub(crate) records: Vec<Record>,
    /// `None` if they were not asked for.
    pub(crate) caveats: Option<Caveats>,
    pub(crate) trouble: Trouble,
    pub(crate) zone: TimeZone,
    /// The two clocks, before the first record was asked for.
    pub(crate) meter_now: Timestamp,
    pub(crate) host_now: Timestamp,
}

/// A batch, and the month whose file it belongs in.
pub(super) struct FiledBatch {
    pub(super) month: Month,
    pub(super) batch: Batch,
}

impl Fetched {
    /// If they do, the host's can be trusted to say what is old.
    pub(super) fn clocks_agree(&self) -> bool {
        clocks_agree(self.meter_now, self.host_now)
    }

    pub(super) fn batches(&self) -> Vec<FiledBatch> {
        let past = Timestamp::MIN..self.final_until();
        let mut batches = Vec::new();
        for wanted in self.wanted.iter() {
            let mut span = overlap(wanted, &past);
            if !span.is_empty() && self.has_nothing_before(span.start) {
                span.start = Timestamp::MIN;
            }
            while !span.is_empty() {
                let first = self.first_filed_moment(&span);
                let end = span.end.min(self.latest_end_of_batch(first));
                batches.push(FiledBatch {
                    month: Month::of(first, &self.zone),
                    batch: self.batch(&(span.start..end)),
                });
                span.start = end;
            }
        }
        batches
    }

    /// A batch is kept short, so that one flipped bit costs no more than a day of records.
    fn latest_end_of_batch(&self, moment: Timestamp) -> Timestamp {
        let period = match self.series {
            Series::Profile | Series::Daily => Series::Daily,
            Series::Monthly => Series::Monthly,
        };
        period.round_up(moment + SECOND, &self.zone)
    }

    /// From the first record to the last.
    pub(super) fn span_of_records(&self) -> Option<Span> {
        Some(self.moments().next()?..self.moments().last()? + SECOND)
    }

    /// A batch for each kept interval that the meter has written again, as after its clock was set
    /// back. Either record has only a part of that time's energy, so it is then incomplete.
    pub(super) fn rewritten(&self, kept: &Records) -> Vec<FiledBatch> {
        let final_until = self.final_until();
        let mut batches = Vec::new();
        for record in &self.records {
            let (Record::Interval(new), Some(moment)) = (record, moment_of(record)) else {
                continue;
            };
            let Some(Record::Interval(old)) = kept.at(moment) else {
                continue;
            };
            let is_the_same = old.powers == new.powers && (old.incomplete || !new.incomplete);
            if is_the_same || old.unverified || new.unverified || moment >= final_until {
                continue;
            }
            let marked = Interval {
                incomplete: true,
                ..new.clone()
            };
            let mut batch = Batch::new(&(moment..moment + SECOND), None, &self.zone);
            batch.add(&Record::Interval(marked), &self.zone);
            let month = Month::of(moment, &self.zone);
            batches.push(FiledBatch { month, batch });
        }
        batches
    }

    /// The earlier of the clocks. One that is ahead may yet be set back, and the meter then
    /// writes those records again.
    fn now(&self) -> Timestamp {
        self.meter_now.min(self.host_now)
    }

    /// Before this, the meter will add no record and change none.
    fn final_until(&self) -> Timestamp {
        let long_ago = self.now() - ABSENT_AFTER;
        let mut until = self.series.round_up(long_ago, &self.zone);
        for record in &self.records {
            let Some(span) = self.series.span_of(record, &self.zone) else {
                continue;
            };
            let written = match self.series {
                Series::Profile => span.end,
                Series::Daily | Series::Monthly => span.start,
            };
            if written <= self.now() - WRITTEN_WITHIN {
                until = until.max(span.end);
            }
        }
        until
    }

    fn has_nothing_before(&self, start: Timestamp) -> bool {
        let was_asked_for_all = start <= oldest_kept(self.host_now, &self.zone);
        was_asked_for_all && self.moments().all(|moment| moment >= start)
    }

    /// The time before a meter's first record goes with that record, so it takes no files.
    fn first_filed_moment(&self, span: &Span) -> Timestamp {
        if span.start != Timestamp::MIN {
            return span.start;
        }
        let first_record = self.moments().find(|moment| span.contains(moment));
        first_record.unwrap_or(span.end - SECOND)
    }

    fn moments(&self) -> impl Iterator<Item = Timestamp> {
        self.records.iter().filter_map(moment_of)
    }

    fn batch(&self, span: &Span) -> Batch {
        let mut batch = Batch::new(span, self.doubt(), &self.zone);
        for record in &self.records {
            if moment_of(record).is_some_and(|moment| span.contains(&moment)) {
                batch.add(record, &self.zone);
            }
        }
        batch
    }

    fn doubt(&self) -> Option<Doubt> {
        // An interval comes in one reply, but the counters of a midnight take several.
        let may_lack_counters =
            self.series != Series::Profile && self.trouble == Trouble::Unanswered;
        let about = if may_lack_counters || self.records.iter().any(is_unverified) {
            Doubted::All
        } else if self.trouble != Trouble::None || !self.clocks_agree() {
            Doubted::Gaps
        } else {
            return None;
        };
        let day = AsText(TimeZone::UTC.to_datetime(self.host_now).date());
        Some(Doubt { day, about })
    }
}

pub(crate) fn clocks_agree(meter_now: Timestamp, host_now: Timestamp) -> bool {
    meter_now.duration_since(host_now).abs() < CLOCKS_AGREE_WITHIN
}

fn is_unverified(record: &Record) -> bool {
    matches!(record, Record::Interval(interval) if interval.unverified)
}
