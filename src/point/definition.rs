//! What is known about a point: its name, unit, kind, group and titles.

use std::borrow::Cow;

/// What is known about a point, whichever meter it is read from.
#[derive(Debug, PartialEq)]
pub(crate) struct Definition {
    pub(crate) name: String,
    pub(crate) unit: Cow<'static, str>,
    pub(crate) kind: Kind,
    pub(crate) group: Group,
    pub(crate) scaling: Scaling,
    pub(crate) title: String,
    pub(crate) title_ru: String,
}

/// Which sort of value a point holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Number,
    /// `true` or `false`; a change is an event.
    Flag,
    /// `on` or `off`.
    Switch,
    Text,
    Time,
    /// Lines of text that take many requests, such as a tariff schedule. Never polled.
    List,
}

/// What a point is for. Globs, writes and outputs treat the groups differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    /// Voltages, currents, powers and the like, as they are now.
    Live,
    /// Lifetime counters, which only grow.
    Energy,
    /// Tariff, relay, clock and battery.
    State,
    Identity,
    Flag,
    /// What the meter tells about itself and its past, beyond the everyday values.
    Detail,
    /// Energy and maxima of past periods.
    Archive,
    Setting,
    /// Can be written but not read.
    Command,
    /// Declared by a mapping.
    Declared,
    /// Kept by the bridge about the meter; never polled and never stale.
    Bridge,
}

/// The language of a point's title.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Language {
    English,
    Russian,
}

impl Language {
    /// The one of two texts that is in this language.
    pub(crate) fn choose<'a>(self, english: &'a str, russian: &'a str) -> &'a str {
        match self {
            Language::English => english,
            Language::Russian => russian,
        }
    }
}

/// Which instrument transformer ratios apply to a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scaling {
    None,
    Voltage,
    Current,
    Both,
}

impl Group {
    /// Whether a glob in a poll takes these points even if it begins with a wildcard.
    pub(crate) fn is_everyday(self) -> bool {
        use Group::*;
        matches!(self, Live | Energy | State | Identity | Flag | Declared)
    }
}
