//! One meter as a station: the states of its objects.

use super::information::{Item, Trust};
use super::object_state::{ObjectState, Past, Revision, Update};
use crate::clock;
use crate::mapping::{Object, ObjectType};
use crate::point::KnownPoint;
use crate::registry::MeterState;
use tokio::time::Instant;

/// A reload that changes the meter makes a new station.
pub(super) struct Station {
    pub(super) meter: MeterState,
    /// Since when its common address has meant this meter, with these settings.
    pub(super) since: Instant,
    /// When time alone next changes one of its objects.
    pub(super) next_look: Option<Instant>,
    /// One for each object of the mapping, in their order.
    states: Vec<ObjectState>,
    /// The snapshot's count, as last seen.
    replacements: u64,
    shows_data_age: bool,
    has_warned_of_overflow: bool,
}

/// What a look at the meter has found.
#[derive(Default)]
pub(super) struct News {
    pub(super) has_values: bool,
    pub(super) flags: Vec<Item>,
}

/// Which objects to send.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Selection {
    /// All but the counters.
    General,
    Counters,
    /// Those that have changed in this revision or later.
    ChangedFrom(Revision),
}

impl Station {
    /// An object that means what it did in the `former` station at this address keeps its state.
    pub(super) fn new(
        meter: MeterState,
        former: Option<&Station>,
        revision: Revision,
        now: Instant,
    ) -> Station {
        let mut states = Vec::new();
        let mut shows_data_age = false;
        for object in &meter.settings.mapping.objects {
            let state = match former {
                Some(former) => former.bequeath(&meter, object, revision),
                None => ObjectState::new(Past::None, revision),
            };
            states.push(state);
            shows_data_age |= object
                .formula
                .points()
                .contains(&KnownPoint::DataAge.point());
        }
        Station {
            meter,
            since: now,
            next_look: None,
            states,
            replacements: 0,
            shows_data_age,
            has_warned_of_overflow: false,
        }
    }

    pub(super) fn object(&self, address: u32) -> Option<&Object> {
        self.objects().get(self.index_of(address)?)
    }

    pub(super) fn state(&self, address: u32) -> Option<&ObjectState> {
        self.states.get(self.index_of(address)?)
    }

    /// Whether that object of that meter is what this station has at the same address.
    pub(super) fn has_same_meaning(&self, meter: &MeterState, object: &Object) -> bool {
        let Some(own_object) = self.object(object.address) else {
            return false;
        };
        let own = &self.meter.settings;
        let other = &meter.settings;
        own.name == other.name
            && own.access.locator == other.access.locator
            && own.access.ratios == other.access.ratios
            && own_object.object_type == object.object_type
            && own_object.formula == object.formula
    }

    /// Its objects that the `next` station at its address lacks, marked as absent.
    pub(super) fn removed_items(&self, next: Option<&Station>) -> Vec<Item> {
        let mut items = Vec::new();
        for (object, state) in self.objects().iter().zip(&self.states) {
            let successor = next.and_then(|next| next.object(object.address));
            if successor.is_none_or(|successor| successor.object_type != object.object_type) {
                items.push(Item {
                    trust: Trust::Absent,
                    time: clock::now(),
                    ..state.item(object)
                });
            }
        }
        items
    }

    /// Brings every object up to the meter's snapshot.
    pub(super) fn look(&mut self, revision: Revision, now: Instant) -> News {
        let snapshot = self.meter.snapshot.borrow();
        let is_replaced = snapshot.replacements != self.replacements;
        self.replacements = snapshot.replacements;
        let settings = &self.meter.settings;
        let mut news = News::default();
        for (object, state) in settings.mapping.objects.iter().zip(&mut self.states) {
            if is_replaced {
                state.note_replacement();
            }
            match state.update(object, &snapshot, revision, now) {
                Update::None => {}
                Update::Value => news.has_values = true,
                Update::Flag => news.flags.push(state.item(object)),
            }
            if state.trust == Trust::Overflow && !self.has_warned_of_overflow {
                self.has_warned_of_overflow = true;
                tracing::warn!(
                    "meter {:?}: IEC 104 object {} cannot hold its value, and is sent as invalid; \
                     give it a smaller factor",
                    settings.name,
                    object.address
                );
            }
        }
        self.next_look = if self.shows_data_age {
            snapshot.next_change(now)
        } else {
            snapshot.next_expiry(now)
        };
        news
    }

    /// Counters that were adjusted after `adjustments_told` say so, and count as changed.
    pub(super) fn take_items(
        &mut self,
        selection: Selection,
        adjustments_told: Revision,
    ) -> Vec<Item> {
        let objects = &self.meter.settings.mapping.objects;
        let mut items = Vec::new();
        for (object, state) in objects.iter().zip(&mut self.states) {
            let is_counter = object.object_type == ObjectType::Counter;
            let is_adjusted = state.adjusted_in > adjustments_told;
            let is_selected = match selection {
                Selection::General => !is_counter,
                Selection::Counters => is_counter,
                Selection::ChangedFrom(revision) => state.changed_in >= revision || is_adjusted,
            };
            if is_selected {
                items.push(Item {
                    is_adjusted,
                    ..state.take_item(object)
                });
            }
        }
        items
    }

    /// The first state of an object of the station that takes this one's place.
    fn bequeath(&self, heir: &MeterState, object: &Object, revision: Revision) -> ObjectState {
        match self.state(object.address) {
            Some(state) if self.has_same_meaning(heir, object) => state.clone(),
            Some(_) => ObjectState::new(Past::Broken, revision),
            None => ObjectState::new(Past::None, revision),
        }
    }

    fn objects(&self) -> &[Object] {
        &self.meter.settings.mapping.objects
    }

    fn index_of(&self, address: u32) -> Option<usize> {
        let objects = self.objects();
        objects
            .binary_search_by_key(&address, |object| object.address)
            .ok()
    }
}
