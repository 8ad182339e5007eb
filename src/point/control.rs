//! The points that an output may be allowed to write.

use super::{Group, Point, PointSet};

impl Point {
    /// The word of `allow_writes` that stands for this point and its kin.
    pub(crate) fn control_word(self) -> Option<&'static str> {
        match (self.group(), self.name()) {
            (Group::Declared, _) => None,
            (_, "relay" | "load_control") => Some("relay"),
            (_, "clock" | "correct_clock") => Some("clock"),
            (_, name) if name.starts_with("limit_") => Some("limits"),
            (Group::Flag, name) if !name.starts_with("error_") => Some("flags"),
            (_, "clear_flags") => Some("flags"),
            _ => None,
        }
    }

    /// For a limit, a reading of the quantity that it limits. The meter compares the two before
    /// any transformer ratio.
    pub(crate) fn limited_reading(self) -> Option<Point> {
        let reading = match (self.group(), self.unit()) {
            (Group::Setting, "W") => "active_power",
            (Group::Setting, "kWh") => "active_energy_import",
            (Group::Setting, "V") => "voltage_l1",
            _ => return None,
        };
        Some(Point::known(reading))
    }

    /// The points that a word of `allow_writes`, or one of their own names, stands for.
    pub(crate) fn controlled_by(word: &str) -> Result<PointSet, String> {
        let wanted = word.trim().to_lowercase();
        let named = |point: &Point| {
            point
                .control_word()
                .is_some_and(|kin| kin == wanted || point.name() == wanted)
        };
        Some(Point::all().filter(named).collect::<PointSet>())
            .filter(|points| !points.is_empty())
            .ok_or_else(|| {
                let hint = crate::spelling::foreign_letter(word).unwrap_or_default();
                format!(
                    "expected relay, limits, clock, flags or one of their points, found {word:?}{hint}; \
                 anything else is changed with `mercury-bridge write`"
                )
            })
    }
}
