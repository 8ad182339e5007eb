//! Why a connection could not be made or has ended, and what to try.

use super::limits::Trial;
use std::io::{self, ErrorKind};

/// It shows as a message for the user.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(in crate::mqtt) struct Failure {
    /// What happened.
    fact: String,
    advice: String,
    /// A fixed word, by which the page finds its own wording.
    pub(in crate::mqtt) kind: &'static str,
    pub(in crate::mqtt) cause: Cause,
    pub(in crate::mqtt) after_connecting: bool,
}

/// What the client does next depends on it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::mqtt) enum Cause {
    /// The broker closed the connection with no word. Under MQTT 3.1.1 it has no other way to
    /// refuse a will or a message, or to say that another client has our id.
    HungUp,
    /// It did so just after a message of a kind that it had not yet taken.
    HungUpAt(Trial),
    /// A broker that lacks MQTT 5 could have caused it.
    MayBeVersion,
    VersionRefused,
    TooLarge,
    RetainRefused,
    QosRefused,
    TakenOver,
    Other,
}

impl std::fmt::Display for Failure {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.after_connecting {
            write!(formatter, "connection lost: ")?;
        }
        write!(formatter, "{}", self.fact)?;
        if !self.advice.is_empty() {
            write!(formatter, ". {}", self.advice)?;
        }
        Ok(())
    }
}

impl Failure {
    pub(super) fn new(cause: Cause, fact: impl Into<String>, advice: &str) -> Failure {
        Failure {
            fact: fact.into(),
            advice: advice.into(),
            kind: "broker_closed",
            cause,
            after_connecting: false,
        }
    }

    /// For a failure that is more than the broker closing the connection.
    pub(super) fn of_kind(self, kind: &'static str) -> Failure {
        Failure { kind, ..self }
    }

    pub(super) fn hung_up() -> Failure {
        let advice = "Check whether this port wants mqtts://, and see the broker's log";
        Failure::new(Cause::HungUp, "it closed the connection", advice)
    }

    pub(super) fn not_mqtt() -> Failure {
        let advice = "Check the port in url, and whether it wants mqtts://";
        Failure::new(Cause::MayBeVersion, "what it sends is not MQTT", advice)
            .of_kind("broker_not_mqtt")
    }

    pub(super) fn unreachable(error: &io::Error) -> Failure {
        let advice = "Check url, and that the broker is running";
        Failure::new(Cause::Other, error.to_string(), advice).of_kind("broker_unreachable")
    }

    /// For an error of a connection that was open.
    pub(super) fn of_socket(error: &io::Error) -> Failure {
        if let Some(explained) = crate::mqtt::tls::explain(error) {
            return Failure::new(Cause::Other, explained, "").of_kind("broker_tls");
        }
        match error.kind() {
            ErrorKind::ConnectionReset
            | ErrorKind::ConnectionAborted
            | ErrorKind::BrokenPipe
            | ErrorKind::UnexpectedEof => Failure::hung_up(),
            _ => Failure::unreachable(error),
        }
    }

    /// For the code of a CONNACK in either version, or of a DISCONNECT.
    pub(super) fn of_code(code: u8) -> Failure {
        let cause = match code {
            REFUSED_VERSION_311 | REFUSED_VERSION => Cause::VersionRefused,
            UNSPECIFIED..REFUSED_VERSION => Cause::MayBeVersion,
            RETAIN_NOT_SUPPORTED => Cause::RetainRefused,
            QOS_NOT_SUPPORTED => Cause::QosRefused,
            SESSION_TAKEN_OVER => Cause::TakenOver,
            PACKET_TOO_LARGE => Cause::TooLarge,
            _ => Cause::Other,
        };
        match REASONS.iter().find(|reason| reason.codes.contains(&code)) {
            Some(reason) => Failure::new(cause, reason.fact, reason.advice).of_kind(reason.kind),
            None => {
                let fact = format!("it closed the connection with the reason code 0x{code:02X}");
                Failure::new(cause, fact, SEE_LOG)
            }
        }
    }

    /// For a connection that had worked, where advice on the settings would mislead.
    pub(super) fn into_lost(self) -> Failure {
        Failure {
            advice: "Events are kept until it is back".into(),
            after_connecting: true,
            ..self
        }
    }
}

const REFUSED_VERSION_311: u8 = 1;
const UNSPECIFIED: u8 = 0x80;
const REFUSED_VERSION: u8 = 0x84;
const SESSION_TAKEN_OVER: u8 = 0x8E;
pub(super) const PACKET_TOO_LARGE: u8 = 0x95;
const RETAIN_NOT_SUPPORTED: u8 = 0x9A;
const QOS_NOT_SUPPORTED: u8 = 0x9B;

const SEE_LOG: &str = "See the broker's log";

/// Codes below 0x80 are the return codes of MQTT 3.1.1.
struct Reason {
    codes: &'static [u8],
    kind: &'static str,
    fact: &'static str,
    advice: &'static str,
}

#[rustfmt::skip]
const REASONS: [Reason; 13] = [
    Reason { codes: &[REFUSED_VERSION_311, REFUSED_VERSION], kind: "broker_version", fact: "it does not speak this version of MQTT", advice: "Check version" },
    Reason { codes: &[2, 0x85], kind: "broker_client_id", fact: "it refuses the client id", advice: "Set client_id to one that it takes" },
    Reason { codes: &[3, 0x88, 0x89], kind: "broker_busy", fact: "it is busy or out of service", advice: SEE_LOG },
    Reason { codes: &[4, 5, 0x86, 0x87], kind: "broker_login", fact: "it refuses the login", advice: "Check username and password" },
    Reason { codes: &[0x8A], kind: "broker_banned", fact: "it has banned this client", advice: SEE_LOG },
    Reason { codes: &[0x8B], kind: "broker_stopping", fact: "it is shutting down", advice: "" },
    Reason { codes: &[0x8D], kind: "broker_keep_alive", fact: "it heard nothing from the bridge within the keep-alive", advice: "" },
    Reason { codes: &[SESSION_TAKEN_OVER], kind: "broker_taken_over", fact: "another client has connected with this client id", advice: "" },
    Reason { codes: &[0x90], kind: "broker_topic", fact: "it refuses a topic's name", advice: "Check prefix" },
    Reason { codes: &[PACKET_TOO_LARGE], kind: "broker_packet_size", fact: "a packet is too large for it", advice: SEE_LOG },
    Reason { codes: &[0x96, 0x97, 0x9F], kind: "broker_quota", fact: "the bridge is beyond one of its quotas", advice: SEE_LOG },
    Reason { codes: &[RETAIN_NOT_SUPPORTED], kind: "broker_no_retain", fact: "it takes no retained message", advice: SEE_LOG },
    Reason { codes: &[QOS_NOT_SUPPORTED], kind: "broker_no_qos_1", fact: "it takes no message at QoS 1", advice: SEE_LOG },
];
