//! What a connected client asks for, and the answers.

use super::{Router, Sender};
use crate::mqtt::broker::limits::{LONGEST_SESSION_EXPIRY, MOST_TOPIC_ALIASES, PACKET_ID_BYTES};
use crate::mqtt::broker::session::{Session, Subscription};
use crate::mqtt::broker::topic;
use crate::mqtt::broker::wire::{Disconnect, PacketId, Publish, Reason, Reply, Request, Subscribe};
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::Filter;
use std::rc::Rc;
use std::time::Instant;

impl Router {
    /// An error ends the connection.
    pub(super) fn handle_request(
        &mut self,
        sender: &Sender,
        request: Request,
        now: Instant,
    ) -> Result<(), Reason> {
        let session = self.session(&sender.client)?;
        let reply = match request {
            Request::Publish(publish) => return self.handle_publish(sender, publish, now),
            Request::Disconnect(disconnect) => return self.disconnect(sender, &disconnect, now),
            Request::Complete(packet_id) => {
                session.queue.complete(packet_id);
                return Ok(());
            }
            Request::PubRec(packet_id) => release_outgoing(session, packet_id),
            Request::PubRel(packet_id) => release_incoming(session, packet_id),
            Request::Subscribe(subscribe) => self.subscribe(sender, &subscribe, now)?,
            Request::Unsubscribe(packet_id, filters) => unsubscribe(session, packet_id, &filters),
            Request::Ping => Reply::PingResp,
        };
        self.reply(sender.connection, &reply);
        Ok(())
    }

    fn handle_publish(
        &mut self,
        sender: &Sender,
        publish: Publish,
        now: Instant,
    ) -> Result<(), Reason> {
        let packet_id = publish.packet_id;
        let mut content = publish.content;
        if let Some(alias) = publish.alias {
            content.topic = self.resolve_alias(sender, alias, content.topic, now)?;
        }
        match content.qos {
            QoS::AtMostOnce => {
                self.publish(sender, content, now)?;
            }
            QoS::AtLeastOnce => {
                let reason = self.publish(sender, content, now)?;
                self.reply(sender.connection, &Reply::PubAck(packet_id, reason));
            }
            QoS::ExactlyOnce => {
                let session = self.session(&sender.client)?;
                if session.unreleased.contains_key(&packet_id) {
                    self.reply(
                        sender.connection,
                        &Reply::PubRec(packet_id, Reason::Success),
                    );
                    return Ok(());
                }
                self.make_room_for(sender, PACKET_ID_BYTES, now)?;
                let reason = self.publish(sender, content, now)?;
                if reason == Reason::Success {
                    self.session(&sender.client)?.await_release(packet_id);
                }
                self.reply(sender.connection, &Reply::PubRec(packet_id, reason));
            }
        }
        Ok(())
    }

    /// An empty topic is taken from the alias. Any other sets it.
    fn resolve_alias(
        &mut self,
        sender: &Sender,
        alias: u16,
        topic: Rc<str>,
        now: Instant,
    ) -> Result<Rc<str>, Reason> {
        if !(1..=MOST_TOPIC_ALIASES).contains(&alias) {
            return Err(Reason::TopicAliasInvalid);
        }
        if topic.is_empty() {
            let known = self.session(&sender.client)?.topic_of_alias(alias);
            return known.ok_or(Reason::ProtocolError);
        }
        self.make_room_for(sender, Session::bytes_for_alias(&topic), now)?;
        self.session(&sender.client)?
            .set_alias(alias, topic.clone());
        Ok(topic)
    }

    fn subscribe(
        &mut self,
        sender: &Sender,
        request: &Subscribe,
        now: Instant,
    ) -> Result<Reply, Reason> {
        let mut reasons = Vec::new();
        for filter in &request.filters {
            reasons.push(self.subscribe_to(sender, filter, request.subscription_id, now)?);
        }
        Ok(Reply::SubAck(request.packet_id, reasons))
    }

    /// Gives the filter's code for the SUBACK.
    fn subscribe_to(
        &mut self,
        sender: &Sender,
        filter: &Filter,
        subscription_id: Option<usize>,
        now: Instant,
    ) -> Result<Reason, Reason> {
        if !topic::is_valid_filter(&filter.path) {
            return Ok(Reason::TopicFilterInvalid);
        }
        let subscriptions = &self.session(&sender.client)?.subscriptions;
        if !subscriptions.contains_key(filter.path.as_str()) {
            let room = self.make_room_for(sender, Subscription::bytes_for(&filter.path), now);
            if let Err(refusal) = room {
                return Ok(refusal);
            }
        }
        let next_sequence = self.next_sequence;
        let session = self.session(&sender.client)?;
        session.subscribe(filter, subscription_id, next_sequence);
        Ok(match filter.qos {
            QoS::AtMostOnce => Reason::Success,
            QoS::AtLeastOnce => Reason::GrantedQos1,
            QoS::ExactlyOnce => Reason::GrantedQos2,
        })
    }

    fn disconnect(
        &mut self,
        sender: &Sender,
        request: &Disconnect,
        now: Instant,
    ) -> Result<(), Reason> {
        let session = self.session(&sender.client)?;
        if let Some(expiry) = request.session_expiry {
            if session.expiry.is_zero() && !expiry.is_zero() {
                return Err(Reason::ProtocolError);
            }
            session.expiry = expiry.min(LONGEST_SESSION_EXPIRY);
        }
        if request.cancels_will {
            session.set_will(None);
        }
        self.close_silently(sender.connection, now);
        Ok(())
    }

    fn make_room_for(&mut self, sender: &Sender, bytes: usize, now: Instant) -> Result<(), Reason> {
        let origin = self.connection(sender.connection)?.origin;
        self.make_room_in_session(&sender.client, origin, bytes, now)
    }
}

fn release_outgoing(session: &mut Session, packet_id: PacketId) -> Reply {
    let is_known = session.queue.release(packet_id);
    if is_known {
        Reply::PubRel(packet_id, Reason::Success)
    } else {
        Reply::PubRel(packet_id, Reason::PacketIdNotFound)
    }
}

fn release_incoming(session: &mut Session, packet_id: PacketId) -> Reply {
    match session.unreleased.remove(&packet_id) {
        Some(_) => Reply::PubComp(packet_id, Reason::Success),
        None => Reply::PubComp(packet_id, Reason::PacketIdNotFound),
    }
}

fn unsubscribe(session: &mut Session, packet_id: PacketId, filters: &[String]) -> Reply {
    let mut reasons = Vec::new();
    for filter in filters {
        let has_existed = session.unsubscribe(filter);
        if has_existed {
            reasons.push(Reason::Success);
        } else {
            reasons.push(Reason::NoSubscriptionExisted);
        }
    }
    Reply::UnsubAck(packet_id, reasons)
}
