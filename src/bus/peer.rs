//! What a line knows of one address: the form of its replies, and why one may not be ours.

use super::pending::PendingRequests;
use super::zeros::Settled;
use crate::protocol::{Candidate, HeardFrame, ReplyHeader, Request};
use std::collections::BTreeSet;

/// A flood of frames spoils a reply as surely as these do.
const RIVALS_KEPT: usize = 32;
/// Frames that differ by so few bytes can be one frame with zeros added or lost.
const LENGTH_TOLERANCE: usize = 2;

/// How likely it is that a reply answers another request than the one just sent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Doubt {
    #[default]
    None,
    /// A lost reply may yet turn up, or another master is at work.
    Slight,
    /// Another master is known to get replies like this one.
    Strong,
}

#[derive(Default)]
pub(super) struct Peer {
    pub(super) pending: PendingRequests,
    pub(super) header: ReplyHeader,
    pub(super) has_answered: bool,
    /// About its last reply.
    pub(super) doubt: Doubt,
    pub(super) settled: Vec<Settled>,
    /// Its frames that came beside the replies, since the last request.
    rivals: Vec<HeardFrame>,
    /// The lengths of the frames that it has sent to somebody else.
    unasked_lengths: BTreeSet<usize>,
}

impl Peer {
    /// Notes a frame that was not taken for a reply, and says whether no request of ours explains it.
    pub(super) fn overhear(&mut self, frame: HeardFrame) -> bool {
        let is_late = self.pending.explain(&frame, self.header);
        if !is_late {
            self.unasked_lengths.insert(frame.shortest());
        }
        if self.rivals.len() < RIVALS_KEPT {
            self.rivals.push(frame);
        }
        !is_late
    }

    pub(super) fn forget_rivals(&mut self) {
        self.rivals.clear();
    }

    pub(super) fn has_sent_other_frames(&self) -> bool {
        !self.rivals.is_empty()
    }

    /// Whether another of its frames could as well have been the reply to this request.
    pub(super) fn has_rival(&self, request: &Request) -> bool {
        self.rivals.len() == RIVALS_KEPT
            || self
                .rivals
                .iter()
                .any(|frame| frame.could_answer(request, self.header))
    }

    pub(super) fn has_spoken_unasked_like(&self, reply: &Candidate) -> bool {
        let length = reply.frame.shortest();
        let alike =
            length.saturating_sub(LENGTH_TOLERANCE)..=reply.frame.longest() + LENGTH_TOLERANCE;
        self.unasked_lengths.range(alike).next().is_some()
    }
}
