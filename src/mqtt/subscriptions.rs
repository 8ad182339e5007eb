//! Topic filters of which no two match the same topic. A broker may send a copy of a message for
//! each filter that matches, and copies cannot be told from two equal commands.

use std::collections::BTreeSet;

pub(super) const ANY_LEVEL: &str = "+";

/// A topic filter that the bridge listens on.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Subscription {
    /// It never holds `#`.
    pub(super) filter: String,
    /// Whether a `set` topic can match it.
    pub(super) carries_commands: bool,
}

/// Replaces those that overlap by the narrowest one that covers them.
pub(super) fn without_overlaps(mut wanted: BTreeSet<Subscription>) -> BTreeSet<Subscription> {
    let mut apart = BTreeSet::<Subscription>::new();
    while let Some(next) = wanted.pop_first() {
        let Some(overlapping) = apart.iter().find(|other| other.overlaps(&next)).cloned() else {
            apart.insert(next);
            continue;
        };
        apart.remove(&overlapping);
        // Being wider, it may overlap others.
        wanted.insert(next.joined(&overlapping));
    }
    apart
}

impl Subscription {
    fn levels(&self) -> impl Iterator<Item = &str> {
        self.filter.split('/')
    }

    fn overlaps(&self, other: &Subscription) -> bool {
        // A wildcard does not match a first level that starts with `$`.
        if self.filter.starts_with('$') != other.filter.starts_with('$') {
            return false;
        }
        if self.levels().count() != other.levels().count() {
            return false;
        }
        let mut pairs = self.levels().zip(other.levels());
        pairs.all(|(own, their)| own == their || own == ANY_LEVEL || their == ANY_LEVEL)
    }

    fn joined(&self, other: &Subscription) -> Subscription {
        let mut levels = Vec::new();
        for (own, their) in self.levels().zip(other.levels()) {
            levels.push(if own == their { own } else { ANY_LEVEL });
        }
        Subscription {
            filter: levels.join("/"),
            carries_commands: self.carries_commands || other.carries_commands,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn levels(choices: &'static [&'static str]) -> impl Strategy<Value = String> {
        prop::collection::vec(prop::sample::select(choices), 2..=3)
            .prop_map(|levels| levels.join("/"))
    }

    proptest! {
        #[test]
        fn a_wanted_topic_matches_exactly_one_filter(
            filters in prop::collection::vec(levels(&["a", "b", "c", "+"]), 1..8),
            topic in levels(&["a", "b", "c"]),
        ) {
            let is_wanted = filters.iter().any(|filter| rumqttc::matches(&topic, filter));
            let wanted = filters
                .into_iter()
                .map(|filter| Subscription { filter, carries_commands: true });
            let apart = without_overlaps(wanted.collect());
            let copies = apart
                .iter()
                .filter(|each| rumqttc::matches(&topic, &each.filter))
                .count();
            prop_assert!(copies <= 1);
            prop_assert!(copies == 1 || !is_wanted);
        }
    }
}
