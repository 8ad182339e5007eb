//! From the names and globs in a block to points.

use crate::config_file::{FileError, List, Source, Spanned};
use crate::point::{Group, Point, PointSet, is_glob};

/// The points that registers and topics may name.
pub(super) struct Scope<'a> {
    /// The catalogue's, and those that the files declare.
    pub(super) known: &'a PointSet,
    pub(super) polled: &'a PointSet,
}

impl Scope<'_> {
    /// A point that is polled, or is the bridge's own.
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
            let matching = source.check(&name, |name| self.matching(name))?;
            points.extend(matching.iter());
        }
        Ok(points)
    }

    /// A glob stands for the polled points that match it, or else for the bridge's own.
    fn matching(&self, pattern: &str) -> Result<PointSet, String> {
        if !is_glob(pattern) {
            let point = self.point(pattern)?;
            return Ok(PointSet::from_iter([point]));
        }
        let matching = Point::select(pattern, self.known)?;
        let polled = matching.intersection(self.polled);
        if !polled.is_empty() {
            return Ok(polled);
        }
        let own = matching.filter(|point| point.group() == Group::Bridge);
        if !own.is_empty() {
            return Ok(own);
        }
        Err(format!(
            "nothing polls {pattern}; add it to a [[poll]] block"
        ))
    }
}
