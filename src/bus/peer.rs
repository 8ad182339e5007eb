//! What a line knows of one address: the form of its replies, and why one may not be ours.

use super::pending::PendingRequests;
use super::silence::Attendance;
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

/// Who sent a frame's request, as far as the line can tell.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Asker {
    /// The frame is a late reply or a late echo.
    Ourselves,
    AnotherMaster,
}

/// One meter, as its line sees it. It outlasts a connection, since a gateway may hold replies
/// across a reconnect.
#[derive(Default)]
pub(super) struct Peer {
    pub(super) pending: PendingRequests,
    /// How the last reply that was certainly its own began.
    pub(super) header: ReplyHeader,
    /// Only once it has answered are its frames looked for among stray bytes.
    pub(super) attendance: Attendance,
    /// About its last reply.
    pub(super) doubt: Doubt,
    /// Its replies with doubtful zeros whose meaning has been found, newest first.
    pub(super) settled: Vec<Settled>,
    /// Its frames that came beside the replies, since the last request.
    rivals: Vec<HeardFrame>,
    /// The lengths of the frames that it has sent to somebody else.
    unasked_lengths: BTreeSet<usize>,
}

impl Peer {
    /// Notes a frame that was not taken for a reply.
    pub(super) fn overhear(&mut self, frame: HeardFrame) -> Asker {
        let asker = if self.pending.explain(&frame, self.header) {
            Asker::Ourselves
        } else {
            Asker::AnotherMaster
        };
        if asker == Asker::AnotherMaster {
            self.unasked_lengths.insert(frame.shortest());
        }
        if self.rivals.len() < RIVALS_KEPT {
            self.rivals.push(frame);
        }
        asker
    }

    pub(super) fn forget_rivals(&mut self) {
        self.rivals.clear();
    }

    pub(super) fn has_sent_other_frames(&self) -> bool {
        !self.rivals.is_empty()
    }

    /// Whether another of its frames could as well have been the reply to this request.
    pub(super) fn has_rival(&self, request: &Request) -> bool {
        if self.rivals.len() == RIVALS_KEPT {
            // One that was not kept may have been a rival.
            return true;
        }
        self.rivals
            .iter()
            .any(|frame| frame.could_answer(request, self.header))
    }

    /// Whether it has sent another master a frame of about this reply's length.
    pub(super) fn has_spoken_unasked_like(&self, reply: &Candidate) -> bool {
        let shortest = reply.frame.shortest().saturating_sub(LENGTH_TOLERANCE);
        let longest = reply.frame.longest() + LENGTH_TOLERANCE;
        let mut alike = self.unasked_lengths.range(shortest..=longest);
        alike.next().is_some()
    }
}
