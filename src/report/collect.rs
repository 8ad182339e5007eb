//! Which of a meter's records a report needs, asked for with the least line time.

use super::Kind;
use super::month::Span;
use super::readings::AGE_OF_OLDEST_SLOT;
use super::records::{Device, Readout};
use super::remark::Remark;
use super::source::Source;
use crate::kept::Series;
use crate::meter::history::Record;
use crate::meter::{MeterClient, MeterError};
use jiff::{SignedDuration, Timestamp};
use std::ops::Range;

/// The start of the month before lies no further back.
const MONTH_AND_A_DAY: SignedDuration = SignedDuration::from_hours(32 * 24);
const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// Gives the device its records. After a failure it still gets those that are kept.
pub(super) async fn collect<C: MeterClient>(
    source: &mut Source<'_, C>,
    device: &mut Device,
    kind: Kind,
    span: Span,
) {
    let kept = source.kept_caveats().await;
    device.own_ratio = kept.own_ratio;
    device.resets = kept.resets;
    device.clock_changes = kept.clock_changes;
    let mut collector = Collector {
        source,
        device,
        span,
    };
    match kind {
        Kind::Readings => collector.counters().await,
        Kind::Hourly => collector.hours().await,
    }
    if let Some(contact) = source.contact() {
        device.serial_number.clone_from(&contact.serial_number);
        device.own_ratio = contact.own_ratio.or(kept.own_ratio);
    }
}

struct Collector<'a, 'k, C> {
    source: &'a mut Source<'k, C>,
    device: &'a mut Device,
    span: Span,
}

/// Whether a meter keeps a kind of record.
#[derive(PartialEq)]
enum Support {
    Possible,
    Lacking,
}

impl<C: MeterClient> Collector<'_, '_, C> {
    async fn hours(&mut self) {
        let support = self
            .read(Series::Profile, self.span.start..self.span.end)
            .await;
        if self.device.intervals.is_empty() {
            if support == Support::Lacking {
                self.device.failure = Some(Remark::NoProfile);
            }
            return;
        }
        self.clock_changes().await;
        // The hours stand without the counters, and the report says that they are not checked.
        let failure = self.device.failure.clone();
        self.counters().await;
        self.device.failure = failure;
    }

    /// Those of the span's two ends. Only if one is missing are the days between them read.
    async fn counters(&mut self) {
        let Span { start, end, age } = self.span;
        let mut first = start;
        if age == AGE_OF_OLDEST_SLOT {
            first = start - MONTH_AND_A_DAY;
        }
        self.read(Series::Monthly, first..end + SECOND).await;
        let mut days = Support::Possible;
        if self.lacks_readout_at(end) {
            days = self.read(Series::Daily, end..end + SECOND).await;
        }
        if days == Support::Lacking && age == 0 {
            self.present_counters().await;
        } else if self.lacks_readout_at(start) || self.lacks_readout_at(end) {
            self.read(Series::Daily, start..end).await;
        }
        self.resets().await;
    }

    /// At that moment, or else as it came or went.
    fn lacks_readout_at(&self, moment: Timestamp) -> bool {
        let own = moment.max(self.device.since).min(self.device.until);
        !self.device.has_readout_at(own)
    }

    async fn present_counters(&mut self) {
        match self.source.present_counters().await {
            Ok(record) => self.device.present = record.and_then(readout),
            Err(error) => self.note_failure(&error),
        }
    }

    async fn read(&mut self, series: Series, span: Range<Timestamp>) -> Support {
        let mut records = Vec::new();
        let outcome = self.source.records(series, span, &mut records).await;
        for record in records {
            match record {
                Record::Interval(interval) => self.device.intervals.push(interval),
                other => self.device.readouts.extend(readout(other)),
            }
        }
        match outcome {
            Ok(()) => {}
            Err(MeterError::Unsupported(_)) => return Support::Lacking,
            Err(error) => self.note_failure(&error),
        }
        Support::Possible
    }

    /// A month that is kept has its caveats too, so the line is not taken for them alone.
    async fn clock_changes(&mut self) {
        let Some(contact) = self.source.contact() else {
            return;
        };
        match contact.without_progress().clock_changes().await {
            Ok(changes) => self.device.clock_changes.extend(changes),
            Err(error) => self.note_failure(&error),
        }
    }

    async fn resets(&mut self) {
        let Some(contact) = self.source.contact() else {
            return;
        };
        match contact.without_progress().resets().await {
            Ok(resets) => self.device.resets.extend(resets),
            Err(error) => self.note_failure(&error),
        }
    }

    fn note_failure(&mut self, error: &MeterError) {
        if self.device.failure.is_none() {
            self.device.failure = Some(Remark::Unread(error.problem()));
        }
    }
}

fn readout(record: Record) -> Option<Readout> {
    let Record::Counters { time, counters } = record else {
        return None;
    };
    if counters.is_empty() {
        return None;
    }
    Some(Readout {
        time: time?,
        counters,
    })
}
