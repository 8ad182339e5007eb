//! Since when each unit has meant its meter. A write from before that was meant for another.

use crate::config::{MeterSettings, ModbusSettings, UnitId};
use crate::registry::{Roster, lock};
use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use tokio::time::Instant;

#[derive(Default)]
pub(super) struct Routes(Mutex<HashMap<UnitId, Route>>);

struct Route {
    /// A meter that a reload has changed has other settings, even under the same name.
    meter: Arc<MeterSettings>,
    since: Instant,
}

impl Routes {
    pub(super) fn follow(&self, settings: &ModbusSettings, roster: &Roster) {
        for (unit, name) in &settings.units {
            if let Some(meter) = roster.get(name) {
                self.since(*unit, &meter.settings);
            }
        }
    }

    /// A route that is not known yet begins at this call.
    pub(super) fn since(&self, unit: UnitId, meter: &Arc<MeterSettings>) -> Instant {
        let mut routes = lock(&self.0);
        match routes.get(&unit) {
            Some(route) if Arc::ptr_eq(&route.meter, meter) => route.since,
            _ => {
                let since = Instant::now();
                routes.insert(
                    unit,
                    Route {
                        meter: meter.clone(),
                        since,
                    },
                );
                since
            }
        }
    }
}
