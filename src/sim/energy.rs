//! A meter's energy counters.

/// The four kinds of energy, in Wh and varh: A+, A-, R+ and R-.
#[derive(Clone, Copy, Default)]
pub(super) struct Energy {
    pub(super) active_import: f64,
    pub(super) active_export: f64,
    pub(super) reactive_import: f64,
    pub(super) reactive_export: f64,
}

impl Energy {
    fn plus(self, other: Energy) -> Energy {
        Energy {
            active_import: self.active_import + other.active_import,
            active_export: self.active_export + other.active_export,
            reactive_import: self.reactive_import + other.reactive_import,
            reactive_export: self.reactive_export + other.reactive_export,
        }
    }

    fn times(self, factor: f64) -> Energy {
        Energy {
            active_import: self.active_import * factor,
            active_export: self.active_export * factor,
            reactive_import: self.reactive_import * factor,
            reactive_export: self.reactive_export * factor,
        }
    }
}

/// The energy of each tariff. The total is always their exact sum, unlike a real meter's.
#[derive(Clone, Copy, Default)]
pub(super) struct Counters {
    /// From tariff 1.
    pub(super) tariffs: [Energy; 4],
}

impl Counters {
    /// Those of a meter that has been in use for years, on two tariffs.
    pub(super) fn initial() -> Counters {
        let day = Energy {
            active_import: 8_214_560.0,
            active_export: 12_340.0,
            reactive_import: 1_630_250.0,
            reactive_export: 45_670.0,
        };
        let night = Energy {
            active_import: 4_131_110.0,
            active_export: 0.0,
            reactive_import: 702_480.0,
            reactive_export: 21_090.0,
        };
        let unused = Energy::default();
        Counters {
            tariffs: [day, night, unused, unused],
        }
    }

    pub(super) fn total(&self) -> Energy {
        let mut total = Energy::default();
        for tariff in self.tariffs {
            total = total.plus(tariff);
        }
        total
    }

    pub(super) fn times(&self, factor: f64) -> Counters {
        Counters {
            tariffs: self.tariffs.map(|tariff| tariff.times(factor)),
        }
    }

    /// The state before so much was imported in each tariff. What a tariff has never counted is
    /// taken from the others. `None` if that is more than the meter has ever counted.
    pub(super) fn before(mut self, by_tariff: [f64; 4], var_hours: f64) -> Option<Counters> {
        let mut shortfall = 0.0;
        for (tariff, imported) in self.tariffs.iter_mut().zip(by_tariff) {
            let taken = imported.min(tariff.active_import);
            tariff.active_import -= taken;
            shortfall += imported - taken;
        }
        let total = self.total();
        if shortfall >= total.active_import {
            return None;
        }
        for tariff in &mut self.tariffs {
            tariff.active_import *= 1.0 - shortfall / total.active_import;
            tariff.reactive_import *= (1.0 - var_hours / total.reactive_import).max(0.0);
        }
        Some(self)
    }

    /// What has been counted since an earlier state.
    pub(super) fn since(mut self, earlier: &Counters) -> Counters {
        for (tariff, before) in self.tariffs.iter_mut().zip(earlier.tariffs) {
            *tariff = tariff.plus(before.times(-1.0));
        }
        self
    }
}
