//! The ways in which a command can fail, by what its sender should do next.

use crate::bus::Cause;
use crate::meter::MeterError;
use crate::meter::writing::WriteError;

/// Why a command is not known to have worked. Only the last may have changed the meter.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum CommandError {
    #[error("{0} is not among the points of this model that its allow_writes names")]
    Forbidden(String),
    #[error("{0}")]
    Invalid(String),
    #[error("too many commands are waiting for this bus")]
    Busy,
    #[error("it could not be sent in time")]
    Expired,
    #[error(
        "it was not sent, since its client has gone, the bridge is stopping or this meter is being reconfigured"
    )]
    Cancelled,
    #[error("{0}")]
    Unreachable(String),
    #[error("{0}")]
    Failed(String),
    #[error("{0}")]
    Uncertain(String),
}

impl CommandError {
    /// For a step that fails after another has been written.
    pub(crate) fn partial(cause: &impl std::fmt::Display) -> CommandError {
        CommandError::Uncertain(format!("only a part was written: {cause}"))
    }

    /// The `result` of messages and events.
    pub(crate) fn word(&self) -> &'static str {
        match self {
            CommandError::Forbidden(_) => "forbidden",
            CommandError::Invalid(_) => "invalid",
            CommandError::Busy => "busy",
            CommandError::Expired => "expired",
            CommandError::Cancelled => "cancelled",
            CommandError::Unreachable(_) => "unreachable",
            CommandError::Failed(_) => "failed",
            CommandError::Uncertain(_) => "uncertain",
        }
    }
}

impl From<WriteError> for CommandError {
    fn from(error: WriteError) -> CommandError {
        match &error {
            WriteError::Meter(MeterError::Line(line)) if line.cause == Cause::Expired => {
                CommandError::Expired
            }
            WriteError::Meter(MeterError::Cancelled) => CommandError::Cancelled,
            WriteError::Meter(MeterError::Line(_)) => CommandError::Unreachable(error.to_string()),
            WriteError::Meter(_) | WriteError::Invalid(_) | WriteError::Obstructed { .. } => {
                CommandError::Failed(error.to_string())
            }
            WriteError::Partial { .. }
            | WriteError::Unacknowledged(_)
            | WriteError::Uncertain(_)
            | WriteError::Unconfirmed(_) => CommandError::Uncertain(error.to_string()),
        }
    }
}

/// An error, with the `reason` of its event: a fixed word that is finer than the result.
pub(super) struct Failure {
    pub(super) error: CommandError,
    pub(super) reason: &'static str,
}

impl From<CommandError> for Failure {
    fn from(error: CommandError) -> Failure {
        let reason = error.word();
        Failure { error, reason }
    }
}

impl From<WriteError> for Failure {
    fn from(error: WriteError) -> Failure {
        let reason = error.kind();
        match CommandError::from(error) {
            CommandError::Expired => CommandError::Expired.into(),
            error => Failure { error, reason },
        }
    }
}
