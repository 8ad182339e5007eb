use super::Model;
use rust_decimal::Decimal;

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
    pub(crate) has_relay: bool,
    /// Whether that relay is inside the meter, so that the meter can know its contacts.
    pub(crate) relay_is_built_in: bool,
    /// Whether the cover journal is two rings, one for each electronic seal.
    pub(crate) two_seals: bool,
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
            pulses: None,
            profile_slots: 8192,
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
        let divisor = Decimal::from(u32::from(self.pulses?) * u32::from(minutes));
        let power = Decimal::from(u32::from(count) * 30_000).checked_div(divisor)?;
        // All ones marks a direction that is not measured.
        (count != u16::MAX).then(|| power.round_dp(3).normalize())
    }

    /// Reads the reply to M23x `08 12` (figure 6.21) or to M20x `65`.
    pub(crate) fn from_variant(model: Model, variant: &[u8]) -> Capabilities {
        match *variant {
            [_, second, third, fourth, fifth, sixth, ..] => {
                let single_phase = second & 0x10 != 0;
                // Figure 6.22: variants 1 and 4 are fed by current transformers, 10 A at most.
                let transformer_fed = matches!(third & 0x0F, 1 | 4);
                Capabilities {
                    model,
                    single_phase,
                    measures_neutral: sixth & 0x80 != 0,
                    sums_by_modulus: third & 0x80 != 0,
                    power_may_overflow: !single_phase && !transformer_fed,
                    has_relay: fifth & 0x80 != 0 || sixth & 0x01 != 0,
                    relay_is_built_in: fifth & 0x80 != 0,
                    two_seals: fourth & 0x01 != 0 && fifth & 0x10 != 0,
                    pulses: [5000, 25_000, 1250, 500, 1000, 250]
                        .get(usize::from(second & 0x0F))
                        .copied(),
                    profile_slots: if fourth & 0x80 != 0 { 8192 } else { 4096 },
                    profile_minutes: None,
                }
            }
            // The manuals put the relay in the high byte, and do not say which byte that is.
            _ => Capabilities {
                has_relay: variant.contains(&0x55),
                ..Capabilities::assumed(model)
            },
        }
    }
}
