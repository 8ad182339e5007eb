//! Feeds the outbox to one connection, in order.

use super::client::{Client, Delivery};
use crate::store::outbox::{Depth, Outbox, Sequence};
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

/// Unacknowledged messages at a time. The client has room for more, so live values get through.
const WINDOW: usize = 128;
/// A message that the broker refused stays, and is offered again after this long.
const OFFER_AGAIN: Duration = Duration::from_secs(60);

pub(super) struct Feed {
    outbox: Outbox,
    depth: watch::Receiver<Depth>,
    /// Everything before this has been sent on this connection.
    next: Sequence,
    unanswered: usize,
    rewind_at: Option<Instant>,
}

impl Feed {
    pub(super) fn new(outbox: &Outbox) -> Feed {
        Feed {
            outbox: outbox.clone(),
            depth: outbox.depth(),
            next: 0,
            unanswered: 0,
            rewind_at: None,
        }
    }

    /// Returns when there is something to send and room to send it. Cancel-safe.
    pub(super) async fn ready(&mut self) {
        let (next, has_room) = (self.next, self.unanswered <= WINDOW / 2);
        let rewind_at = self.rewind_at.filter(|_| self.unanswered == 0);
        tokio::select! {
            true = async { self.depth.wait_for(|depth| depth.end > next).await.is_ok() }, if has_room => {}
            () = sleep_until(rewind_at.unwrap_or_else(Instant::now)), if rewind_at.is_some() => {
                (self.next, self.rewind_at) = (0, None);
            }
            else => std::future::pending().await,
        }
    }

    pub(super) async fn send(&mut self, client: &mut Client) {
        let end = self.depth.borrow().end;
        let messages = self.outbox.fetch(self.next, WINDOW - self.unanswered).await;
        self.next = messages.last().map_or(end, |(last, _)| last + 1);
        for (sequence, message) in messages {
            if client.publish(message, Delivery::Tracked(sequence)).await {
                self.unanswered += 1;
            } else {
                self.outbox.acknowledge(sequence);
            }
        }
    }

    pub(super) fn note_answer(&mut self, sequence: Sequence, accepted: bool) {
        self.unanswered = self.unanswered.saturating_sub(1);
        if accepted {
            self.outbox.acknowledge(sequence);
        } else {
            self.rewind_at.get_or_insert(Instant::now() + OFFER_AGAIN);
        }
    }
}
