//! Why a write is not known to have worked.

use crate::meter::MeterError;

/// Only the first three promise that the meter is unchanged.
#[derive(Debug, thiserror::Error)]
pub(crate) enum WriteError {
    /// Nothing was sent that changes the meter.
    #[error("{0}")]
    Invalid(String),
    /// The write was not sent, or the meter has refused it.
    #[error(transparent)]
    Meter(#[from] MeterError),
    /// The meter has refused it, and its state suggests why.
    #[error("{refusal}; {}", .obstacles.join("; "))]
    Obstructed {
        refusal: MeterError,
        obstacles: Vec<String>,
    },
    /// The meter holds the first parts of a list.
    #[error("only {done} of {parts} parts were written, so write it again: {cause}")]
    Partial {
        done: usize,
        parts: usize,
        cause: Box<WriteError>,
    },
    /// It may have reached the meter, and nothing shows that it has.
    #[error("{0}")]
    Unacknowledged(String),
    /// It may have reached the meter, and must not be sent again blindly.
    #[error(
        "{0} The meter may or may not have acted on the write, and it is not safe to repeat; read the meter to see"
    )]
    Uncertain(String),
    /// The meter has taken it, and does not read as asked.
    #[error("the meter accepted the write, but {0}")]
    Unconfirmed(String),
}

impl From<String> for WriteError {
    fn from(problem: String) -> WriteError {
        WriteError::Invalid(problem)
    }
}
