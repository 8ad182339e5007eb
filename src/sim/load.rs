//! A believable electrical load, as a function of time.

use std::f64::consts::TAU;

/// How a three-phase load, and so its energy, is spread over L1, L2 and L3.
pub(super) const PHASE_SHARES: [f64; 3] = [0.30, 0.33, 0.37];

/// What makes each phase read differently from the others.
#[rustfmt::skip]
const SUPPLIES: [Supply; 3] = [
    Supply { number: 1, mean_volts: 230.12, shift: 0.0 },
    Supply { number: 2, mean_volts: 231.23, shift: 2.0 },
    Supply { number: 3, mean_volts: 229.34, shift: 4.0 },
];

// A slow swell and a ripple, as shares of the mean load.
const SWELL: Wave = Wave::new(0.25, 310.0);
const RIPPLE: Wave = Wave::new(0.04, 13.0);
// An appliance, which is on while its wave is above a level and then adds a share.
const APPLIANCE: Wave = Wave::new(1.0, 95.0);
const APPLIANCE_ON_ABOVE: f64 = 0.6;
const APPLIANCE_SHARE: f64 = 0.3;

const VOLTS: Wave = Wave::new(1.2, 170.0);
/// By how much twice the mean load pulls the voltage down.
const SAG_VOLTS: f64 = 2.5;
const MEAN_VARS_PER_WATT: f64 = 0.25;
const VARS_PER_WATT: Wave = Wave::new(0.08, 210.0);
const MEAN_THD_PERCENT: f64 = 2.01;
const THD_PERCENT: Wave = Wave::new(0.3, 240.0);
const MEAN_HERTZ: f64 = 50.01;
const HERTZ: Wave = Wave::new(0.03, 41.0);
const MEAN_CELSIUS: f64 = 27.0;
const CELSIUS: Wave = Wave::new(2.0, 1900.0);

struct Supply {
    number: usize,
    mean_volts: f64,
    /// Of its waves, in radians.
    shift: f64,
}

/// How a quantity swings about its mean.
struct Wave {
    amplitude: f64,
    period_seconds: f64,
}

impl Wave {
    const fn new(amplitude: f64, period_seconds: f64) -> Wave {
        Wave {
            amplitude,
            period_seconds,
        }
    }
}

/// What one phase carries, or all together. Power is negative for export.
#[derive(Clone, Copy, Default)]
pub(super) struct Phase {
    pub(super) volts: f64,
    pub(super) watts: f64,
    pub(super) vars: f64,
    /// The voltage's harmonic distortion, in percent.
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
    /// One or three, from L1.
    pub(super) phases: Vec<Phase>,
    pub(super) hertz: f64,
    pub(super) celsius: f64,
}

impl Moment {
    /// The power of all phases. It has no voltage, and so no current.
    pub(super) fn total(&self) -> Phase {
        Phase {
            watts: self.phases.iter().map(|phase| phase.watts).sum(),
            vars: self.phases.iter().map(|phase| phase.vars).sum(),
            ..Phase::default()
        }
    }
}

/// What is connected to a meter, and how it is wired. The same time always gives the same values.
#[derive(Clone)]
pub(super) struct Load {
    /// The mean total; negative for export.
    pub(super) watts: f64,
    /// Every value stays put, the counters too, so that a test can name it.
    pub(super) steady: bool,
    pub(super) single_phase: bool,
    /// Whether L2 and L3 have changed places.
    pub(super) swapped: bool,
    /// The phase, from 1, whose current transformer is the wrong way round; 0 for none.
    pub(super) reversed: usize,
    /// Shifts the waves, so that no two meters read alike.
    pub(super) seed: f64,
}

impl Load {
    pub(super) fn at(&self, seconds: f64) -> Moment {
        let shares: &[f64] = if self.single_phase {
            &[1.0]
        } else {
            &PHASE_SHARES
        };
        let mut phases = Vec::new();
        for (supply, share) in SUPPLIES.iter().zip(shares) {
            phases.push(self.phase(supply, *share, seconds));
        }
        Moment {
            phases,
            hertz: MEAN_HERTZ + self.swing(HERTZ, seconds, 1.0),
            celsius: MEAN_CELSIUS + self.swing(CELSIUS, seconds, 0.0),
        }
    }

    fn phase(&self, supply: &Supply, share: f64, seconds: f64) -> Phase {
        let shift = supply.shift;
        let demand = self.demand(seconds, shift);
        let watts = self.watts * share * demand;
        let vars_per_watt = MEAN_VARS_PER_WATT + self.swing(VARS_PER_WATT, seconds, shift);
        let sag = SAG_VOLTS * (demand - 1.0);
        let is_reversed = supply.number == self.reversed;
        let sign = if is_reversed { -1.0 } else { 1.0 };
        Phase {
            volts: supply.mean_volts + self.swing(VOLTS, seconds, shift) - sag,
            watts: sign * watts,
            vars: sign * watts.abs() * vars_per_watt,
            thd: MEAN_THD_PERCENT + shift / 10.0 + self.swing(THD_PERCENT, seconds, shift),
        }
    }

    /// A phase's load as a multiple of its mean. Unequal shifts keep the waves out of step.
    fn demand(&self, seconds: f64, shift: f64) -> f64 {
        let mut demand = 1.0;
        demand += self.swing(SWELL, seconds, shift);
        demand += self.swing(RIPPLE, seconds, shift * 2.0);
        if self.swing(APPLIANCE, seconds, shift * 1.7) > APPLIANCE_ON_ABOVE {
            demand += APPLIANCE_SHARE;
        }
        demand
    }

    /// How far a wave is from its mean.
    fn swing(&self, wave: Wave, seconds: f64, shift: f64) -> f64 {
        if self.steady {
            return 0.0;
        }
        let angle = TAU * seconds / wave.period_seconds + shift + self.seed;
        wave.amplitude * angle.sin()
    }
}
