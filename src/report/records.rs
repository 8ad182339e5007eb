//! What the arithmetic starts from: the records of each meter that has stood under a name.

use super::Kind;
use super::month::Span;
use super::remark::Remark;
use crate::meter::history::{ClockChange, Counter, Interval, OwnRatio};
use crate::point::{LocalTime, Point};
use crate::protocol::Model;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_decimal::Decimal;
use std::sync::Arc;

/// The decimal places of an energy after a ratio such as 100/3. A profile has up to five, and a
/// usual ratio adds up to three, so those stay exact.
pub(super) const MOST_DECIMALS: u32 = 8;

/// One name of the settings, for one month.
pub(super) struct MeterRecords {
    pub(super) name: Arc<str>,
    pub(super) zone: TimeZone,
    pub(super) span: Span,
    /// Oldest first, and never none. There are several if the meter was replaced in the month.
    pub(super) devices: Vec<Device>,
}

/// One physical meter. All its values are its own, before transformer ratios.
pub(super) struct Device {
    pub(super) serial_number: Option<String>,
    pub(super) model: Model,
    /// The product of both transformer ratios in the settings.
    pub(super) ratio: Decimal,
    pub(super) own_ratio: Option<OwnRatio>,
    /// If it has taken another's place, when it was first seen there. It may have counted
    /// something else before.
    pub(super) since: Timestamp,
    /// If another has taken its place, when it was last seen there.
    pub(super) until: Timestamp,
    /// In any order. Of two with one time, the first is used.
    pub(super) readouts: Vec<Readout>,
    /// Its counters now, if it has no archive of days that could end the present month.
    pub(super) present: Option<Readout>,
    pub(super) intervals: Vec<Interval>,
    pub(super) clock_changes: Vec<ClockChange>,
    /// When its counters were cleared, by its journal.
    pub(super) resets: Vec<Timestamp>,
    /// Why some or all of its records are missing here.
    pub(super) failure: Option<Remark>,
}

/// A meter's counters at one moment. There is at least one.
#[derive(Clone)]
pub(super) struct Readout {
    pub(super) time: LocalTime,
    pub(super) counters: Vec<Counter>,
}

impl Device {
    /// One that has always been there, with no records yet.
    pub(super) fn new(model: Model, ratio: Decimal) -> Device {
        Device {
            serial_number: None,
            model,
            ratio,
            own_ratio: None,
            since: Timestamp::MIN,
            until: Timestamp::MAX,
            readouts: Vec::new(),
            present: None,
            intervals: Vec::new(),
            clock_changes: Vec::new(),
            resets: Vec::new(),
            failure: None,
        }
    }

    /// Whether it is known to have been there all that time.
    pub(super) fn stood(&self, from: Timestamp, to: Timestamp) -> bool {
        self.since <= from && to <= self.until
    }

    pub(super) fn has_readout_at(&self, moment: Timestamp) -> bool {
        let mut readouts = self.readouts.iter();
        readouts.any(|readout| readout.time.timestamp() == moment)
    }

    /// Whether it has anything of the span for such a report.
    pub(super) fn has_records(&self, kind: Kind, span: Span) -> bool {
        let is_within =
            |readout: &Readout| (span.start..span.end).contains(&readout.time.timestamp());
        match kind {
            Kind::Readings => self.readouts.iter().any(is_within),
            Kind::Hourly => !self.intervals.is_empty(),
        }
    }

    pub(super) fn shown_ratio(&self) -> Decimal {
        self.ratio.round_dp(MOST_DECIMALS).normalize()
    }

    pub(super) fn after_ratio(&self, energy: Decimal) -> Decimal {
        let primary = energy.saturating_mul(self.ratio).round_dp(MOST_DECIMALS);
        let mut primary = primary.normalize();
        primary.rescale(primary.scale().max(energy.scale()));
        primary
    }

    /// A meter that was never told its ratios holds 1, which says nothing about them.
    pub(super) fn ratio_remarks(&self) -> Vec<Remark> {
        let mut remarks = Vec::new();
        let Some(own) = self.own_ratio else {
            return remarks;
        };
        if own.ratio <= Decimal::ONE {
            return remarks;
        }
        if own.ratio != self.ratio.round() {
            remarks.push(Remark::RatioDiffers { own: own.ratio });
        }
        if own.is_on_display {
            remarks.push(Remark::RatioOnDisplay { own: own.ratio });
        }
        remarks
    }
}

impl Readout {
    pub(super) fn value_of(&self, point: Point) -> Option<Decimal> {
        let mut counters = self.counters.iter();
        let counter = counters.find(|counter| counter.name == point.name())?;
        counter.value.as_number()
    }
}
