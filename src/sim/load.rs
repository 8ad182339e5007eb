//! A believable electrical load, as a function of time.

use std::f64::consts::TAU;

#[derive(Clone, Copy, Default)]
pub(super) struct Phase {
    pub(super) volts: f64,
    pub(super) watts: f64,
    pub(super) vars: f64,
    pub(super) thd: f64,
}

impl Phase {
    pub(super) fn volt_amperes(&self) -> f64 {
        self.watts.hypot(self.vars)
    }

    pub(super) fn amperes(&self) -> f64 {
        self.volt_amperes() / self.volts
    }

    pub(super) fn power_factor(&self) -> f64 {
        if self.watts == 0.0 {
            0.0
        } else {
            self.watts.abs() / self.volt_amperes()
        }
    }
}

/// The supply and the load at one moment.
#[derive(Clone)]
pub(super) struct Moment {
    pub(super) phases: Vec<Phase>,
    pub(super) hertz: f64,
    pub(super) celsius: f64,
}

impl Moment {
    pub(super) fn total(&self) -> Phase {
        let sum = |part: fn(&Phase) -> f64| self.phases.iter().map(part).sum();
        Phase {
            watts: sum(|phase| phase.watts),
            vars: sum(|phase| phase.vars),
            ..Phase::default()
        }
    }
}

#[derive(Clone)]
pub(super) struct Load {
    /// The mean total; negative for export.
    pub(super) watts: f64,
    /// Every value stays put, the counters too, so that a test can name it.
    pub(super) steady: bool,
    pub(super) single_phase: bool,
    /// Whether L2 and L3 have changed places.
    pub(super) swapped: bool,
    /// The phase, from 1, whose current transformer is the wrong way round.
    pub(super) reversed: usize,
    /// Shifts the waves, so that no two meters read alike.
    pub(super) seed: f64,
}

impl Load {
    pub(super) fn at(&self, seconds: f64) -> Moment {
        let wave = |period: f64, shift: f64| {
            if self.steady {
                0.0
            } else {
                (TAU * seconds / period + shift + self.seed).sin()
            }
        };
        let shares: &[f64] = if self.single_phase {
            &[1.0]
        } else {
            &[0.30, 0.33, 0.37]
        };
        let phases = shares
            .iter()
            .zip([230.12, 231.23, 229.34])
            .zip([0.0, 2.0, 4.0])
            .zip(1..)
            .map(|(((share, volts), shift), phase)| {
                let sign = if phase == self.reversed { -1.0 } else { 1.0 };
                // A slow swell, a ripple, and an appliance that switches on and off.
                let appliance = if wave(95.0, shift * 1.7) > 0.6 {
                    0.3
                } else {
                    0.0
                };
                let demand =
                    1.0 + 0.25 * wave(310.0, shift) + 0.04 * wave(13.0, shift * 2.0) + appliance;
                let watts = self.watts * share * demand;
                Phase {
                    volts: volts + 1.2 * wave(170.0, shift) - 2.5 * (demand - 1.0),
                    watts: sign * watts,
                    vars: sign * watts.abs() * (0.25 + 0.08 * wave(210.0, shift)),
                    thd: 2.01 + shift / 10.0 + 0.3 * wave(240.0, shift),
                }
            });
        Moment {
            phases: phases.collect(),
            hertz: 50.01 + 0.03 * wave(41.0, 1.0),
            celsius: 27.0 + 2.0 * wave(1900.0, 0.0),
        }
    }
}
