//! The rules of one accepted connection. It gets requests, packets and the time, and gives bytes
//! to write. It reads no clock and no socket.

use super::failure::{Cause, Failure, PACKET_TOO_LARGE};
use super::handshake::Terms;
use super::keep_alive::KeepAlive;
use super::limits::{Limits, Support, Trial};
use super::packets::{
    self, Codec, DISCONNECT_PACKET, FIRST_FAILURE, PING_PACKET, PacketId, Published, ReasonCode,
    Received,
};
use super::unanswered::Unanswered;
use super::{Delivery, Incoming, Notice};
use crate::mqtt::frames::Frame;
use crate::mqtt::subscriptions::{ANY_LEVEL, Subscription};
use crate::mqtt::warnings::{Warning, Warnings};
use crate::store::outbox::Message;
use bytes::BytesMut;
use std::collections::HashSet;
use std::time::Duration;
use tokio::time::Instant;

/// No request is taken while so many bytes wait for the socket, so a ping is not held up for long.
const MOST_UNWRITTEN: usize = 16 * 1024;
/// A message that has been the oldest one with no answer for so long is warned of.
const UNACKNOWLEDGED_AFTER: Duration = Duration::from_secs(15);
/// If it also holds up all others for so long, the connection ends. The will then says that our
/// values are no longer live.
const HELD_UP_AFTER: Duration = Duration::from_secs(60);

pub(super) enum Request {
    Publish(Message, Delivery),
    Subscribe(Subscription),
    Unsubscribe(Subscription),
    Disconnect,
}

/// What a packet of ours waits for an answer for.
enum Purpose {
    KeepAlive,
    /// A PUBLISH at QoS 1. Without QoS 1, a ping that follows the PUBLISH: its answer shows that
    /// the broker has read the message.
    Message(Sent),
    /// A ping that a message of a new kind waits for, so that a hang-up at an earlier packet is
    /// not blamed on it.
    BeforeTrial(Message, Delivery),
    /// A ping that follows a message of a new kind. Nothing else is sent until it is answered.
    Trial(Trial),
    Subscription {
        filter: String,
    },
}

struct Sent {
    topic: String,
    size: usize,
    delivery: Delivery,
    is_retained_value: bool,
}

impl Sent {
    fn of(message: &Message, delivery: Delivery) -> Sent {
        Sent {
            topic: message.topic.clone(),
            size: packets::size_of(message),
            delivery,
            is_retained_value: message.retain && delivery != Delivery::Description,
        }
    }
}

#[derive(PartialEq)]
enum Stage {
    Open,
    /// DISCONNECT follows the last answer.
    Closing,
    Closed,
}

pub(super) struct Conversation {
    /// To be written to the socket.
    pub(super) output: BytesMut,
    codec: Codec,
    limits: Limits,
    keep_alive: KeepAlive,
    warnings: Warnings,
    stage: Stage,
    unanswered: Unanswered<Purpose>,
    /// Topics whose value was too large, and on which nothing is retained.
    cleared: HashSet<String>,
    /// Its last answer was a refusal. mosquitto then hangs up, if `max_queued_messages` is 0.
    has_just_refused: bool,
}

impl Conversation {
    pub(super) fn new(terms: Terms, warnings: Warnings, now: Instant) -> Conversation {
        warnings.begin_connection();
        Conversation {
            output: BytesMut::new(),
            codec: terms.codec,
            limits: terms.limits,
            keep_alive: KeepAlive::new(terms.keep_alive, now),
            warnings,
            stage: Stage::Open,
            unanswered: Unanswered::new(now),
            cleared: HashSet::new(),
            has_just_refused: false,
        }
    }

    pub(super) fn takes_requests(&self) -> bool {
        self.stage == Stage::Open
            && self.output.len() < MOST_UNWRITTEN
            && self.has_room()
            && !matches!(
                self.last_purpose(),
                Some(Purpose::BeforeTrial(..) | Purpose::Trial(_))
            )
    }

    /// Whether the last packet is in `output`, or written.
    pub(super) fn is_closed(&self) -> bool {
        self.stage == Stage::Closed
    }

    /// Gives a notice for a tracked message that is not sent.
    pub(super) fn request(&mut self, request: Request, now: Instant) -> Option<Notice> {
        match request {
            Request::Publish(message, delivery) => return self.publish(message, delivery, now),
            Request::Subscribe(subscription) => self.subscribe(subscription, now),
            Request::Unsubscribe(subscription) => self.unsubscribe(subscription, now),
            Request::Disconnect => {
                self.stage = Stage::Closing;
                self.close_if_answered();
            }
        }
        None
    }

