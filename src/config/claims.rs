//! Finds what two blocks of a file both use.

use crate::config_file::{FileError, Place};
use std::collections::HashMap;
use std::fmt::Display;
use std::hash::Hash;

/// Keys that may be used once, with the line that used each.
pub(super) struct Claims<K>(HashMap<K, Place>);

impl<K: Eq + Hash> Claims<K> {
    pub(super) fn new() -> Self {
        Claims(HashMap::new())
    }

    /// Fails if the key is taken. `what` names it in the message.
    pub(super) fn claim(
        &mut self,
        key: K,
        place: Place,
        what: impl Display,
    ) -> Result<(), FileError> {
        if let Some(first) = self.0.get(&key) {
            return Err(place.error(format_args!(
                "duplicate {what}: it is already used at {first}"
            )));
        }
        self.0.insert(key, place);
        Ok(())
    }

    pub(super) fn contains(&self, key: &K) -> bool {
        self.0.contains_key(key)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&K, &Place)> {
        self.0.iter()
    }
}
