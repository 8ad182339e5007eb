use super::Model;

/// What decides how a particular meter's replies are to be read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Traits {
    pub(crate) model: Model,
    pub(crate) single_phase: bool,
    pub(crate) measures_neutral: bool,
    /// Whether total active power is the sum of the phases' magnitudes.
    pub(crate) sums_by_modulus: bool,
    /// Whether total power can pass the 22 bits that M23x replies give it.
    pub(crate) power_may_overflow: bool,
    pub(crate) has_relay: bool,
}

impl Traits {
    /// What holds for a meter that has not said which variant it is.
    pub(crate) fn assumed(model: Model) -> Traits {
        Traits {
            model,
            single_phase: model.single_phase(),
            measures_neutral: false,
            sums_by_modulus: false,
            power_may_overflow: !model.single_phase(),
            has_relay: model != Model::M200,
        }
    }

    /// Reads the reply to M23x `08 12` (figure 6.21) or to M20x `65`.
    pub(crate) fn from_variant(model: Model, variant: &[u8]) -> Traits {
        match *variant {
            [_, second, third, _, fifth, sixth, ..] => {
                let single_phase = second & 0x10 != 0;
                // Figure 6.22: variants 1 and 4 are fed by current transformers, 10 A at most.
                let transformer_fed = matches!(third & 0x0F, 1 | 4);
                Traits {
                    model,
                    single_phase,
                    measures_neutral: sixth & 0x80 != 0,
                    sums_by_modulus: third & 0x80 != 0,
                    power_may_overflow: !single_phase && !transformer_fed,
                    has_relay: fifth & 0x80 != 0 || sixth & 0x01 != 0,
                }
            }
            // The manuals put the relay in the high byte, and do not say which byte that is.
            _ => Traits { has_relay: variant.contains(&0x55), ..Traits::assumed(model) },
        }
    }
}
