//! What a search has shown about a meter that is not where its settings put it.

use crate::point::Problem;
use crate::protocol::{Address, Model};

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Finding {
    /// The serial number answers at an address that another M20x model derives from it.
    #[error(
        "wrong model: this serial number answers at address {address}, as a {model} does. \
         Give the model on the meter's nameplate"
    )]
    M20x { address: Address, model: Model },
    /// Its model cannot be guessed without a login.
    #[error(
        "wrong model: this serial number answers at address {address}, as a 230, 234, 236 or \
         another M23x does. Give the model on the meter's nameplate"
    )]
    M23x { address: Address },
    /// One meter answers the universal address.
    #[error(
        "no reply at this address, but the line works: an M23x (such as a 230 or 236) with serial \
         number {serial_number} answers on it. Check the model, and the serial number or address; \
         `mercury-bridge scan` finds the meters"
    )]
    OneMeter { serial_number: String },
    /// Several do, and drown each other out.
    #[error(
        "no reply at this address, but other meters seem to answer on this line. Check the model, \
         and the serial number or address; `mercury-bridge scan` finds the meters"
    )]
    SeveralMeters,
}

impl Finding {
    /// Whether it says no more than that the line works.
    pub(super) fn is_about_the_line(&self) -> bool {
        matches!(self, Finding::OneMeter { .. } | Finding::SeveralMeters)
    }

    pub(super) fn problem(&self) -> Problem {
        let problem = Problem::new("silence", self.to_string());
        match self {
            Finding::M20x { address, model } => problem
                .diagnosed("wrong_model")
                .with("address", address.number())
                .with("model", model.name()),
            Finding::M23x { address } => problem
                .diagnosed("wrong_model")
                .with("address", address.number())
                .with("model", "M23x"),
            Finding::OneMeter { serial_number } => problem
                .diagnosed("other_meter")
                .with("serial_number", serial_number.as_str()),
            Finding::SeveralMeters => problem.diagnosed("other_meters"),
        }
    }
}
