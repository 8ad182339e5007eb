//! What one started connection has yet to be sent unasked.

use super::flag_changes::Position;
use super::information::Batch;
use super::object_state::Revision;
use crate::config::CommonAddress;
use std::collections::{HashMap, VecDeque};
use std::net::IpAddr;
use std::sync::Arc;
use tokio::sync::Notify;

/// It holds each station once and no value of it, so it cannot outgrow the roster.
pub(super) struct Feed {
    pub(super) peer: IpAddr,
    /// Among the flag changes.
    pub(super) position: Position,
    /// The objects that a reload has removed.
    pub(super) removed: VecDeque<Batch>,
    wake: Arc<Notify>,
    /// The stations that have changed, in the order of their first change that is not sent.
    order: VecDeque<CommonAddress>,
    changed_from: HashMap<CommonAddress, Revision>,
}

impl Feed {
    pub(super) fn new(peer: IpAddr, position: Position, wake: Arc<Notify>) -> Feed {
        Feed {
            peer,
            position,
            removed: VecDeque::new(),
            wake,
            order: VecDeque::new(),
            changed_from: HashMap::new(),
        }
    }

    /// Has the station's objects sent that have changed in this revision or later.
    pub(super) fn note_change(&mut self, station: CommonAddress, revision: Revision) {
        if !self.changed_from.contains_key(&station) {
            self.order.push_back(station);
        }
        let earliest = self.changed_from.entry(station).or_insert(revision);
        *earliest = revision.min(*earliest);
    }

    pub(super) fn take_change(&mut self) -> Option<(CommonAddress, Revision)> {
        let station = self.order.pop_front()?;
        self.changed_from.remove_entry(&station)
    }

    pub(super) fn wake(&self) {
        self.wake.notify_one();
    }
}
