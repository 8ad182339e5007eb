//! Why a connection could not be made or has ended, and what to try.

use std::io::ErrorKind;

/// It shows as a message for the user.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{reason}")]
pub(in crate::mqtt) struct Failure {
    reason: String,
    /// Whether a broker that lacks MQTT 5 could have caused it.
    pub(in crate::mqtt) may_be_version: bool,
    pub(in crate::mqtt) after_connecting: bool,
}

/// The kind of an event loop's error, alike for both versions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    LoginRefused,
    Unreachable,
    Other,
}

impl Cause {
    pub(super) fn of_io(error: &std::io::Error) -> Cause {
        match error.kind() {
            // A broker may hang up on a version that it does not know.
            ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted => Cause::Other,
            _ => Cause::Unreachable,
        }
    }
}

impl Failure {
    /// Worded for an attempt to connect.
    pub(super) fn new(error: &dyn std::error::Error, cause: Cause) -> Failure {
        let text = error.to_string();
        let reason = if cause == Cause::LoginRefused {
            "it refuses the login. Check username and password".into()
        } else if text.starts_with("TLS") {
            format!("{text}. Check ca_file, and that the certificate names this host")
        } else {
            format!("{text}. Check url, and that the broker is running")
        };
        Failure {
            reason,
            may_be_version: cause == Cause::Other,
            after_connecting: false,
        }
    }

    pub(super) fn closed() -> Failure {
        Failure::lost("it closed the connection")
    }

    /// For a connection that had worked, where advice on the settings would mislead.
    pub(super) fn into_lost(self) -> Failure {
        let first_sentence = self.reason.split(". ").next().unwrap_or_default();
        Failure::lost(first_sentence)
    }

    fn lost(reason: &str) -> Failure {
        Failure {
            reason: format!("connection lost: {reason}. Events are kept until it is back"),
            may_be_version: false,
            after_connecting: true,
        }
    }
}
