//! What the broker keeps for one client id, while its client is connected and after.

use super::account::{Account, Charge};
use super::connection::{ClientId, ConnectionId};
use super::limits::{
    ALIAS_OVERHEAD_BYTES, PACKET_ID_BYTES, SESSION_OVERHEAD_BYTES, SUBSCRIPTION_OVERHEAD_BYTES,
};
use super::message::{Content, Sequence, Terms};
use super::queue::Queue;
use super::retained::Scan;
use super::topic;
use super::wire::{PacketId, Will};
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Filter, RetainForwardRule};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// All but its queue counts in its account. The router makes room before it adds anything.
pub(super) struct Session {
    pub(super) presence: Presence,
    /// How long it outlives its connection.
    pub(super) expiry: Duration,
    pub(super) queue: Queue,
    pub(super) subscriptions: BTreeMap<Rc<str>, Subscription>,
    will: Option<KeptWill>,
    aliases: BTreeMap<u16, Alias>,
    /// Its messages at QoS 2 that have been passed on, and whose PUBREL has not come.
    pub(super) unreleased: BTreeMap<PacketId, Charge>,
    account: Account,
    _charge: Charge,
}

#[derive(Clone, Copy)]
pub(super) enum Presence {
    Connected(ConnectionId),
    AwaySince(Instant),
}

pub(super) struct Subscription {
    qos: QoS,
    pub(super) no_local: bool,
    retain_as_published: bool,
    id: Option<usize>,
    /// Members of a shared subscription take turns by this.
    pub(super) last_served: Option<Sequence>,
    _charge: Charge,
}

struct KeptWill {
    will: Will,
    _charge: Charge,
}

struct Alias {
    topic: Rc<str>,
    _charge: Charge,
}

impl Subscription {
    pub(super) fn bytes_for(filter: &str) -> usize {
        SUBSCRIPTION_OVERHEAD_BYTES + filter.len()
    }

    /// A client gets one copy of a message for all its subscriptions that match.
    pub(super) fn add_to(&self, terms: &mut Terms, content: &Content) {
        if self.qos > terms.qos {
            terms.qos = self.qos;
        }
        if self.retain_as_published && content.retain {
            terms.retain = true;
        }
        terms.subscription_ids.extend(self.id);
    }
}

impl Session {
    pub(super) fn bytes_for(client: &str) -> usize {
        SESSION_OVERHEAD_BYTES + client.len()
    }

    pub(super) fn bytes_for_alias(topic: &str) -> usize {
        ALIAS_OVERHEAD_BYTES + topic.len()
    }

    pub(super) fn new(client: &ClientId, account: Account, queue: Queue, now: Instant) -> Session {
        Session {
            presence: Presence::AwaySince(now),
            expiry: Duration::ZERO,
            queue,
            subscriptions: BTreeMap::new(),
            will: None,
            aliases: BTreeMap::new(),
            unreleased: BTreeMap::new(),
            _charge: account.charge(Session::bytes_for(client)),
            account,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        self.account.bytes()
    }

    pub(super) fn is_connected(&self) -> bool {
        matches!(self.presence, Presence::Connected(_))
    }

    pub(super) fn depart(&mut self, now: Instant) {
        self.presence = Presence::AwaySince(now);
        self.aliases.clear();
        self.queue.suspend();
    }

    pub(super) fn has_expired(&self, now: Instant) -> bool {
        self.has_been_away_for(self.expiry, now)
    }

    fn has_been_away_for(&self, time: Duration, now: Instant) -> bool {
        match self.presence {
            Presence::Connected(_) => false,
            Presence::AwaySince(departure) => departure + time <= now,
        }
    }

    pub(super) fn set_will(&mut self, will: Option<Will>) {
        self.will = None;
        if let Some(will) = will {
            let _charge = self.account.charge(will.content.bytes());
            self.will = Some(KeptWill { will, _charge });
        }
    }

    pub(super) fn is_will_due(&self, now: Instant) -> bool {
        match &self.will {
            Some(kept) => self.has_been_away_for(kept.will.delay, now),
            None => false,
        }
    }

    pub(super) fn take_will(&mut self) -> Option<Content> {
        Some(self.will.take()?.will.content)
    }

    pub(super) fn set_alias(&mut self, alias: u16, topic: Rc<str>) {
        let _charge = self.account.charge(Session::bytes_for_alias(&topic));
        self.aliases.insert(alias, Alias { topic, _charge });
    }

    pub(super) fn topic_of_alias(&self, alias: u16) -> Option<Rc<str>> {
        Some(self.aliases.get(&alias)?.topic.clone())
    }

    pub(super) fn await_release(&mut self, packet_id: PacketId) {
        let charge = self.account.charge(PACKET_ID_BYTES);
        self.unreleased.insert(packet_id, charge);
    }

    /// `next_sequence` is that of the first message that it will get live.
    pub(super) fn subscribe(
        &mut self,
        wanted: &Filter,
        id: Option<usize>,
        next_sequence: Sequence,
    ) {
        let existing = self.subscriptions.get_key_value(wanted.path.as_str());
        let is_new = existing.is_none();
        let filter = match existing {
            Some((filter, _)) => filter.clone(),
            None => Rc::from(wanted.path.as_str()),
        };
        let subscription = Subscription {
            qos: wanted.qos,
            no_local: wanted.nolocal,
            retain_as_published: wanted.preserve_retain,
            id,
            last_served: None,
            _charge: self.account.charge(Subscription::bytes_for(&filter)),
        };
        self.subscriptions.insert(filter.clone(), subscription);

        let wants_retained = match wanted.retain_forward_rule {
            RetainForwardRule::OnEverySubscribe => true,
            RetainForwardRule::OnNewSubscribe => is_new,
            RetainForwardRule::Never => false,
        };
        if !wants_retained || topic::is_shared(&filter) {
            return;
        }
        if !is_new {
            self.queue.stop_scan(&filter);
        }
        self.queue.start_scan(Scan {
            filter,
            terms: Terms {
                qos: wanted.qos,
                retain: true,
                subscription_ids: Vec::from_iter(id),
            },
            next: 0,
            end: next_sequence,
        });
    }

    /// Returns whether there was such a subscription.
    pub(super) fn unsubscribe(&mut self, filter: &str) -> bool {
        let has_existed = self.subscriptions.remove(filter).is_some();
        if has_existed {
            self.queue.stop_scan(filter);
        }
        has_existed
    }
}
