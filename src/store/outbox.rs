//! Messages that must reach the broker, kept on disk until it has acknowledged them.

use super::message::{Entry, Kind};
use super::queue::Limits;
use super::worker::{Order, Orders};
use crate::config::OutboxSettings;
use tokio::sync::{oneshot, watch};

pub(crate) use super::message::{Message, Sequence};
pub(crate) use super::queue::Depth;

/// The way to the waiting messages. Only [`Outbox::fetch`] waits for the disk.
///
/// A message leaves when it is acknowledged, or when the outbox is full: then the oldest readings
/// go before any event.
#[derive(Clone)]
pub(crate) struct Outbox {
    orders: Orders,
    depth: watch::Receiver<Depth>,
}

impl Outbox {
    pub(super) fn new(orders: Orders, depth: watch::Receiver<Depth>) -> Outbox {
        Outbox { orders, depth }
    }

    /// Until this is called, messages are dropped only if the disk is full.
    pub(crate) fn set_limits(&self, settings: &OutboxSettings) {
        self.orders.send(Order::SetLimits(Limits {
            size: settings.size,
            commit_every: settings.commit_every,
        }));
    }

    /// The event joins the queue at the next [`super::Store::commit`].
    pub(crate) fn stage_event(&self, message: Message) {
        let kind = Kind::Event;
        self.orders
            .send(Order::StageMessage(Entry { kind, message }));
    }

    /// Likewise for a reading that a checkpoint will call reported, such as a profile interval.
    pub(crate) fn stage_reading(&self, message: Message) {
        let kind = Kind::Reading;
        self.orders
            .send(Order::StageMessage(Entry { kind, message }));
    }

    /// Queues a reading. It is stored once it has waited for the commit period, or with an event.
    pub(crate) fn buffer(&self, reading: Message) {
        self.orders.send(Order::Buffer(reading));
    }

    pub(crate) fn acknowledge(&self, sequence: Sequence) {
        self.orders.send(Order::Acknowledge(sequence));
    }

    /// Up to `most` waiting messages, in order, from a sequence number on.
    pub(crate) fn fetch(
        &self,
        from: Sequence,
        most: usize,
    ) -> impl Future<Output = Vec<(Sequence, Message)>> + use<> {
        let (reply, fetched) = oneshot::channel();
        self.orders.send(Order::Fetch { from, most, reply });
        async { fetched.await.unwrap_or_default() }
    }

    pub(crate) fn depth(&self) -> watch::Receiver<Depth> {
        self.depth.clone()
    }
}
