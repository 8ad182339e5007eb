//! Which rows of the command tables, and so which points, a family, a model or a meter has.

use super::{Capabilities, Family, Journal, Model, Read, Write, m20x, m23x};
use crate::point::{Kind, KnownPoint, Point, PointSet, month_names};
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

impl Capabilities {
    pub(super) fn applicable_reads(&self) -> impl Iterator<Item = &'static Read> {
        let all = self.model.family().reads().iter().map(Arc::as_ref);
        all.filter(|read| (read.applies)(self))
    }

    pub(super) fn applicable_writes(&self) -> impl Iterator<Item = &'static Write> {
        let all = self.model.family().writes().iter();
        all.filter(|write| (write.applies)(self))
    }
}

impl Model {
    pub(crate) fn journals(self) -> impl Iterator<Item = &'static Journal> {
        let all: &[Journal] = match self.family() {
            Family::M20x => &m20x::JOURNALS,
            Family::M23x => &m23x::JOURNALS,
        };
        all.iter().filter(move |journal| journal.is_kept_by(self))
    }

    /// The points that can be written to this model.
    pub(crate) fn writable_points(self) -> PointSet {
        let mut points = PointSet::default();
        for write in Capabilities::assumed(self).applicable_writes() {
            for field in &write.fields {
                points.insert(field.point);
            }
        }
        // The rest are written in ways of their own, and are no row's fields.
        points.insert(KnownPoint::TariffSchedule.point());
        points.insert(KnownPoint::Holidays.point());
        if self.family() == Family::M23x {
            points.insert(KnownPoint::Password.point());
            points.insert(KnownPoint::AdminPassword.point());
            for flag in m23x::EVENT_FLAGS.split_whitespace() {
                points.insert(Point::known(flag));
            }
        }
        points
    }

    /// The points that the best-equipped meter of this model has.
    pub(crate) fn points(self) -> PointSet {
        let mut points = PointSet::default();
        for read in Capabilities::best_equipped(self).applicable_reads() {
            points = points.union(&read.points);
        }
        // These are found from the points of a month, and any month shows which.
        let [january, ..] = month_names();
        for point in Point::of_this_month().iter() {
            if points.contains(point.sources_in(january).start) {
                points.insert(point);
            }
        }
        // A list takes many requests, and is no row's field.
        match self.family() {
            Family::M20x => {
                points.insert(KnownPoint::TariffSchedule.point());
                points.insert(KnownPoint::Holidays.point());
            }
            Family::M23x => points.extend(Point::all().filter(|point| point.kind() == Kind::List)),
        }
        points
    }
}
