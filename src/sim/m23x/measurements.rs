//! Instantaneous values (6.16): singly, in groups, all at once, and frozen.

use super::codes::{bwri, read, request};
use super::counters::four_bytes;
use super::firmware::Firmware;
use super::state::State;
use crate::sim::encoding::units;
use crate::sim::load::{Moment, Phase};
use crate::sim::meter::Meter;

/// The highest value of three bytes, whose top two bits are directions. For an angle: not measured.
const ALL_22_BITS: u32 = 0x3F_FFFF;
const ACTIVE_EXPORT: u8 = 1 << 7;
const REACTIVE_EXPORT: u8 = 1 << 6;

/// The groups of the accelerated read, in its order (6.1, note 3).
const ACCELERATED: [u8; 11] = [
    bwri::ACTIVE_POWER,
    bwri::REACTIVE_POWER,
    bwri::APPARENT_POWER,
    bwri::VOLTAGE,
    bwri::ANGLE,
    bwri::CURRENT,
    bwri::POWER_FACTOR,
    bwri::FREQUENCY,
    bwri::THD,
    bwri::TEMPERATURE,
    bwri::LINE_VOLTAGE,
];

/// The low two bits of BWRI are a phase from 1, or this.
const TOTAL: usize = 0;
// A single-phase meter has these among its currents.
const IMBALANCE: usize = 0;
const NEUTRAL: usize = 2;
/// As it is sent, in a unit that we do not know.
const RAW_IMBALANCE: u32 = 40;
const NEUTRAL_SHARE: f64 = 0.996;

/// Between L1 and L2, L1 and L3, and L2 and L3, in degrees.
const ANGLES: [f64; 3] = [119.8, 240.1, 120.3];
const SWAPPED_ANGLES: [f64; 3] = [240.1, 119.8, 239.7];

/// What BWRI asks for, apart from the phase.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    /// With the two bits that choose active, reactive or apparent.
    Power(u8),
    Voltage,
    Current,
    PowerFactor,
    Frequency,
    Angle,
    Thd,
    Temperature,
    LineVoltage,
}

impl Quantity {
    /// Figure 6.10.
    fn of(bwri: u8) -> Option<Quantity> {
        let quantity = match bwri >> 4 {
            0 => Quantity::Power((bwri >> 2) & 0b11),
            1 => Quantity::Voltage,
            2 => Quantity::Current,
            3 => Quantity::PowerFactor,
            4 => Quantity::Frequency,
            5 => Quantity::Angle,
            6 => Quantity::Thd,
            7 => Quantity::Temperature,
            8 => Quantity::LineVoltage,
            _ => return None,
        };
        Some(quantity)
    }

    /// The phases of its group.
    fn members(self) -> &'static [usize] {
        match self {
            Quantity::Power(_) | Quantity::PowerFactor => &[TOTAL, 1, 2, 3],
            Quantity::Frequency | Quantity::Temperature => &[TOTAL],
            _ => &[1, 2, 3],
        }
    }

    /// The bytes of one value.
    fn width(self) -> usize {
        match self {
            Quantity::Thd | Quantity::Temperature => 2,
            _ => 3,
        }
    }
}

pub(super) fn answer(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    let [request::READ, number, bwri] = *body else {
        return None;
    };
    let firmware = state.firmware;
    let moment = match number {
        read::VALUE | read::GROUP => meter.measure(),
        read::FROZEN => state.frozen.as_ref()?.moment.clone(),
        _ => return None,
    };
    let values = Values {
        meter,
        firmware,
        moment,
    };
    if number == read::GROUP && bwri == bwri::ACCELERATED {
        return values.accelerated();
    }
    let quantity = Quantity::of(bwri)?;
    match number {
        read::VALUE => values.single(quantity, usize::from(bwri & 0b11)),
        read::GROUP => values.live_group(quantity),
        _ => values.frozen_group(quantity),
    }
}

/// The values of one moment, as this meter sends them.
struct Values<'a> {
    meter: &'a Meter,
    firmware: Firmware,
    moment: Moment,
}

