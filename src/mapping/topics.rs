//! The MQTT topics on which a meter's values are published.

use super::template::{Name, Template};
use crate::config_file::{Place, choice};
use crate::point::PointSet;
use rust_decimal::Decimal;
use std::time::Duration;

choice! {
    PayloadFormat {
        /// One object with the time and every fresh point.
        Json = "json",
        /// One message for each point, holding its bare value.
        Value = "value",
    }
}

choice! {
    /// What makes a topic publish.
    When {
        Poll = "poll",
        Change = "change",
        /// Only after polls that are aligned to the clock.
        Aligned = "aligned",
    }
}

choice! {
    /// What becomes of a retained value that is no longer fresh.
    Missing { Clear = "clear", Keep = "keep" }
}

/// The `[[topic]]` blocks that share a template, merged. No two in a mapping have the same one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Topic {
    pub(crate) template: Template,
    pub(crate) points: PointSet,
    pub(crate) format: PayloadFormat,
    /// In place of the format's own.
    pub(crate) payload: Option<Template>,
    /// Whether flags and switches are 1 and 0.
    pub(crate) numeric: bool,
    pub(crate) when: When,
    pub(crate) deadband: Decimal,
    pub(crate) heartbeat: Option<Duration>,
    pub(crate) retain: bool,
    /// Whether its QoS is 1.
    pub(crate) acknowledged: bool,
    pub(crate) buffer: bool,
    pub(crate) missing: Missing,
    pub(crate) place: Place,
}

impl Topic {
    /// Whether it carries present values in a format's own form.
    pub(crate) fn is_plain(&self) -> bool {
        self.payload.is_none() && !self.buffer && !self.numeric
    }

    /// Whether a message tells which meter it is from.
    pub(crate) fn names_meter(&self) -> bool {
        self.template.uses(Name::Meter) || self.payload_uses(Name::Meter)
    }

    pub(super) fn payload_uses(&self, name: Name) -> bool {
        match &self.payload {
            Some(payload) => payload.uses(name),
            None => false,
        }
    }
}
