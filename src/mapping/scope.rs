//! From the names and globs in a block to points.

use crate::config_file::{FileError, List, Source, Spanned};
use crate::point::{Group, Point, PointSet};

/// The points that registers and topics may name.
pub(super) struct Scope<'a> {
    pub(super) known: &'a PointSet,
    pub(super) polled: &'a PointSet,
}

impl Scope<'_> {
    pub(super) fn point(&self, name: &str) -> Result<Point, String> {
        let point = Point::find(name, self.known)?;
        if self.polled.contains(point) || point.group() == Group::Bridge {
            return Ok(point);
        }
        Err(format!("nothing polls {point}; add it to a [[poll]] block"))
    }

    /// In the order in which they are written.
    pub(super) fn listed(
        &self,
        source: &Source,
        names: &Spanned<List>,
    ) -> Result<Vec<Point>, FileError> {
        let mut points = Vec::new();
        for name in names.items() {
            points.extend(self.points(source, &name)?.iter());
        }
        Ok(points)
    }

    /// A glob stands for the polled points that match it, or else for the bridge's own.
    pub(super) fn points(
        &self,
        source: &Source,
        pattern: &Spanned<&str>,
    ) -> Result<PointSet, FileError> {
        source.check(pattern, |pattern| {
            if !crate::point::is_glob(pattern) {
                return self
                    .point(pattern)
                    .map(|point| PointSet::from_iter([point]));
            }
            let matching = Point::select(pattern, self.known)?;
            [
                matching.intersection(self.polled),
                matching.filter(|point| point.group() == Group::Bridge),
            ]
            .into_iter()
            .find(|points| !points.is_empty())
            .ok_or_else(|| format!("nothing polls {pattern}; add it to a [[poll]] block"))
        })
    }
}
