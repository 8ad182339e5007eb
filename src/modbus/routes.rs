//! Since when each unit has meant its meter. A write from before that was meant for another.

use crate::config::{MeterSettings, UnitId};
use crate::registry::{Roster, lock};
use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use tokio::time::Instant;

/// The name of the meter behind each unit.
pub(super) type Units = BTreeMap<UnitId, Arc<str>>;

/// The meter that each unit was last seen to mean.
#[derive(Default)]
pub(super) struct Routes(Mutex<HashMap<UnitId, Route>>);

struct Route {
    /// A meter that a reload has changed has other settings, even under the same name.
    meter: Arc<MeterSettings>,
    since: Instant,
}

impl Routes {
    /// Begins the routes that are new. The others keep their times.
    pub(super) fn update(&self, units: &Units, roster: &Roster) {
        for (unit, name) in units {
            if let Some(meter) = roster.get(name) {
                self.since(*unit, &meter.settings);
            }
        }
    }

    /// A route that is not known yet begins at this call.
    pub(super) fn since(&self, unit: UnitId, meter: &Arc<MeterSettings>) -> Instant {
        let mut routes = lock(&self.0);
        if let Some(route) = routes.get(&unit)
            && Arc::ptr_eq(&route.meter, meter)
        {
            return route.since;
        }
        let since = Instant::now();
        let meter = meter.clone();
        routes.insert(unit, Route { meter, since });
        since
    }
}
