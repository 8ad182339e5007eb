//! Feeds the outbox to one connection, in order.

use super::client::{Client, Delivery, can_never_be_sent};
use crate::store::outbox::{Depth, Message, Outbox, Sequence};
use futures_util::future::BoxFuture;
use std::time::Duration;
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};

/// Unacknowledged messages at a time. The client has room for more, so live values get through.
const WINDOW: usize = 128;
/// A message that the broker refused stays, and is offered again after this long.
const OFFER_AGAIN: Duration = Duration::from_secs(60);

/// One connection's place in the outbox. A message leaves the outbox only when the broker has
/// accepted it, or if it can never be sent.
pub(super) struct Feed {
    outbox: Outbox,
    depth: watch::Receiver<Depth>,
    /// Everything before this has been sent on this connection.
    next: Sequence,
    unanswered: usize,
    /// When to start again from the first message, since one was refused.
    rewind_at: Option<Instant>,
    fetch: Option<Fetch>,
    /// For the next [`Feed::send`].
    fetched: Vec<(Sequence, Message)>,
}

/// A request to the disk. It is awaited beside the live values, so a disk that hangs delays none.
struct Fetch {
    /// Where the outbox ended when it was made.
    end: Sequence,
    reply: BoxFuture<'static, Vec<(Sequence, Message)>>,
}

impl Feed {
    pub(super) fn new(outbox: &Outbox) -> Feed {
        Feed {
            outbox: outbox.clone(),
            depth: outbox.depth(),
            next: 0,
            unanswered: 0,
            rewind_at: None,
            fetch: None,
            fetched: Vec::new(),
        }
    }

    /// Returns when there is something to send and room to send it. Cancel-safe.
    pub(super) async fn ready(&mut self) {
        while self.fetched.is_empty() {
            let Some(fetch) = &mut self.fetch else {
                self.wait_for_work().await;
                let end = self.depth.borrow().end;
                let reply = Box::pin(self.outbox.fetch(self.next, WINDOW - self.unanswered));
                self.fetch = Some(Fetch { end, reply });
                continue;
            };
            self.fetched = fetch.reply.as_mut().await;
            self.next = match self.fetched.last() {
                Some((last, _)) => last + 1,
                None => fetch.end,
            };
            self.fetch = None;
        }
    }

    async fn wait_for_work(&mut self) {
        let has_room = self.unanswered <= WINDOW / 2;
        // A message that is still unanswered would be sent twice.
        let rewind_at = if self.unanswered == 0 {
            self.rewind_at
        } else {
            None
        };
        tokio::select! {
            () = wait_for_message(&mut self.depth, self.next), if has_room => {}
            () = sleep_until_if_set(rewind_at) => {
                self.next = 0;
                self.rewind_at = None;
            }
        }
    }

    pub(super) async fn send(&mut self, client: &mut Client) {
        for (sequence, message) in std::mem::take(&mut self.fetched) {
            if can_never_be_sent(&message) {
                // The client still gets it, to name it in a warning.
                client.publish(message, Delivery::AtMostOnce).await;
                self.outbox.acknowledge(sequence);
            } else {
                client.publish(message, Delivery::Tracked(sequence)).await;
                self.unanswered += 1;
            }
        }
    }

    pub(super) fn note_answer(&mut self, sequence: Sequence, accepted: bool) {
        self.unanswered = self.unanswered.saturating_sub(1);
        if accepted {
            self.outbox.acknowledge(sequence);
        } else if self.rewind_at.is_none() {
            self.rewind_at = Some(Instant::now() + OFFER_AGAIN);
        }
    }
}

/// Returns once the outbox has given out this sequence number, and never if it has been closed.
async fn wait_for_message(depth: &mut watch::Receiver<Depth>, sequence: Sequence) {
    let is_closed = depth.wait_for(|depth| depth.end > sequence).await.is_err();
    if is_closed {
        std::future::pending().await
    }
}

async fn sleep_until_if_set(deadline: Option<Instant>) {
    match deadline {
        Some(deadline) => sleep_until(deadline).await,
        None => std::future::pending().await,
    }
}
