//! Takes a message to the retained ones, and to the queue of each session that wants it.

use super::{DueWill, Router, Sender};
use crate::mqtt::broker::connection::ClientId;
use crate::mqtt::broker::limits::{ALL_QUEUES_BYTES, CONGESTED_BYTES, SLOW_QUEUE_BYTES};
use crate::mqtt::broker::message::{Content, Message, Sequence, Terms};
use crate::mqtt::broker::retained::NoRoom;
use crate::mqtt::broker::session::Session;
use crate::mqtt::broker::topic;
use crate::mqtt::broker::warnings::Problem;
use crate::mqtt::broker::wire::{Reason, Version};
use rumqttc::v5::mqttbytes::QoS;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Instant;

struct Recipient {
    client: ClientId,
    terms: Terms,
}

/// A session that has a shared subscription.
struct Member {
    client: ClientId,
    readiness: Readiness,
    last_served: Option<Sequence>,
}

#[derive(PartialEq, PartialOrd)]
enum Readiness {
    Away,
    Slow,
    KeepingUp,
}

impl Readiness {
    fn of(session: &Session) -> Readiness {
        if !session.is_connected() {
            Readiness::Away
        } else if session.queue.is_behind() {
            Readiness::Slow
        } else {
            Readiness::KeepingUp
        }
    }
}

impl Member {
    fn goes_before(&self, other: &Member) -> bool {
        if self.readiness != other.readiness {
            return self.readiness > other.readiness;
        }
        self.last_served < other.last_served
    }
}

impl Router {
    /// Gives the code for the acknowledgement. A message that cannot be retained is refused as a
    /// whole if its publisher can be told. Otherwise present subscribers still get it.
    pub(super) fn publish(
        &mut self,
        sender: &Sender,
        content: Content,
        now: Instant,
    ) -> Result<Reason, Reason> {
        let version = self.connection(sender.connection)?.output.version;
        let can_be_told = version == Version::V5 && content.qos != QoS::AtMostOnce;
        let message = self.new_message(content, now);
        let retention = self.retain(&message, now);
        if retention.is_err() && can_be_told {
            return Ok(Reason::QuotaExceeded);
        }
        let congested = self.route(&sender.client, &message, now);
        self.connection(sender.connection)?.held_by = congested;
        Ok(Reason::Success)
    }

    pub(super) fn publish_will(&mut self, will: DueWill, now: Instant) {
        let message = self.new_message(will.content, now);
        let _ = self.retain(&message, now);
        self.route(&will.client, &message, now);
    }

    fn new_message(&mut self, content: Content, now: Instant) -> Rc<Message> {
        let sequence = self.next_sequence;
        self.next_sequence += 1;
        Message::new(content, sequence, &self.accounts.messages, now)
    }

    fn retain(&mut self, message: &Rc<Message>, now: Instant) -> Result<(), NoRoom> {
        if !message.content.retain {
            return Ok(());
        }
        let outcome = self.retained.replace(message);
        if outcome.is_err() {
            let topic = &message.content.topic;
            self.warnings.warn(Problem::RetainedFull, topic, now);
        }
        outcome
    }

    /// Gives a recipient that is congested, if there is one.
    fn route(&mut self, publisher: &str, message: &Rc<Message>, now: Instant) -> Option<ClientId> {
        let recipients = self.recipients(publisher, message);
        // Many subscribers hold their publisher back sooner, or they would fill all queues first.
        let share_bytes = ALL_QUEUES_BYTES / 2 / recipients.len().max(1);
        let congested_bytes = CONGESTED_BYTES.min(share_bytes);
        let mut congested = None;
        for Recipient { client, terms } in recipients {
            let Some(session) = self.sessions.get_mut(&client) else {
                continue;
            };
            let queue = &mut session.queue;
            queue.push(message, terms);
            queue.congest_above(congested_bytes, message, now);
            if queue.is_congested() {
                congested = Some(client);
            } else if queue.is_behind() {
                let dropped = queue.trim_to(SLOW_QUEUE_BYTES);
                if dropped > 0 {
                    self.warnings.warn(Problem::MessagesDropped, &client, now);
                }
            }
        }
        congested
    }

    /// Each session with a subscription of its own, and one member of each shared subscription.
    fn recipients(&mut self, publisher: &str, message: &Message) -> Vec<Recipient> {
        let content = &message.content;
        let mut recipients = Vec::new();
        let mut chosen: BTreeMap<Rc<str>, Member> = BTreeMap::new();
        for (client, session) in &self.sessions {
            let mut terms: Option<Terms> = None;
            for (filter, subscription) in &session.subscriptions {
                if !topic::matches(filter, &content.topic) {
                    continue;
                }
                if topic::is_shared(filter) {
                    let member = Member {
                        client: client.clone(),
                        readiness: Readiness::of(session),
                        last_served: subscription.last_served,
                    };
                    let rival = chosen.get(filter);
                    if rival.is_none_or(|rival| member.goes_before(rival)) {
                        chosen.insert(filter.clone(), member);
                    }
                } else if !subscription.no_local || **client != *publisher {
                    subscription.add_to(terms.get_or_insert_default(), content);
                }
            }
            if let Some(terms) = terms {
                let client = client.clone();
                recipients.push(Recipient { client, terms });
            }
        }
        for (filter, member) in chosen {
            recipients.extend(self.give_turn(member.client, &filter, message));
        }
        recipients
    }

    fn give_turn(
        &mut self,
        client: ClientId,
        filter: &str,
        message: &Message,
    ) -> Option<Recipient> {
        let session = self.sessions.get_mut(&client)?;
        let subscription = session.subscriptions.get_mut(filter)?;
        subscription.last_served = Some(message.sequence);
        let mut terms = Terms::default();
        subscription.add_to(&mut terms, &message.content);
        Some(Recipient { client, terms })
    }
}
