//! The points that an output may be allowed to write.

use super::{Group, KnownPoint, Point, PointSet};

/// A word of `allow_writes`. Each stands for some points that belong together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ControlWord {
    Relay,
    Limits,
    Clock,
    Flags,
}

impl ControlWord {
    /// As the settings spell it.
    fn name(self) -> &'static str {
        match self {
            ControlWord::Relay => "relay",
            ControlWord::Limits => "limits",
            ControlWord::Clock => "clock",
            ControlWord::Flags => "flags",
        }
    }
}

impl Point {
    /// The word of `allow_writes` that stands for this point and its kin.
    pub(crate) fn control_word(self) -> Option<ControlWord> {
        match self.as_known() {
            Some(KnownPoint::Relay | KnownPoint::LoadControl) => return Some(ControlWord::Relay),
            Some(KnownPoint::Clock | KnownPoint::CorrectClock) => return Some(ControlWord::Clock),
            Some(KnownPoint::ClearFlags) => return Some(ControlWord::Flags),
            _ => {}
        }
        if self.group() == Group::Declared {
            return None;
        }
        if self.name().starts_with("limit_") {
            return Some(ControlWord::Limits);
        }
        let is_event_flag = self.group() == Group::Flag && !self.name().starts_with("error_");
        if is_event_flag {
            return Some(ControlWord::Flags);
        }
        None
    }

    /// For a limit, a reading of the quantity that it limits. The meter compares the two before
    /// any transformer ratio.
    pub(crate) fn limited_reading(self) -> Option<Point> {
        let reading = match (self.group(), self.unit()) {
            (Group::Setting, "W") => KnownPoint::ActivePower,
            (Group::Setting, "kWh") => KnownPoint::ActiveEnergyImport,
            (Group::Setting, "V") => KnownPoint::VoltageL1,
            _ => return None,
        };
        Some(reading.point())
    }

    /// The points that a word of `allow_writes`, or one of their own names, stands for.
    pub(crate) fn controlled_by(word: &str) -> Result<PointSet, String> {
        let wanted = word.trim().to_lowercase();
        let mut points = PointSet::default();
        for point in Point::all() {
            let Some(control_word) = point.control_word() else {
                continue;
            };
            if control_word.name() == wanted || point.name() == wanted {
                points.insert(point);
            }
        }
        if points.is_empty() {
            let hint = crate::spelling::foreign_letter(word).unwrap_or_default();
            return Err(format!(
                "expected relay, limits, clock, flags or one of their points, found {word:?}{hint}; \
                 anything else is changed with `mercury-bridge write`"
            ));
        }
        Ok(points)
    }
}
