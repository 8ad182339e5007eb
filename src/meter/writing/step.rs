//! What one request, or one list, changes, and where each of its values comes from.

use crate::bus::Line;
use crate::point::{Assignment, Group, KnownPoint, Point, Value};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Contents, Effect, Schedule, Write};

/// The part of a write that one request carries, or one list.
///
/// `changes` is never empty, and starts with one that was asked for. Until the step is prepared, it
/// holds only those, with no old values.
#[derive(Clone)]
pub(crate) struct Step {
    /// What was asked for, then what is written or changed along with it.
    pub(crate) changes: Vec<Change>,
    pub(super) action: Action,
    /// The values as they were given. Each preparation starts from them.
    pub(super) asked: Vec<Assignment>,
    /// The request's parameters as the meter holds them, if its row starts from a read.
    pub(super) held: Option<Vec<u8>>,
    /// What this meter's state adds to the row's own caution.
    pub(super) cautions: Vec<String>,
}

/// What a step does to one point.
#[derive(Clone, PartialEq)]
pub(crate) struct Change {
    pub(crate) point: Point,
    /// `None` if it has not been read or cannot be.
    pub(crate) old: Option<Value>,
    pub(crate) new: Value,
    pub(crate) origin: Origin,
}

/// Where a new value comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Asked,
    /// The request has to carry it, and the meter has told it.
    Kept,
    /// The request has to carry it, and the line shows it.
    Line,
    /// The request has to carry it, and nothing tells it.
    Default,
    /// It follows from what was asked.
    SideEffect,
}

/// What a step sends.
#[derive(Clone)]
pub(super) enum Action {
    /// The request of this row of the command table.
    Row(&'static Write),
    /// These bodies, each safe to repeat.
    List(Vec<Vec<u8>>),
    /// A list whose bodies depend on the edition, which only the meter can tell.
    M20xSchedule(Schedule),
    Password(Level, Password),
}

/// The order in which steps are sent. The more one disturbs the conversation, the later it goes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Turn {
    Ordinary,
    Password,
    Address,
    Restart,
    Interface,
}

impl Step {
    pub(super) fn new(action: Action, point: Point, new: Value) -> Step {
        let mut step = Step {
            changes: Vec::new(),
            action,
            asked: Vec::new(),
            held: None,
            cautions: Vec::new(),
        };
        step.ask_for(point, new);
        step
    }

    pub(super) fn ask_for(&mut self, point: Point, new: Value) {
        self.asked.push(Assignment::new(point, new.clone()));
        self.changes.push(Change {
            point,
            old: None,
            new,
            origin: Origin::Asked,
        });
    }

    pub(super) fn asks_for(&self, point: Point) -> bool {
        self.asked.iter().any(|asked| asked.point == point)
    }

    /// Whether it asks for a point that is only ever written.
    pub(super) fn asks_for_unreadable(&self) -> bool {
        self.asked
            .iter()
            .any(|asked| asked.point.group() == Group::Command)
    }

    /// The change that was asked for of this point.
    pub(crate) fn asked(&self, point: KnownPoint) -> Option<&Change> {
        self.changes
            .iter()
            .find(|change| change.origin == Origin::Asked && change.point == point)
    }

    /// Slows the line for a new timeout multiplier, before the write: its acknowledgement may
    /// already come by the new time. Any of the meter's interfaces may be the one that we are on.
    pub(super) fn retime(&self, line: &mut Line) {
        for point in [
            KnownPoint::TimeoutMultiplier,
            KnownPoint::SecondTimeoutMultiplier,
            KnownPoint::RightTimeoutMultiplier,
        ] {
            if let Some(change) = self.asked(point)
                && let Some(number) = change.new.as_number()
                && let Ok(multiplier) = u32::try_from(number)
            {
                line.allow_for_multiplier(multiplier);
            }
        }
    }

    /// The points that its request carries.
    pub(crate) fn names(&self) -> String {
        let mut names = Vec::new();
        for change in &self.changes {
            if change.origin != Origin::SideEffect {
                names.push(change.point.name());
            }
        }
        names.join(", ")
    }

    /// Whether it changes an address, a password or an interface, by which a meter is reached.
    pub(crate) fn changes_access(&self) -> bool {
        matches!(
            self.turn(),
            Turn::Password | Turn::Address | Turn::Interface
        )
    }

    /// The changes that were not asked for.
    pub(crate) fn side_effects(&self) -> impl Iterator<Item = &Change> {
        self.changes
            .iter()
            .filter(|change| change.origin == Origin::SideEffect)
    }

    /// What a person should know before they confirm it.
    pub(crate) fn cautions(&self) -> impl Iterator<Item = &str> {
        let own = match self.action {
            Action::Row(write) => write.caution,
            Action::Password(..) => Some("a forgotten password cannot be reset from here"),
            Action::List(_) | Action::M20xSchedule(_) => None,
        };
        own.into_iter()
            .chain(self.cautions.iter().map(String::as_str))
    }

    /// What goes into its request.
    pub(super) fn contents(&self) -> Contents<'_> {
        let mut contents = Contents {
            held: self.held.as_deref(),
            ..Contents::default()
        };
        for change in &self.changes {
            let assignment = Assignment::new(change.point, change.new.clone());
            match change.origin {
                Origin::Asked | Origin::Line | Origin::Default => contents.new.push(assignment),
                Origin::Kept => contents.kept.push(assignment),
                Origin::SideEffect => {}
            }
        }
        contents
    }

    pub(super) fn is_of_row(&self, write: &Write) -> bool {
        matches!(self.action, Action::Row(own) if std::ptr::eq(own, write))
    }

    pub(super) fn turn(&self) -> Turn {
        match self.action {
            Action::List(_) | Action::M20xSchedule(_) => Turn::Ordinary,
            Action::Password(..) => Turn::Password,
            Action::Row(write) => match write.effect {
                Effect::None | Effect::RepliesWithWord => Turn::Ordinary,
                Effect::Moves => Turn::Address,
                Effect::Restarts => Turn::Restart,
                Effect::Retunes => Turn::Interface,
            },
        }
    }
}

/// Whether a value of `load_control` leaves the relay to the limits.
pub(super) fn is_limits(mode: &Value) -> bool {
    mode.to_string() == "limits"
}
