//! What a broker takes: as it has stated, or as found by trial.
//!
//! A broker under MQTT 3.1.1 states nothing, and hangs up on what it does not take. So the first
//! message of each new kind goes alone, as a [`Trial`]. If the broker hangs up at it on two
//! connections in a row, that kind is taken to be beyond its limits.

use super::Delivery;
use super::failure::{Cause, Failure};
use super::packets;
use crate::mqtt::frames::PACKET_LIMIT;
use crate::store::outbox::Message;
use rumqttc::v5::mqttbytes::v5::ConnAckProperties;
use std::fmt;

/// Every broker is taken to accept a packet of so many bytes.
const SAFE_SIZE: usize = 1024;
/// Packets that may wait for the broker's answer, unless it wants fewer.
const MOST_UNANSWERED: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Support {
    Yes,
    No,
    Untried,
}

impl Support {
    pub(super) fn of(is_taken: bool) -> Support {
        if is_taken { Support::Yes } else { Support::No }
    }
}

/// What is new about a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::mqtt) enum Trial {
    /// A packet of `size` bytes, on a connection that has carried one of `proven`.
    Size {
        size: usize,
        proven: usize,
    },
    Retain,
    Qos1,
}

impl fmt::Display for Trial {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Trial::Size { size, .. } => write!(formatter, "a message of {size} bytes"),
            Trial::Retain => formatter.write_str("a retained message"),
            Trial::Qos1 => formatter.write_str("a message at QoS 1"),
        }
    }
}

/// The limits of one connection.
#[derive(Debug, PartialEq)]
pub(super) struct Limits {
    pub(super) retain: Support,
    pub(super) qos1: Support,
    pub(super) wildcards: Support,
    pub(super) most_unanswered: usize,
    /// A larger packet is not sent.
    pub(super) size_limit: usize,
    /// A larger packet is a trial.
    pub(super) proven_size: usize,
}

impl Limits {
    pub(super) fn unknown() -> Limits {
        Limits {
            retain: Support::Untried,
            qos1: Support::Untried,
            wildcards: Support::Yes,
            most_unanswered: MOST_UNANSWERED,
            size_limit: PACKET_LIMIT,
            proven_size: SAFE_SIZE,
        }
    }

    pub(super) fn note_stated(&mut self, stated: &ConnAckProperties) {
        if stated.retain_available == Some(0) {
            self.retain = Support::No;
        }
        if stated.max_qos == Some(0) {
            self.qos1 = Support::No;
        }
        if stated.wildcard_subscription_available == Some(0) {
            self.wildcards = Support::No;
        }
        if let Some(count) = stated.receive_max {
            self.most_unanswered = usize::from(count).clamp(1, MOST_UNANSWERED);
        }
        if let Some(size) = stated.max_packet_size {
            self.size_limit = self.size_limit.min(size as usize);
            self.proven_size = self.size_limit;
        }
    }

    /// QoS 1 is tried only by itself, so that a hang-up has one cause.
    pub(super) fn trial_of(&self, message: &Message, delivery: Delivery) -> Option<Trial> {
        let size = packets::size_of(message);
        let proven = self.proven_size;
        if size > proven {
            return Some(Trial::Size { size, proven });
        }
        if message.retain && self.retain == Support::Untried {
            return Some(Trial::Retain);
        }
        if delivery != Delivery::AtMostOnce && self.qos1 == Support::Untried {
            return Some(Trial::Qos1);
        }
        None
    }

    pub(super) fn note_passed(&mut self, trial: Trial) {
        match trial {
            Trial::Size { size, .. } => self.proven_size = size,
            Trial::Retain => self.retain = Support::Yes,
            Trial::Qos1 => self.qos1 = Support::Yes,
        }
    }
}

/// The limits that earlier connections have run into.
#[derive(Default)]
pub(in crate::mqtt) struct Guesses {
    no_retain: bool,
    no_qos1: bool,
    /// The smallest packet that is taken to be too large.
    refused_size: Option<usize>,
    /// The trial at which the last connection ended. Once may be chance.
    suspect: Option<Trial>,
}

impl Guesses {
    pub(in crate::mqtt) fn note_failure(&mut self, failure: &Failure) {
        let Cause::HungUpAt(trial) = failure.cause else {
            self.suspect = None;
            return;
        };
        match (self.suspect.take(), trial) {
            // If this connection has carried the size at which the last one ended, that was chance.
            (Some(Trial::Size { size: before, .. }), Trial::Size { size, proven })
                if proven < before =>
            {
                self.refused_size = Some(size.max(before));
            }
            (Some(Trial::Retain), Trial::Retain) => {
                self.no_retain = true;
                // A large retained message may have been blamed for its size.
                self.refused_size = None;
            }
            (Some(Trial::Qos1), Trial::Qos1) => self.no_qos1 = true,
            _ => self.suspect = Some(trial),
        }
    }

    pub(super) fn apply(&self, limits: &mut Limits) {
        if self.no_retain && limits.retain == Support::Untried {
            limits.retain = Support::No;
        }
        if self.no_qos1 && limits.qos1 == Support::Untried {
            limits.qos1 = Support::No;
        }
        if let Some(size) = self.refused_size {
            limits.size_limit = limits.size_limit.min(size - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limits_after(causes: &[Cause]) -> Limits {
        let mut guesses = Guesses::default();
        for cause in causes {
            guesses.note_failure(&Failure::new(*cause, "", ""));
        }
        let mut limits = Limits::unknown();
        guesses.apply(&mut limits);
        limits
    }

    #[test]
    fn only_two_hang_ups_in_a_row_at_one_kind_of_message_make_a_limit() {
        let large = Cause::HungUpAt(Trial::Size {
            size: 30_000,
            proven: 2000,
        });
        let smaller = Cause::HungUpAt(Trial::Size {
            size: 12_000,
            proven: 2000,
        });
        let qos = Cause::HungUpAt(Trial::Qos1);
        assert_eq!(limits_after(&[large]), Limits::unknown());
        assert_eq!(limits_after(&[large, qos]), Limits::unknown());
        let with_an_outage = [large, Cause::Other, large];
        assert_eq!(limits_after(&with_an_outage), Limits::unknown());
        assert_eq!(limits_after(&[large, large]).size_limit, 29_999);
        assert_eq!(limits_after(&[large, large, smaller]).size_limit, 29_999);
        let twice_each = [large, large, smaller, smaller];
        assert_eq!(limits_after(&twice_each).size_limit, 11_999);
        let small = Cause::HungUpAt(Trial::Size {
            size: 1100,
            proven: 1024,
        });
        assert_eq!(limits_after(&[small, large]), Limits::unknown());
        assert_eq!(limits_after(&[qos, qos]).qos1, Support::No);
    }
}
