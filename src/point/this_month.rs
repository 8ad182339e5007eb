//! The points of the present month. No meter has a register for them: each stands for the point
//! of whichever month the meter's clock shows.

use super::{Point, PointSet};
use std::sync::LazyLock;

pub(super) const THIS_MONTH: &str = "this_month";

static POINTS: LazyLock<PointSet> = LazyLock::new(|| {
    let all = Point::all();
    all.filter(|point| point.name().starts_with(THIS_MONTH))
        .collect()
});

/// What a point of the present month is found from, once that month is known.
pub(crate) struct MonthSources {
    /// The same point under the month's name.
    pub(crate) named: Point,
    /// The counter at the month's start.
    pub(crate) start: Point,
    /// The counter now.
    pub(crate) lifetime: Point,
}

impl Point {
    pub(crate) fn of_this_month() -> &'static PointSet {
        &POINTS
    }

    /// For one of [`Point::of_this_month`], and one of [`month_names`](super::month_names).
    pub(crate) fn sources_in(self, month: &str) -> MonthSources {
        let rest = self.name().trim_start_matches(THIS_MONTH);
        let counter = rest.trim_start_matches("_start").trim_start_matches('_');
        MonthSources {
            named: Point::known(&format!("{month}{rest}")),
            start: Point::known(&format!("{month}_start_{counter}")),
            lifetime: Point::known(counter),
        }
    }
}
