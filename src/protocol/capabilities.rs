//! What a meter's variant says about it.

use super::Model;
use rust_decimal::Decimal;

/// Pulses a kWh, by the code in the variant.
const METER_CONSTANTS: [u16; 6] = [5000, 25_000, 1250, 500, 1000, 250];
const LARGE_MEMORY_SLOTS: u16 = 8192;
const SMALL_MEMORY_SLOTS: u16 = 4096;
/// In an M20x's variant.
const RELAY_MARK: u8 = 0x55;

/// Profiles and maxima count half-pulses, and a kWh is 60 000 watt-minutes.
const HALF_KWH_IN_WATT_MINUTES: u32 = 30_000;
/// The count of a direction that is not measured.
const NOT_MEASURED: u16 = u16::MAX;
const MEAN_POWER_DECIMALS: u32 = 3;

/// What decides how a particular meter's replies are to be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Capabilities {
    pub(crate) model: Model,
    pub(crate) single_phase: bool,
    pub(crate) measures_neutral: bool,
    /// Whether total active power is the sum of the phases' magnitudes.
    pub(crate) sums_by_modulus: bool,
    /// Whether total power can pass the 22 bits that M23x replies give it.
    pub(crate) power_may_overflow: bool,
    /// False only where the model or the variant rules a relay out.
    pub(crate) has_relay: bool,
    /// Whether that relay is inside the meter, so that the meter can know its contacts.
    pub(crate) relay_is_built_in: bool,
    /// Whether the cover journal is two rings, one for each electronic seal.
    pub(crate) two_seals: bool,
    /// Whether the variant promises daily and monthly counters by date (5.17.2).
    pub(crate) extended_archives: bool,
    /// The meter constant, in pulses a kWh. Profiles and maxima count in it.
    pub(crate) pulses: Option<u16>,
    /// How many records the load profile's ring holds.
    pub(crate) profile_slots: u16,
    /// The load profile's period, once it has been read. Maxima count in it too.
    pub(crate) profile_minutes: Option<u8>,
}

impl Capabilities {
    /// What holds for a meter that has not said which variant it is.
    pub(crate) fn assumed(model: Model) -> Capabilities {
        Capabilities {
            model,
            single_phase: model.single_phase(),
            measures_neutral: false,
            sums_by_modulus: false,
            power_may_overflow: !model.single_phase(),
            has_relay: model != Model::M200,
            relay_is_built_in: model != Model::M200,
            two_seals: false,
            extended_archives: false,
            pulses: None,
            profile_slots: LARGE_MEMORY_SLOTS,
            profile_minutes: None,
        }
    }

    /// The meter of this model that has every point.
    pub(super) fn best_equipped(model: Model) -> Capabilities {
        Capabilities {
            measures_neutral: true,
            ..Capabilities::assumed(model)
        }
    }

    /// The mean power, in W or var, of a count in a profile or a maximum (6.15 and 7).
    pub(crate) fn mean_power(&self, count: u16, minutes: u8) -> Option<Decimal> {
        if count == NOT_MEASURED {
            return None;
        }
        let dividend = Decimal::from(u32::from(count) * HALF_KWH_IN_WATT_MINUTES);
        let divisor = Decimal::from(u32::from(self.pulses?) * u32::from(minutes));
        let power = dividend.checked_div(divisor)?;
        Some(power.round_dp(MEAN_POWER_DECIMALS).normalize())
    }

    /// Reads the reply to M23x `08 12` (figure 6.21) or to M20x `65`.
    pub(crate) fn from_variant(model: Model, variant: &[u8]) -> Capabilities {
        // The oldest M23x firmware has none of the fittings that the later bytes stand for.
        if let [first, second, third] = *variant {
            return Capabilities::from_variant(model, &[first, second, third, 0, 0, 0]);
        }
        let [_, second, third, fourth, fifth, sixth, ..] = *variant else {
            return Capabilities::from_m20x_variant(model, variant);
        };
        let single_phase = second & 0x10 != 0;
        let meter_constant_code = second & 0x0F;
        let sums_by_modulus = third & 0x80 != 0;
        // Figure 6.22: variants 1 and 4 are fed by current transformers, 10 A at most.
        let transformer_fed = matches!(third & 0x0F, 1 | 4);
        let has_large_memory = fourth & 0x80 != 0;
        let has_case_seal = fourth & 0x01 != 0;
        let relay_is_built_in = fifth & 0x80 != 0;
        let has_terminal_seal = fifth & 0x10 != 0;
        let measures_neutral = sixth & 0x80 != 0;
        let extended_archives = sixth & 0x40 != 0;
        let drives_external_relay = sixth & 0x01 != 0;
        Capabilities {
            model,
            single_phase,
            measures_neutral,
            sums_by_modulus,
            power_may_overflow: !single_phase && !transformer_fed,
            has_relay: relay_is_built_in || drives_external_relay,
            relay_is_built_in,
            two_seals: has_case_seal && has_terminal_seal,
            extended_archives,
            pulses: METER_CONSTANTS
                .get(usize::from(meter_constant_code))
                .copied(),
            profile_slots: if has_large_memory {
                LARGE_MEMORY_SLOTS
            } else {
                SMALL_MEMORY_SLOTS
            },
            profile_minutes: None,
        }
    }

    /// The manuals put the relay in the high byte, and do not say which byte that is. Real meters
    /// also give words with no mark at all, so a 206 is asked for its relay whatever this says.
    fn from_m20x_variant(model: Model, variant: &[u8]) -> Capabilities {
        Capabilities {
            has_relay: model == Model::M206 || variant.contains(&RELAY_MARK),
            ..Capabilities::assumed(model)
        }
    }

    /// Whether a meter that tells no state of a relay may still be told to switch it. A 206 shows
    /// its relay only by that state, in `86 01`.
    pub(crate) fn has_relay_without_state(&self) -> bool {
        self.has_relay && self.model != Model::M206
    }
}
