//! Why a meter gave no answer.

use super::finding::Finding;
use crate::bus::{Cause, LineError};
use crate::point::Problem;
use crate::protocol::m23x::Level;
use crate::protocol::{Address, Status};

/// Why a meter gave no answer, shaped by what the caller can do next.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum MeterError {
    #[error(transparent)]
    Line(#[from] LineError),
    #[error(
        "password refused, in every encoding. Give the meter's {} (a supplier may have changed it from the factory's)",
        if *.0 == Level::Owner { "level 2 password, as the admin password" } else { "level 1 password" }
    )]
    PasswordRefused(Level),
    #[error(
        "the meter gives its serial number but ignores the login. If its timeout multiplier is above 1, \
         give that as --timeout-multiplier, or as the bus's timeout_multiplier. Otherwise check the level {} password",
        *.0 as u8
    )]
    LoginIgnored(Level),
    #[error(
        "the meter accepts the password but says that no session is open. \
         Check that no other master logs in or out on this line"
    )]
    NotOpen,
    #[error(
        "the meter at address {address} has serial number {found}. Check the serial number, or give the address alone"
    )]
    AnotherMeter {
        address: Address,
        found: String,
        /// False where the serial number allows another address too, so that this may be a neighbour.
        expected_here: bool,
    },
    /// It has never answered, and a search has shown why.
    #[error(transparent)]
    NotFound(Finding),
    #[error("another meter has taken this one's place")]
    Replaced,
    #[error(
        "the request was not sent, since its client has gone, the bridge is stopping or this meter is being reconfigured"
    )]
    Cancelled,
    #[error("its replies keep disagreeing. Check that no other master polls this line")]
    Unconfirmed,
    /// Its replies are sound as frames, and fit no layout that we know.
    #[error("the meter's replies are not understood: {0}")]
    NotUnderstood(String),
    #[error("the meter refused: {0}")]
    Refused(Status),
    /// Refused or ignored twice by a meter that answers other requests.
    #[error("the meter {} this request; its model or firmware may lack it", if .0.is_some() { "refuses" } else { "ignores" })]
    Unsupported(Option<Status>),
}

impl MeterError {
    /// What went wrong on the line, if anything did.
    pub(crate) fn cause(&self) -> Option<&Cause> {
        match self {
            MeterError::Line(error) => Some(&error.cause),
            _ => None,
        }
    }

    /// As the outputs show it.
    pub(crate) fn problem(&self) -> Problem {
        let kind = match self {
            MeterError::Line(error) => return error.cause.problem(),
            MeterError::NotFound(finding) => return finding.problem(),
            MeterError::PasswordRefused(_) => "password",
            MeterError::LoginIgnored(_) => "login_ignored",
            MeterError::NotOpen | MeterError::Unconfirmed => "another_master",
            MeterError::AnotherMeter { .. } | MeterError::Replaced => "another_meter",
            MeterError::Refused(_) | MeterError::Unsupported(_) => "refused",
            MeterError::NotUnderstood(_) => "not_understood",
            MeterError::Cancelled => "cancelled",
        };
        Problem::new(kind, self.to_string())
    }

    /// For the failure of an exchange that only prepares the way for a request.
    pub(super) fn before_sending(self) -> MeterError {
        match self {
            MeterError::Line(error) => MeterError::Line(LineError {
                sent: false,
                ..error
            }),
            other => other,
        }
    }

    pub(crate) fn is_silence(&self) -> bool {
        self.cause().is_some_and(Cause::is_silence)
    }

    /// The status byte, if the meter refused.
    pub(crate) fn status(&self) -> Option<Status> {
        match self {
            MeterError::Refused(status) | MeterError::Unsupported(Some(status)) => Some(*status),
            _ => None,
        }
    }

    /// Whether a meter that lacks the request could fail in this way.
    pub(super) fn may_mean_unsupported(&self) -> bool {
        match self {
            MeterError::Line(LineError { cause, sent: true }) => {
                cause.is_silence() || matches!(cause, Cause::WrongLength | Cause::Noise)
            }
            MeterError::Refused(status) => *status != Status::InternalError,
            _ => false,
        }
    }

    /// Whether the same request may succeed if it is sent again at once.
    pub(super) fn is_worth_retrying(&self) -> bool {
        match self {
            MeterError::Line(LineError { cause, .. }) => {
                let can_reopen = matches!(cause, Cause::Lost(_) | Cause::Reopened);
                can_reopen || !cause.is_link_failure()
            }
            MeterError::Refused(status) => *status != Status::InternalError,
            _ => false,
        }
    }

    /// Whether the meter is there, so that another request may fare better.
    pub(crate) fn concerns_one_request(&self) -> bool {
        match self {
            MeterError::Refused(_) | MeterError::Unsupported(_) | MeterError::Unconfirmed => true,
            MeterError::Line(LineError { cause, sent: true }) => {
                matches!(
                    cause,
                    Cause::BadCrc | Cause::Noise | Cause::Ambiguous | Cause::Telnet
                )
            }
            _ => false,
        }
    }
}
