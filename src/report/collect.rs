//! Which of a meter's records a report needs, asked for with the least line time.

use super::Kind;
use super::month::Span;
use super::readings::AGE_OF_OLDEST_SLOT;
use super::records::{ClockChange, Device, Readout};
use super::remark::Remark;
use super::source::{CLOCK_CHANGES, RESETS, Source};
use crate::meter::history::{Kind as Series, Record};
use crate::meter::{MeterClient, MeterError};
use crate::protocol::Entry;
use jiff::{SignedDuration, Timestamp};
use std::ops::Range;

/// The start of the month before lies no further back.
const MONTH_AND_A_DAY: SignedDuration = SignedDuration::from_hours(32 * 24);
const SECOND: SignedDuration = SignedDuration::from_secs(1);

/// Gives the device its records. After a failure it keeps those that it has got.
pub(super) async fn collect<C: MeterClient>(
    source: &mut Source<C>,
    device: &mut Device,
    kind: Kind,
    span: Span,
) {
    let mut collector = Collector {
        source,
        device,
        span,
    };
    if let Err(error) = collector.all(kind).await {
        device.failure = Some(Remark::Unread(error.problem()));
    }
    if let Some(contact) = source.contact() {
        device.serial_number.clone_from(&contact.serial_number);
        device.own_ratio = contact.own_ratio;
    }
}

struct Collector<'a, C> {
    source: &'a mut Source<C>,
    device: &'a mut Device,
    span: Span,
}

impl<C: MeterClient> Collector<'_, C> {
    async fn all(&mut self, kind: Kind) -> Result<(), MeterError> {
        if kind == Kind::Readings {
            self.counters().await?;
            return self.journal(RESETS).await;
        }
        self.intervals().await?;
        if self.device.intervals.is_empty() {
            return Ok(());
        }
        self.journal(CLOCK_CHANGES).await?;
        // The hours stand without the counters, and the report says that they are not checked.
        match self.counters().await {
            Ok(()) => self.journal(RESETS).await,
            Err(_) => Ok(()),
        }
    }

    async fn intervals(&mut self) -> Result<(), MeterError> {
        let span = self.span.start..self.span.end;
        match self.read(Series::Profile, span).await {
            Err(MeterError::Unsupported(_)) => {
                self.device.failure = Some(Remark::NoProfile);
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// Those of the span's two ends. Only if one is missing are the days between them read.
    async fn counters(&mut self) -> Result<(), MeterError> {
        let Span { start, end, age } = self.span;
        let mut first = start;
        if age == AGE_OF_OLDEST_SLOT {
            first = start - MONTH_AND_A_DAY;
        }
        match self.read(Series::Monthly, first..end + SECOND).await {
            Ok(()) | Err(MeterError::Unsupported(_)) => {}
            Err(error) => return Err(error),
        }
        match self.days().await {
            Err(MeterError::Unsupported(_)) if age == 0 => self.present_counters().await,
            Ok(()) | Err(MeterError::Unsupported(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    async fn days(&mut self) -> Result<(), MeterError> {
        let Span { start, end, .. } = self.span;
        if !self.device.has_readout_at(end) {
            self.read(Series::Daily, end..end + SECOND).await?;
        }
        if !self.device.has_readout_at(start) || !self.device.has_readout_at(end) {
            self.read(Series::Daily, start..end).await?;
        }
        Ok(())
    }

    async fn present_counters(&mut self) -> Result<(), MeterError> {
        self.device.present = readout(self.source.present_counters().await?);
        Ok(())
    }

    async fn read(&mut self, series: Series, span: Range<Timestamp>) -> Result<(), MeterError> {
        for record in self.source.records(series, span).await? {
            match record {
                Record::Interval(interval) => self.device.intervals.push(interval),
                other => self.device.readouts.extend(readout(other)),
            }
        }
        Ok(())
    }

    async fn journal(&mut self, name: &str) -> Result<(), MeterError> {
        let Some(contact) = self.source.contact() else {
            return Ok(());
        };
        for record in contact.journal(name).await? {
            let Record::Journal { entry, .. } = record else {
                continue;
            };
            if name == RESETS {
                self.device.resets.push(entry.time.timestamp());
            } else {
                self.device.clock_changes.extend(clock_change(&entry));
            }
        }
        Ok(())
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

fn clock_change(entry: &Entry) -> Option<ClockChange> {
    Some(ClockChange {
        from: entry.time.timestamp(),
        to: entry.details.get("new_time")?.as_str()?.parse().ok()?,
    })
}