    /// No byte of the frame came before `caught_up`.
    pub(super) fn receive(
        &mut self,
        frame: Frame,
        caught_up: Instant,
        now: Instant,
    ) -> Result<Option<Notice>, Failure> {
        let size = frame.length;
        match self.codec.read(frame)? {
            Received::Message(message) => Ok(Some(self.take_message(message, caught_up, now))),
            Received::LargeMessage { topic, id } => {
                self.acknowledge(id);
                self.warnings.raise(Warning::LargeIncoming { topic, size });
                Ok(None)
            }
            Received::PubAck { id, reason } | Received::SubAck { id, reason } => {
                Ok(self.take_answer(Some(id), reason, now))
            }
            Received::PingResp => Ok(self.take_answer(None, packets::SUCCESS, now)),
            Received::Disconnect(reason) => Err(Failure::of_code(reason)),
            Received::ConnAck(_) => Err(Failure::not_mqtt()),
        }
    }

    /// Bytes of a long packet have come.
    pub(super) fn note_progress(&mut self, now: Instant) {
        self.keep_alive.note_progress(now);
    }

    /// To be called several times a second.
    pub(super) fn tick(&mut self, now: Instant) -> Result<(), Failure> {
        let oldest_ping = self
            .unanswered
            .packets()
            .iter()
            .find(|packet| packet.id.is_none());
        if oldest_ping.is_some_and(|ping| self.keep_alive.has_run_out(ping.sent, now)) {
            let seconds = self.keep_alive.period.as_secs();
            let fact = format!("it has answered nothing for {seconds} s");
            return Err(Failure::new(Cause::Other, fact, "").of_kind("broker_silent"));
        }
        if self.keep_alive.take_due_ping(now) && self.stage != Stage::Closed {
            self.ping(Purpose::KeepAlive, now);
        }
        self.check_acknowledgements(now)
    }

    /// Adds what this connection knows of the cause of its end.
    pub(super) fn blame(&self, failure: Failure) -> Failure {
        if !matches!(failure.cause, Cause::HungUp | Cause::TooLarge) {
            return failure;
        }
        let Some(&Purpose::Trial(trial)) = self.last_purpose() else {
            if self.has_just_refused {
                let fact = "it refused a message, and closed the connection";
                return Failure::new(Cause::Other, fact, "").of_kind("message_refused");
            }
            return failure;
        };
        let fact = format!("it closed the connection at {trial}");
        Failure::new(Cause::HungUpAt(trial), fact, "")
    }

    fn has_room(&self) -> bool {
        self.unanswered.packets().len() < self.limits.most_unanswered
    }

    /// Of the newest unanswered packet but pings for the keep-alive.
    fn last_purpose(&self) -> Option<&Purpose> {
        let packets = self.unanswered.packets().iter();
        let mut purposes = packets.map(|packet| &packet.purpose);
        purposes.rfind(|purpose| !matches!(purpose, Purpose::KeepAlive))
    }

    fn publish(
        &mut self,
        mut message: Message,
        delivery: Delivery,
        now: Instant,
    ) -> Option<Notice> {
        if message.retain && self.limits.retain == Support::No {
            self.warnings.raise(Warning::NoRetain);
            message.retain = false;
        }
        if delivery != Delivery::AtMostOnce && self.limits.qos1 == Support::No {
            self.warnings.raise(Warning::NoQos1);
        }
        if packets::size_of(&message) > self.limits.size_limit {
            return self.note_outcome(Sent::of(&message, delivery), PACKET_TOO_LARGE);
        }
        if self.limits.trial_of(&message, delivery).is_some() {
            self.ping(Purpose::BeforeTrial(message, delivery), now);
        } else {
            self.send(message, delivery, now);
        }
        None
    }

    fn send(&mut self, message: Message, delivery: Delivery, now: Instant) {
        let sent = Sent::of(&message, delivery);
        self.cleared.remove(&message.topic);
        let trial = self.limits.trial_of(&message, delivery);
        let wants_answer = delivery != Delivery::AtMostOnce;
        let uses_qos1 = self.limits.qos1 == Support::Yes || trial == Some(Trial::Qos1);
        if wants_answer && uses_qos1 {
            let id = self.unanswered.push_with_id(Purpose::Message(sent), now);
            self.codec.publish(message, Some(id), &mut self.output);
        } else {
            self.codec.publish(message, None, &mut self.output);
            if wants_answer {
                self.ping(Purpose::Message(sent), now);
            }
        }
        if let Some(trial) = trial {
            self.ping(Purpose::Trial(trial), now);
        }
    }

