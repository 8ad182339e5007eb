//! New settings beside the meters that run. With many meters this takes long, so a reload has
//! another thread do it.

use crate::config::{MeterSettings, Settings};
use crate::mapping::Mapping;
use crate::registry::Roster;
use std::collections::HashMap;
use std::sync::Arc;

/// What a start or a reload is to do.
///
/// A meter whose mapping is unchanged has the very `Arc` that it runs with, so nothing else has to
/// compare two mappings.
pub(super) struct Change {
    pub(super) settings: Settings,
    /// The meters that carry on: their own settings and their line stay as they are.
    pub(super) kept: Roster,
}

impl Change {
    pub(super) fn new(mut settings: Settings, running: &Roster) -> Change {
        let mut comparisons = Comparisons::default();
        let mut kept = Roster::new();
        for bus in &mut settings.buses {
            for wanted in &mut bus.meters {
                let Some(meter) = running.get(&wanted.name) else {
                    continue;
                };
                let old = &meter.settings;
                if !comparisons.have_equal_mappings(old, wanted) {
                    continue;
                }
                Arc::make_mut(wanted).mapping = old.mapping.clone();
                if old == wanted && *meter.handle.bus.line() == bus.line {
                    kept.insert(old.name.clone(), meter.clone());
                }
            }
        }
        Change { settings, kept }
    }
}

/// Whether two mappings are equal, by their addresses. A thousand meters may share one that has
/// thousands of registers, so each pair is compared once.
#[derive(Default)]
struct Comparisons(HashMap<[*const Mapping; 2], bool>);

impl Comparisons {
    fn have_equal_mappings(&mut self, old: &MeterSettings, new: &MeterSettings) -> bool {
        let pair = [Arc::as_ptr(&old.mapping), Arc::as_ptr(&new.mapping)];
        *self
            .0
            .entry(pair)
            .or_insert_with(|| old.mapping == new.mapping)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::tests::settings_with;
    use crate::point::{PointSet, Snapshot};
    use crate::registry::MeterState;
    use tokio::sync::watch;

    const POLL: &str = "[[poll]]\nevery = '1s'\npoints = 'tariff'";

    fn settings(port: &str, ratio: u32, mapping: &str) -> Settings {
        let text = format!(
            "[[bus]]\nport = '{port}'\n[[bus.meter]]\nname = 'house'\nmodel = '236'\n\
             address = 47\nct_ratio = {ratio}\nmappings = 'mapping.toml'"
        );
        settings_with(&text, mapping).unwrap()
    }

    fn running(settings: &Settings) -> Roster {
        let bus = &settings.buses[0];
        let meter = bus.meters[0].clone();
        let (_, snapshot) = watch::channel(Snapshot::new(PointSet::default()));
        let state = MeterState::detached_on(bus.line.clone(), meter.clone(), snapshot);
        Roster::from([(meter.name.clone(), state)])
    }

    #[tokio::test]
    async fn only_a_meter_with_the_same_settings_mapping_and_line_is_kept() {
        let running = running(&settings("/dev/ttyUSB0", 1, POLL));
        let commented = format!("# A remark.\n{POLL}");
        let slower = POLL.replace("1s", "2s");
        for (port, ratio, mapping, is_kept, shares_mapping) in [
            ("/dev/ttyUSB0", 1, commented.as_str(), true, true),
            ("/dev/ttyUSB1", 1, POLL, false, true),
            ("/dev/ttyUSB0", 40, POLL, false, true),
            ("/dev/ttyUSB0", 1, slower.as_str(), false, false),
        ] {
            let change = Change::new(settings(port, ratio, mapping), &running);
            assert_eq!(change.kept.contains_key("house"), is_kept);
            let old = &running["house"].settings;
            let new = &change.settings.buses[0].meters[0];
            assert_eq!(Arc::ptr_eq(&old.mapping, &new.mapping), shares_mapping);
        }
    }
}
