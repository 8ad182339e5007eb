//! The retained messages, and a new subscription's way through them.

use super::account::{Account, Charge};
use super::limits::{NEW_RETAINED_BYTES, RETAINED_BYTES};
use super::message::{Message, Sequence, Terms};
use super::topic;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Instant;

/// So many are compared with a filter before other clients get their turn.
const SCAN_STEP: usize = 256;

/// The last retained message of each topic. Both maps hold the same messages.
#[derive(Default)]
pub(super) struct Retained {
    in_order: BTreeMap<Sequence, Kept>,
    by_topic: BTreeMap<Rc<str>, Sequence>,
    account: Account,
    /// None expires before this.
    first_expiry: Option<Instant>,
}

struct Kept {
    message: Rc<Message>,
    _charge: Charge,
}

pub(super) struct NoRoom;

/// The retained messages that a subscription is still to get. It holds none of them.
pub(super) struct Scan {
    pub(super) filter: Rc<str>,
    pub(super) terms: Terms,
    pub(super) next: Sequence,
    /// This one and later ones were published after the subscription, which got them live.
    pub(super) end: Sequence,
}

impl Scan {
    pub(super) fn is_done(&self) -> bool {
        self.next >= self.end
    }
}

impl Retained {
    pub(super) fn bytes(&self) -> usize {
        self.account.bytes()
    }

    /// The topic's older message goes even if there is no room for this one, since it is outdated.
    pub(super) fn replace(&mut self, message: &Rc<Message>) -> Result<(), NoRoom> {
        let content = &message.content;
        let limit = match self.by_topic.remove(&content.topic) {
            Some(older) => {
                self.in_order.remove(&older);
                RETAINED_BYTES
            }
            None => NEW_RETAINED_BYTES,
        };
        if content.payload.is_empty() {
            return Ok(());
        }
        if self.bytes() + content.bytes() > limit {
            return Err(NoRoom);
        }
        let kept = Kept {
            message: message.clone(),
            _charge: self.account.charge(content.bytes()),
        };
        self.in_order.insert(message.sequence, kept);
        self.by_topic
            .insert(content.topic.clone(), message.sequence);
        self.note_expiry(message);
        Ok(())
    }

    pub(super) fn remove_expired(&mut self, now: Instant) {
        if self.first_expiry.is_none_or(|expiry| now < expiry) {
            return;
        }
        self.first_expiry = None;
        for (sequence, kept) in std::mem::take(&mut self.in_order) {
            if kept.message.has_expired(now) {
                self.by_topic.remove(&kept.message.content.topic);
            } else {
                self.note_expiry(&kept.message);
                self.in_order.insert(sequence, kept);
            }
        }
    }

    fn note_expiry(&mut self, message: &Message) {
        if let Some(expiry) = message.expires_at
            && self.first_expiry.is_none_or(|first| expiry < first)
        {
            self.first_expiry = Some(expiry);
        }
    }

    /// Moves a scan that is not done one step on. It may find nothing, and have more to come.
    pub(super) fn advance(&self, scan: &mut Scan) -> Option<Rc<Message>> {
        let remaining = scan.next..scan.end;
        if !topic::has_wildcards(&scan.filter) {
            scan.next = scan.end;
            let sequence = self.by_topic.get(&scan.filter)?;
            if !remaining.contains(sequence) {
                return None;
            }
            return Some(self.in_order.get(sequence)?.message.clone());
        }
        for (step, (sequence, kept)) in self.in_order.range(remaining).enumerate() {
            scan.next = sequence + 1;
            if topic::matches(&scan.filter, &kept.message.content.topic) {
                return Some(kept.message.clone());
            }
            if step == SCAN_STEP {
                return None;
            }
        }
        scan.next = scan.end;
        None
    }
}
