//! One master's connection, without its socket: what it asks, and what it is sent next.

use super::apci::Frame;
use super::commands::Commands;
use super::fault::Fault;
use super::flag_changes::Position;
use super::interrogations::Interrogations;
use super::link::Link;
use super::outstation::{FeedId, Outstation};
use super::request::{Asdu, Cause, Request, Service};
use crate::config::Iec104Settings;
use crate::registry::lock;
use jiff::tz::TimeZone;
use std::collections::VecDeque;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use tokio::sync::Notify;
use tokio::time::Instant;

/// Requests that wait for their answers. One more closes the connection.
const MOST_UNANSWERED: usize = 4096;

/// Takes bytes and the time, and gives bytes to send.
///
/// A master gets the states of one object in the order in which they came about: a batch is made
/// only when the one before it has been sent, and no flag change waits.
pub(crate) struct Session {
    outstation: Arc<Mutex<Outstation>>,
    peer: IpAddr,
    zone: TimeZone,
    link: Link,
    /// There while data transfer is started.
    transfer: Option<Transfer>,
}

/// All that a STOPDT ends.
struct Transfer {
    feed: FeedId,
    wake: Arc<Notify>,
    commands: Commands,
    interrogations: Interrogations,
    /// These carry no value, so they may go before anything else.
    replies: VecDeque<Asdu>,
    /// The rest of one station's batch.
    batch: VecDeque<Asdu>,
    /// Interrogations and changed values take turns.
    turn: Turn,
}

#[derive(Clone, Copy)]
enum Turn {
    Interrogation,
    Values,
}

struct Message {
    asdu: Asdu,
    /// Where the master stands among the flag changes, once it has acknowledged this.
    receipt: Option<Position>,
}

impl Session {
    pub(crate) fn new(
        outstation: Arc<Mutex<Outstation>>,
        settings: &Iec104Settings,
        peer: IpAddr,
        now: Instant,
    ) -> Session {
        let mut shared = lock(&outstation);
        shared.connections += 1;
        shared.follow_roster(now);
        drop(shared);
        Session {
            outstation,
            peer,
            zone: settings.zone.clone(),
            link: Link::new(settings.link, now),
            transfer: None,
        }
    }

    pub(super) fn reload(&mut self, settings: &Iec104Settings) {
        self.zone = settings.zone.clone();
        self.link.parameters = settings.link;
    }

    /// Takes the frame with which the bytes begin, and gives its size. `None` if it is not whole
    /// yet. `arrived` is the earliest time at which its first byte can have come.
    pub(crate) fn receive(
        &mut self,
        bytes: &[u8],
        arrived: Instant,
        now: Instant,
    ) -> Result<Option<usize>, Fault> {
        let Some(frame) = Frame::parse(bytes)? else {
            return Ok(None);
        };
        let asdu = self.link.receive(frame, now)?;
        let mut outstation = lock(&self.outstation);
        outstation.follow_roster(now);
        if let Some(position) = self.link.take_receipt() {
            outstation.note_acknowledged(self.peer, position);
        }
        if self.link.is_started() {
            if self.transfer.is_none() {
                self.transfer = Some(Transfer::start(&mut outstation, self.peer));
            }
        } else if let Some(transfer) = self.transfer.take() {
            outstation.end_feed(transfer.feed);
        }
        if let Some(asdu) = asdu
            && let Some(transfer) = &mut self.transfer
        {
            transfer.take(Request::parse(asdu)?, &outstation, &self.zone, arrived)?;
        }
        Ok(Some(frame.size()))
    }

    /// Keeps the timers, and fills the output as far as the master has room.
    pub(crate) fn advance(&mut self, now: Instant) -> Result<(), Fault> {
        if let Some(transfer) = &mut self.transfer {
            let mut outstation = lock(&self.outstation);
            outstation.follow_roster(now);
            while self.link.can_send() {
                let next = transfer.next_message(&mut outstation, self.peer, &self.zone, now);
                let Some(message) = next else { break };
                self.link.send(&message.asdu, message.receipt, now);
            }
        }
        self.link.keep_time(now)
    }

    /// Returns when [`Session::advance`] may have more to do. Cancel-safe.
    pub(super) async fn wait(&mut self) {
        let timer = tokio::time::sleep_until(self.link.deadline());
        let Some(transfer) = &mut self.transfer else {
            return timer.await;
        };
        tokio::select! {
            () = timer => {}
            () = transfer.wake.notified() => {}
            termination = transfer.commands.next_termination() => {
                transfer.replies.push_back(termination);
            }
        }
    }

    pub(crate) fn output(&self) -> &[u8] {
        self.link.output()
    }

    pub(crate) fn consume_output(&mut self, length: usize) {
        self.link.consume_output(length);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let mut outstation = lock(&self.outstation);
        outstation.connections -= 1;
        if let Some(transfer) = &self.transfer {
            outstation.end_feed(transfer.feed);
        }
    }
}

impl Transfer {
    fn start(outstation: &mut Outstation, peer: IpAddr) -> Transfer {
        let wake = Arc::new(Notify::new());
        Transfer {
            feed: outstation.start_feed(peer, wake.clone()),
            wake,
            commands: Commands::default(),
            interrogations: Interrogations::default(),
            replies: VecDeque::new(),
            batch: VecDeque::new(),
            turn: Turn::Interrogation,
        }
    }

    fn take(
        &mut self,
        request: Request,
        outstation: &Outstation,
        zone: &TimeZone,
        arrived: Instant,
    ) -> Result<(), Fault> {
        if self.replies.len() + self.interrogations.len() >= MOST_UNANSWERED {
            return Err(Fault::Flood);
        }
        let reply = match request.service {
            Service::Unknown => Some(request.refusal(Cause::UnknownType)),
            Service::Switch(switch) => Some(
                self.commands
                    .take(&request, switch, outstation, zone, arrived),
            ),
            Service::Interrogation { .. }
            | Service::CounterInterrogation { .. }
            | Service::Confirmation => self.interrogations.take(request, outstation),
        };
        self.replies.extend(reply);
        Ok(())
    }

    fn next_message(
        &mut self,
        outstation: &mut Outstation,
        peer: IpAddr,
        zone: &TimeZone,
        now: Instant,
    ) -> Option<Message> {
        loop {
            if let Some(asdu) = self.replies.pop_front().or_else(|| self.batch.pop_front()) {
                let receipt = None;
                return Some(Message { asdu, receipt });
            }
            if let Some(removed) = outstation.take_removed(self.feed) {
                self.batch = removed.spontaneous(zone).into();
                continue;
            }
            if let Some((changes, position)) = outstation.take_flag_changes(self.feed) {
                return Some(Message {
                    // They fit in one.
                    asdu: changes.spontaneous(zone).pop()?,
                    receipt: Some(position),
                });
            }
            self.batch = self.next_batch(outstation, peer, zone, now)?.into();
        }
    }

    /// `None` if neither an interrogation nor a changed value waits.
    fn next_batch(
        &mut self,
        outstation: &mut Outstation,
        peer: IpAddr,
        zone: &TimeZone,
        now: Instant,
    ) -> Option<Vec<Asdu>> {
        let values_go_first = matches!(self.turn, Turn::Values) || self.interrogations.len() == 0;
        if values_go_first && let Some(values) = outstation.take_values(self.feed) {
            self.turn = Turn::Interrogation;
            return Some(values.spontaneous(zone));
        }
        self.turn = Turn::Values;
        self.interrogations.answer_next(outstation, peer, now)
    }
}
