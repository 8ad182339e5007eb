//! Frames, encodings and the command tables of both meter families. No I/O happens here.

mod address;
mod calendar;
mod capabilities;
mod commands;
mod explain;
mod field;
mod frame;
pub(crate) mod hex;
mod history;
mod input;
mod journal;
mod layout;
pub(crate) mod m20x;
pub(crate) mod m23x;
mod model;
mod read;
mod receive;
mod reply;
mod request;
mod write;

pub(crate) use address::{Address, Locator, SerialNumber};
pub(crate) use calendar::{CalendarError, DayPlan, Holidays, Schedule};
pub(crate) use capabilities::Capabilities;
pub(crate) use commands::{OTHER_COMMANDS, is_channel_test, is_read};
pub(crate) use explain::explain;
pub(crate) use field::{Codec, Context, EncodeError, Field};
#[cfg(test)]
pub(crate) use frame::seal;
pub(crate) use history::{Archive, Interval, POWERS};
pub(crate) use input::InputError;
pub(crate) use journal::{Entry, Journal};
pub(crate) use layout::Layout;
pub(crate) use model::{Family, Model};
pub(crate) use read::Read;
pub(crate) use receive::{
    Candidate, Echo, HeardFrame, ParseResult, QuietTime, ReplyHeader, ReplyParser, Verdict,
};
pub(crate) use reply::{Reply, Status};
pub(crate) use request::{Expect, Request};
pub(crate) use write::{Contents, Effect, Write};

use crate::point::{Kind, Point, PointSet};
use std::sync::Arc;

impl Family {
    /// Every request that yields points.
    pub(crate) fn reads(self) -> &'static [Arc<Read>] {
        match self {
            Family::M20x => &m20x::READS,
            Family::M23x => &m23x::READS,
        }
    }

    /// Every request that sets points.
    pub(crate) fn writes(self) -> &'static [Write] {
        match self {
            Family::M20x => &m20x::WRITES,
            Family::M23x => &m23x::WRITES,
        }
    }
}

impl Model {
    pub(crate) fn journals(self) -> impl Iterator<Item = &'static Journal> {
        let all: &[Journal] = match self.family() {
            Family::M20x => &m20x::JOURNALS,
            Family::M23x => &m23x::JOURNALS,
        };
        all.iter()
            .filter(move |journal| journal.only.is_none_or(|model| model == self))
    }

    /// The points that can be written to this model.
    pub(crate) fn writable_points(self) -> PointSet {
        let capabilities = Capabilities::assumed(self);
        let writes = self
            .family()
            .writes()
            .iter()
            .filter(|write| (write.applies)(&capabilities));
        let mut points: PointSet = writes
            .flat_map(|write| write.fields.iter().map(|field| field.point))
            .collect();
        points.extend(["tariff_schedule", "holidays"].map(Point::known));
        if self.family() == Family::M23x {
            points.extend(
                m23x::EVENT_FLAGS
                    .split_whitespace()
                    .chain(["password", "admin_password"])
                    .map(Point::known),
            );
        }
        points
    }

    /// The points that the best-equipped meter of this model has.
    pub(crate) fn points(self) -> PointSet {
        let capabilities = Capabilities {
            measures_neutral: true,
            ..Capabilities::assumed(self)
        };
        let reads = self
            .family()
            .reads()
            .iter()
            .filter(|read| (read.applies)(&capabilities));
        let kept =
            |point: &Point| self.family() == Family::M23x || !point.name().starts_with("dip_");
        let lists = Point::all()
            .filter(|point| point.kind() == Kind::List)
            .filter(kept)
            .collect();
        reads.fold(lists, |all: PointSet, read| all.union(&read.points))
    }
}

#[cfg(test)]
mod examples;
#[cfg(test)]
mod reference;
