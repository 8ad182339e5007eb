//! Since when each unit has meant each of its meters. A write from before that was meant for another.

pub(super) use crate::config::Units;

use crate::config::{MeterSettings, UnitId};
use crate::registry::{Roster, lock};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use tokio::time::Instant;

/// The meters that each unit was last seen to mean, by unit and name.
#[derive(Default)]
pub(super) struct Routes(Mutex<HashMap<(UnitId, Arc<str>), Route>>);

struct Route {
    /// A meter that a reload has changed has other settings, even under the same name.
    meter: Arc<MeterSettings>,
    since: Instant,
}

impl Routes {
    /// Begins the routes that are new, and ends those that are gone. The others keep their times.
    pub(super) fn update(&self, units: &Units, roster: &Roster) {
        let mut current = HashMap::new();
        for (unit, names) in units {
            for meter in names.iter().filter_map(|name| roster.get(name)) {
                let route = Route {
                    since: self.since(*unit, &meter.settings),
                    meter: meter.settings.clone(),
                };
                current.insert((*unit, meter.settings.name.clone()), route);
            }
        }
        *lock(&self.0) = current;
    }

    /// A route that is not known yet begins at this call.
    pub(super) fn since(&self, unit: UnitId, meter: &Arc<MeterSettings>) -> Instant {
        let key = (unit, meter.name.clone());
        let mut routes = lock(&self.0);
        if let Some(route) = routes.get(&key)
            && Arc::ptr_eq(&route.meter, meter)
        {
            return route.since;
        }
        let since = Instant::now();
        let meter = meter.clone();
        routes.insert(key, Route { meter, since });
        since
    }
}
