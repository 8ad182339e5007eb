//! What is amiss while the broker is connected. The log says each thing once, and the status page
//! shows it for as long as it holds.

use crate::registry::lock;
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};

/// Of the warnings about a topic, so many are shown at a time, and so many are ever logged.
const MOST_SHOWN: usize = 10;
const MOST_LOGGED: usize = 1000;
/// A topic may come from any client of the broker.
const LONGEST_TOPIC_SHOWN: usize = 200;

/// Each is a message for the user, in which "it" is the broker.
#[derive(Debug, thiserror::Error)]
pub(super) enum Warning {
    #[error(
        "it takes no retained messages, so none is retained. A subscriber learns the state only at \
         the next poll and the availability only when it changes, and removed meters stay in Home \
         Assistant"
    )]
    NoRetain,
    #[error(
        "it takes no messages at QoS 1, so all go at QoS 0. An event leaves the outbox once the \
         broker has read it, but a subscriber may miss it, and a refusal does not show"
    )]
    NoQos1,
    #[error(
        "it does not take the message of {size} bytes on {:?}, which is skipped. Raise its limit \
         (in mosquitto, message_size_limit and max_packet_size), or map fewer points",
        shortened(topic)
    )]
    TooLarge { topic: String, size: usize },
    #[error(
        "it refuses a message on {:?} with the reason code 0x{reason:02X}; check that this user \
         may publish on the bridge's topics",
        shortened(topic)
    )]
    Refused { topic: String, reason: u8 },
    #[error(
        "it refuses a subscription to {filter:?}; check that this user may read the set and \
         discovery topics, and that it allows wildcards"
    )]
    SubscriptionRefused { filter: String },
    #[error(
        "it leaves messages unacknowledged, the first on {:?}, and events wait until it takes \
         them. Check that this user may publish there; in ThingsBoard, that the device is a gateway",
        shortened(topic)
    )]
    Unacknowledged { topic: String },
    #[error(
        "a message of {size} bytes on {:?} is too large to be read, and is ignored. If it is \
         retained, clear it",
        shortened(topic)
    )]
    LargeIncoming { topic: String, size: usize },
    #[error(
        "messages on the set or discovery topics have come faster than the bridge could take \
         them, and some were ignored"
    )]
    Flood,
    #[error(
        "it keeps closing the connection, as it does when another client has the id \
         {client_id:?}. Two bridges with one bridge_id or client_id evict each other: give each \
         its own. Nothing is removed from Home Assistant meanwhile"
    )]
    SharedClientId { client_id: String },
    #[error(
        "another bridge has the bridge_id {bridge_id:?} too: give each its own. Nothing is removed \
         from Home Assistant meanwhile"
    )]
    SharedBridgeId { bridge_id: String },
}

/// Warnings about one matter stand for each other.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Matter {
    ClientId,
    BridgeId,
    Acknowledgements,
    Flood,
    Retain,
    Qos,
    Filter(String),
    Topic(String),
}

/// A warning as the status API gives it.
#[derive(Clone, Serialize)]
pub(super) struct Shown {
    /// The page has a Russian text for each.
    kind: &'static str,
    message: String,
}

impl Warning {
    fn kind(&self) -> &'static str {
        match self {
            Warning::NoRetain => "no_retain",
            Warning::NoQos1 => "no_qos_1",
            Warning::TooLarge { .. } => "message_too_large",
            Warning::Refused { .. } => "message_refused",
            Warning::SubscriptionRefused { .. } => "subscription_refused",
            Warning::Unacknowledged { .. } => "unacknowledged",
            Warning::LargeIncoming { .. } => "incoming_too_large",
            Warning::Flood => "flood",
            Warning::SharedClientId { .. } => "shared_client_id",
            Warning::SharedBridgeId { .. } => "shared_bridge_id",
        }
    }

    fn matter(&self) -> Matter {
        match self {
            Warning::Flood => Matter::Flood,
            Warning::NoRetain => Matter::Retain,
            Warning::NoQos1 => Matter::Qos,
            Warning::TooLarge { topic, .. }
            | Warning::Refused { topic, .. }
            | Warning::LargeIncoming { topic, .. } => Matter::Topic(shortened(topic)),
            Warning::SubscriptionRefused { filter } => Matter::Filter(filter.clone()),
            Warning::Unacknowledged { .. } => Matter::Acknowledgements,
            Warning::SharedClientId { .. } => Matter::ClientId,
            Warning::SharedBridgeId { .. } => Matter::BridgeId,
        }
    }
}

fn shortened(topic: &str) -> String {
    topic.chars().take(LONGEST_TOPIC_SHOWN).collect()
}

/// The warnings of one client, over all its connections. Clones share them.
#[derive(Clone, Default)]
pub(super) struct Warnings(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    shown: BTreeMap<Matter, Shown>,
    logged: BTreeSet<Matter>,
}

impl Warnings {
    pub(super) fn raise(&self, warning: Warning) {
        let matter = warning.matter();
        let mut state = lock(&self.0);
        if state.shown.contains_key(&matter) {
            return;
        }
        let is_one_of_many = matches!(matter, Matter::Topic(_));
        let may_log = !is_one_of_many || state.logged.len() < MOST_LOGGED;
        if may_log && state.logged.insert(matter.clone()) {
            tracing::warn!("MQTT broker: {warning}");
        }
        if !is_one_of_many || state.shown.len() < MOST_SHOWN {
            let kind = warning.kind();
            let message = format!("MQTT broker: {warning}");
            state.shown.insert(matter, Shown { kind, message });
        }
    }

    pub(super) fn shown(&self) -> Vec<Shown> {
        lock(&self.0).shown.values().cloned().collect()
    }

    /// A new connection finds out afresh, but for what is known of other bridges.
    pub(super) fn begin_connection(&self) {
        let mut state = lock(&self.0);
        state
            .shown
            .retain(|matter, _| matches!(matter, Matter::ClientId | Matter::BridgeId));
    }

    /// A connection has lasted, or the broker's absence explains why none did.
    pub(super) fn note_no_eviction(&self) {
        self.end(&Matter::ClientId);
    }

    /// The oldest unanswered packet has its answer.
    pub(super) fn note_acknowledged(&self) {
        self.end(&Matter::Acknowledgements);
    }

    pub(super) fn note_accepted(&self, topic: &str) {
        let mut state = lock(&self.0);
        if !state.shown.is_empty() {
            state.shown.remove(&Matter::Topic(shortened(topic)));
        }
    }

    /// If it comes back, it is logged again.
    fn end(&self, matter: &Matter) {
        let mut state = lock(&self.0);
        if state.shown.remove(matter).is_some() {
            state.logged.remove(matter);
        }
    }
}
