//! Finds the points that a person means by a name or a glob.

use super::{Kind, Point, PointSet};
use crate::spelling::did_you_mean;
use wildmatch::WildMatch;

impl Point {
    /// The point among `candidates` that a user named, in any letter case.
    pub(crate) fn find(name: &str, candidates: &PointSet) -> Result<Point, String> {
        let wanted = name.trim().to_lowercase();
        if let Some(point) = candidates.iter().find(|point| point.name() == wanted) {
            return Ok(point);
        }
        let mut hint = did_you_mean(&wanted, candidates.iter().map(Point::name));
        if hint.is_empty() {
            hint = "; `mercury-bridge points` lists them".into();
        }
        Err(format!("unknown point {name:?}{hint}"))
    }

    /// The points among `candidates` that a name or a glob (`*`, `?`) stands for; never none.
    pub(crate) fn select(pattern: &str, candidates: &PointSet) -> Result<PointSet, String> {
        if !is_glob(pattern) {
            let point = Point::find(pattern, candidates)?;
            return Ok(PointSet::from_iter([point]));
        }
        let glob = WildMatch::new(&pattern.trim().to_lowercase());
        let found =
            candidates.filter(|point| glob.matches(point.name()) && point.kind() != Kind::List);
        if found.is_empty() {
            let hint = did_you_mean(pattern, candidates.iter().map(Point::name));
            return Err(format!("no point matches {pattern:?}{hint}"));
        }
        Ok(found)
    }

    /// The points that any of the names or globs stands for.
    pub(crate) fn select_all(
        patterns: &[impl AsRef<str>],
        candidates: &PointSet,
    ) -> Result<PointSet, String> {
        let mut all = PointSet::default();
        for pattern in patterns {
            let found = Point::select(pattern.as_ref(), candidates)?;
            all = all.union(&found);
        }
        Ok(all)
    }
}

pub(crate) fn is_glob(pattern: &str) -> bool {
    pattern.contains(['*', '?'])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(pattern: &str) -> String {
        let found = Point::select(pattern, &Point::all().collect()).unwrap();
        found.iter().map(Point::name).collect::<Vec<_>>().join(" ")
    }

    /// Users' mappings hold these globs, so a new point must never fall under one.
    #[test]
    fn natural_globs_keep_their_meaning() {
        assert_eq!(
            names("voltage_*"),
            "voltage_l1 voltage_l2 voltage_l3 voltage_l1_l2 voltage_l2_l3 voltage_l1_l3 \
             voltage_thd_l1 voltage_thd_l2 voltage_thd_l3"
        );
        assert_eq!(
            names("current_*"),
            "current_l1 current_l2 current_l3 current_n"
        );
        for stem in [
            "active_power",
            "reactive_power",
            "apparent_power",
            "power_factor",
        ] {
            assert_eq!(
                names(&format!("{stem}*")),
                format!("{stem} {stem}_l1 {stem}_l2 {stem}_l3")
            );
        }
        for (glob, count) in [
            ("active_energy_*", 13),
            ("reactive_energy_*", 10),
            ("angle_*", 3),
            ("error_*", 48),
            ("frequency*", 1),
            ("temperature*", 1),
            ("clock*", 2),
            ("relay*", 1),
            ("firmware*", 1),
            ("battery*", 1),
        ] {
            assert_eq!(names(glob).split(' ').count(), count, "{glob}");
        }
    }

    #[test]
    fn a_mistyped_name_gets_the_nearest_one() {
        let all = Point::all().collect();
        assert_eq!(
            Point::find(" Voltage_L2", &all).unwrap().name(),
            "voltage_l2"
        );
        assert_eq!(
            Point::find("votlage_l2", &all).unwrap_err(),
            "unknown point \"votlage_l2\"; did you mean \"voltage_l2\"?"
        );
    }
}
