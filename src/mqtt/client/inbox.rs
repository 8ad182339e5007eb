//! The notices that wait for the client's owner. Any client of the broker can flood us with
//! messages, so those are bounded. Acknowledgements are bounded by what we have sent.

use super::{Failure, Incoming, Notice};
use crate::mqtt::warnings::{Warning, Warnings};
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

/// In bytes. The retained configs of a hundred meters fit.
const ROOM: usize = 6 << 20;
/// What a waiting message takes beside its topic and payload.
const BYTES_PER_MESSAGE: usize = 256;

struct Waiting {
    /// An error is the last.
    notice: Result<Notice, Failure>,
    _room: Option<OwnedSemaphorePermit>,
}

pub(super) struct Inbox(mpsc::UnboundedReceiver<Waiting>);

/// Puts notices into an [`Inbox`]. One that nobody waits for is dropped.
pub(super) struct Outlet {
    sender: mpsc::UnboundedSender<Waiting>,
    room: Arc<Semaphore>,
    warnings: Warnings,
}

pub(super) fn open(warnings: Warnings) -> (Outlet, Inbox) {
    let (sender, receiver) = mpsc::unbounded_channel();
    let outlet = Outlet {
        sender,
        room: Arc::new(Semaphore::new(ROOM)),
        warnings,
    };
    (outlet, Inbox(receiver))
}

impl Inbox {
    /// Cancel-safe.
    pub(super) async fn next(&mut self) -> Result<Notice, Failure> {
        match self.0.recv().await {
            Some(waiting) => waiting.notice,
            None => Err(Failure::hung_up().into_lost()),
        }
    }
}

impl Outlet {
    pub(super) fn send(&self, notice: Notice) {
        let mut room = None;
        if let Notice::Received(message) = &notice {
            room = self.take_room(message);
            if room.is_none() {
                self.warnings.raise(Warning::Flood);
                return;
            }
        }
        let _ = self.sender.send(Waiting {
            notice: Ok(notice),
            _room: room,
        });
    }

    pub(super) fn fail(self, failure: Failure) {
        let _ = self.sender.send(Waiting {
            notice: Err(failure),
            _room: None,
        });
    }

    fn take_room(&self, message: &Incoming) -> Option<OwnedSemaphorePermit> {
        let size = message.topic.len() + message.payload.len() + BYTES_PER_MESSAGE;
        let size = u32::try_from(size).ok()?;
        self.room.clone().try_acquire_many_owned(size).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures_util::FutureExt;

    fn megabyte() -> Notice {
        Notice::Received(Incoming {
            topic: "flood".into(),
            payload: vec![0; 1_000_000],
            retained: false,
            redelivered: false,
            arrived: tokio::time::Instant::now(),
        })
    }

    #[tokio::test]
    async fn a_flood_is_dropped_with_a_warning_and_costs_no_acknowledgement() {
        let warnings = Warnings::default();
        let (outlet, mut inbox) = open(warnings.clone());
        for _ in 0..20 {
            outlet.send(megabyte());
        }
        outlet.send(Notice::Acknowledged {
            sequence: 7,
            accepted: true,
        });
        let mut kept = 0;
        while let Ok(Notice::Received(_)) = inbox.next().await {
            kept += 1;
        }
        assert_eq!(kept, 6);
        assert_eq!(warnings.shown().len(), 1);
        outlet.send(megabyte());
        assert!(inbox.next().now_or_never().is_some());
    }
}