    fn subscribe(&mut self, subscription: Subscription, now: Instant) {
        let filter = subscription.filter.clone();
        if self.is_barred(&filter) {
            self.warnings.raise(Warning::SubscriptionRefused { filter });
            return;
        }
        let id = self
            .unanswered
            .push_with_id(Purpose::Subscription { filter }, now);
        self.codec.subscribe(&subscription, id, &mut self.output);
    }

    fn unsubscribe(&mut self, subscription: Subscription, now: Instant) {
        if self.is_barred(&subscription.filter) {
            return;
        }
        let filter = subscription.filter.clone();
        let id = self
            .unanswered
            .push_with_id(Purpose::Subscription { filter }, now);
        self.codec
            .unsubscribe(&subscription.filter, id, &mut self.output);
    }

    fn is_barred(&self, filter: &str) -> bool {
        self.limits.wildcards == Support::No && filter.contains(ANY_LEVEL)
    }

    fn ping(&mut self, purpose: Purpose, now: Instant) {
        self.output.extend_from_slice(&PING_PACKET);
        self.unanswered.push_ping(purpose, now);
    }

    fn take_message(&mut self, message: Published, caught_up: Instant, now: Instant) -> Notice {
        self.acknowledge(message.id);
        if message.retained {
            self.keep_alive.note_progress(now);
        }
        let arrived = self.unanswered.earliest_arrival(caught_up, now);
        Notice::Received(Incoming {
            topic: message.topic,
            payload: message.payload,
            retained: message.retained,
            redelivered: message.redelivered,
            arrived,
        })
    }

    fn acknowledge(&mut self, id: Option<PacketId>) {
        if let Some(id) = id
            && self.stage != Stage::Closed
        {
            Codec::acknowledge(id, &mut self.output);
        }
    }

    fn take_answer(
        &mut self,
        id: Option<PacketId>,
        reason: ReasonCode,
        now: Instant,
    ) -> Option<Notice> {
        let answered = self.unanswered.resolve(id, now)?;
        self.keep_alive.note_progress(now);
        self.has_just_refused = reason >= FIRST_FAILURE;
        if answered.was_oldest {
            self.warnings.note_acknowledged();
        }
        self.close_if_answered();
        match answered.purpose {
            Purpose::Message(sent) => return self.note_outcome(sent, reason),
            Purpose::BeforeTrial(message, delivery) => self.send(message, delivery, now),
            Purpose::Trial(trial) => self.limits.note_passed(trial),
            Purpose::Subscription { filter } if reason >= FIRST_FAILURE => {
                self.warnings.raise(Warning::SubscriptionRefused { filter });
            }
            Purpose::Subscription { .. } | Purpose::KeepAlive => {}
        }
        None
    }

    fn note_outcome(&mut self, sent: Sent, reason: ReasonCode) -> Option<Notice> {
        let accepted = reason < FIRST_FAILURE;
        let topic = sent.topic;
        if accepted {
            self.warnings.note_accepted(&topic);
        } else if reason == PACKET_TOO_LARGE {
            if sent.is_retained_value {
                self.clear(&topic);
            }
            let size = sent.size;
            self.warnings.raise(Warning::TooLarge { topic, size });
        } else {
            self.warnings.raise(Warning::Refused { topic, reason });
        }
        let Delivery::Tracked(sequence) = sent.delivery else {
            return None;
        };
        Some(Notice::Acknowledged { sequence, accepted })
    }

    fn clear(&mut self, topic: &str) {
        if self.stage != Stage::Closed && self.cleared.insert(topic.into()) {
            let clearing = Message::clearing(topic.into());
            self.codec.publish(clearing, None, &mut self.output);
        }
    }

    fn check_acknowledgements(&self, now: Instant) -> Result<(), Failure> {
        let Some(Purpose::Message(sent)) = self
            .unanswered
            .packets()
            .front()
            .map(|first| &first.purpose)
        else {
            return Ok(());
        };
        let waited = self.unanswered.oldest_has_waited(now);
        if waited >= UNACKNOWLEDGED_AFTER {
            let topic = sent.topic.clone();
            self.warnings.raise(Warning::Unacknowledged { topic });
        }
        if waited >= HELD_UP_AFTER && !self.has_room() {
            let fact = "it leaves so many messages unacknowledged that no more can be sent";
            return Err(Failure::new(Cause::Other, fact, "").of_kind("unacknowledged"));
        }
        Ok(())
    }

    fn close_if_answered(&mut self) {
        if self.stage == Stage::Closing && self.unanswered.packets().is_empty() {
            self.output.extend_from_slice(&DISCONNECT_PACKET);
            self.stage = Stage::Closed;
        }
    }
}