impl Values<'_> {
    fn accelerated(&self) -> Option<Vec<u8>> {
        let length = self.firmware.accelerated_length()?;
        let mut data = Vec::new();
        for bwri in ACCELERATED {
            data.extend(self.group(Quantity::of(bwri)?));
        }
        data.truncate(length);
        Some(data)
    }

    fn live_group(&self, quantity: Quantity) -> Option<Vec<u8>> {
        if !self.firmware.has_groups() {
            return None;
        }
        if quantity == Quantity::LineVoltage && !self.firmware.has_line_voltages() {
            return None;
        }
        Some(self.group(quantity))
    }

    fn frozen_group(&self, quantity: Quantity) -> Option<Vec<u8>> {
        match quantity {
            Quantity::Power(kind) => self.frozen_powers(kind),
            Quantity::Thd | Quantity::Temperature | Quantity::LineVoltage => None,
            _ => Some(self.group(quantity)),
        }
    }

    /// The total and each phase, in four bytes each, so that they have 30 bits.
    fn frozen_powers(&self, kind: u8) -> Option<Vec<u8>> {
        let mut flows = vec![self.moment.total()];
        flows.extend(&self.moment.phases);
        let mut data = Vec::new();
        for flow in &flows {
            let [second, first, fourth, third] = four_bytes(power_of(flow, kind)? * 100.0);
            data.extend([second, first | directions(flow), fourth, third]);
        }
        Some(data)
    }

    fn group(&self, quantity: Quantity) -> Vec<u8> {
        let mut data = Vec::new();
        for member in quantity.members() {
            match self.single(quantity, *member) {
                Some(value) => data.extend(value),
                // What a single-phase meter lacks is filled with zeros.
                None => data.extend(vec![0; quantity.width()]),
            }
        }
        data
    }

    fn single(&self, quantity: Quantity, member: usize) -> Option<Vec<u8>> {
        let data = match quantity {
            Quantity::Power(kind) => self.power(kind, member)?,
            Quantity::Voltage => scaled(self.phase(member)?.volts, 100.0),
            Quantity::Current => self.current(member)?,
            Quantity::PowerFactor => {
                let flow = self.phase_or_total(member)?;
                three_bytes(units(flow.power_factor(), 1000.0), directions(&flow))
            }
            Quantity::Frequency => scaled(self.moment.hertz, 100.0),
            Quantity::Angle => self.angle(member)?,
            Quantity::Thd => {
                let [low, high, ..] = units(self.phase(member)?.thd, 100.0).to_le_bytes();
                vec![low, high]
            }
            Quantity::Temperature => {
                let [.., high, low] = units(self.moment.celsius, 1.0).to_be_bytes();
                vec![high, low]
            }
            Quantity::LineVoltage => self.line_voltage(member)?,
        };
        Some(data)
    }

    fn power(&self, kind: u8, member: usize) -> Option<Vec<u8>> {
        let flow = self.phase_or_total(member)?;
        let hundredths = units(power_of(&flow, kind)?, 100.0);
        let fitted = if self.meter.quirks.power_saturates {
            hundredths.min(ALL_22_BITS)
        } else {
            hundredths & ALL_22_BITS
        };
        Some(three_bytes(fitted, directions(&flow)))
    }

    fn current(&self, member: usize) -> Option<Vec<u8>> {
        let single_phase = self.meter.load.single_phase;
        let data = match member {
            IMBALANCE if single_phase => three_bytes(RAW_IMBALANCE, 0),
            NEUTRAL if single_phase => scaled(self.phase(1)?.amperes() * NEUTRAL_SHARE, 1000.0),
            _ => scaled(self.phase(member)?.amperes(), 1000.0),
        };
        Some(data)
    }

    fn angle(&self, member: usize) -> Option<Vec<u8>> {
        let load = &self.meter.load;
        if load.single_phase {
            return Some(three_bytes(ALL_22_BITS, 0));
        }
        let angles = if load.swapped { SWAPPED_ANGLES } else { ANGLES };
        let degrees = angles.get(member.checked_sub(1)?)?;
        Some(scaled(*degrees, 100.0))
    }

    /// Between a phase and the next, which are 120 degrees apart.
    fn line_voltage(&self, member: usize) -> Option<Vec<u8>> {
        if !self.firmware.has_line_voltages() || self.meter.load.single_phase {
            return None;
        }
        let this = self.phase(member)?.volts;
        let next = self.phase(member % 3 + 1)?.volts;
        let volts = (this * this + this * next + next * next).sqrt();
        Some(scaled(volts, 100.0))
    }

    /// `number` counts from 1.
    fn phase(&self, number: usize) -> Option<Phase> {
        self.moment.phases.get(number.checked_sub(1)?).copied()
    }

    fn phase_or_total(&self, member: usize) -> Option<Phase> {
        if member == TOTAL {
            return Some(self.moment.total());
        }
        self.phase(member)
    }
}

fn power_of(flow: &Phase, kind: u8) -> Option<f64> {
    match kind {
        0 => Some(flow.watts),
        1 => Some(flow.vars),
        2 => Some(flow.volt_amperes()),
        _ => None,
    }
}

/// A quantity that has no direction, in units of `1 / scale`.
fn scaled(quantity: f64, scale: f64) -> Vec<u8> {
    three_bytes(units(quantity, scale), 0)
}

/// High, low, middle.
fn three_bytes(number: u32, direction_bits: u8) -> Vec<u8> {
    let [_, high, middle, low] = number.to_be_bytes();
    vec![high | direction_bits, low, middle]
}

fn directions(flow: &Phase) -> u8 {
    let mut bits = 0;
    if flow.watts < 0.0 {
        bits |= ACTIVE_EXPORT;
    }
    if flow.vars < 0.0 {
        bits |= REACTIVE_EXPORT;
    }
    bits
}
