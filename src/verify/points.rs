//! The sets of points that are read and compared together.

use crate::point::Point;

/// The points of one phase.
#[derive(Clone, Copy)]
pub(super) struct Phase {
    /// From 1.
    pub(super) number: u8,
    pub(super) voltage: Point,
    pub(super) current: Point,
    pub(super) active: Point,
    pub(super) reactive: Point,
    pub(super) apparent: Point,
    pub(super) power_factor: Point,
    pub(super) energy: Point,
}

impl Phase {
    pub(super) fn numbered(number: u8) -> Phase {
        let point = |stem: &str| Point::known(&format!("{stem}_l{number}"));
        Phase {
            number,
            voltage: point("voltage"),
            current: point("current"),
            active: point("active_power"),
            reactive: point("reactive_power"),
            apparent: point("apparent_power"),
            power_factor: point("power_factor"),
            energy: point("active_energy_import"),
        }
    }

    /// Its active import, from tariff 1.
    pub(super) fn tariff_energies(self) -> [Point; 4] {
        let phase = self.number;
        [1, 2, 3, 4].map(|tariff| Point::known(&format!("l{phase}_active_energy_import_t{tariff}")))
    }
}

/// The lifetime counters, in the order of a profile's powers.
pub(super) const COUNTERS: [&str; 4] = [
    "active_energy_import",
    "active_energy_export",
    "reactive_energy_import",
    "reactive_energy_export",
];

/// The active import of each tariff.
pub(super) const TARIFF_COUNTERS: [&str; 4] = [
    "active_energy_import_t1",
    "active_energy_import_t2",
    "active_energy_import_t3",
    "active_energy_import_t4",
];
