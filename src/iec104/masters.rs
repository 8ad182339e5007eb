//! What is remembered of each master from one connection to the next. A master is an IP address.

use super::flag_changes::Position;
use super::object_state::Revision;
use crate::config::CommonAddress;
use std::collections::HashMap;
use std::net::IpAddr;
use tokio::time::Instant;

/// One more makes the outstation forget the one that has been away for longest.
const MOST_MASTERS: usize = 64;

/// The masters that have ever started data transfer.
#[derive(Default)]
pub(super) struct Masters(HashMap<IpAddr, Master>);

pub(super) struct Master {
    /// It has acknowledged all flag changes before this.
    pub(super) acknowledged: Position,
    pub(super) counters: HashMap<CommonAddress, CountersTold>,
    last_seen: Instant,
}

/// How far a master knows of the adjustments of one station's counters. It may bill by either
/// kind of message and ignore the other, so each kind tells it.
#[derive(Default)]
pub(super) struct CountersTold {
    pub(super) spontaneously: Revision,
    pub(super) in_interrogation: Revision,
    /// Counts its counter interrogations, and wraps.
    pub(super) sequence: u8,
}

impl Masters {
    /// A master that is new has acknowledged nothing.
    pub(super) fn get(&mut self, peer: IpAddr) -> &mut Master {
        if self.0.len() >= MOST_MASTERS && !self.0.contains_key(&peer) {
            self.forget_longest_away();
        }
        let now = Instant::now();
        let master = self.0.entry(peer).or_insert(Master {
            acknowledged: 0,
            counters: HashMap::new(),
            last_seen: now,
        });
        master.last_seen = now;
        master
    }

    /// The position of the master that is furthest behind, or of the first that is yet to come.
    pub(super) fn least_acknowledged(&self) -> Position {
        let positions = self.0.values().map(|master| master.acknowledged);
        positions.min().unwrap_or(0)
    }

    fn forget_longest_away(&mut self) {
        let longest_away = self.0.iter().min_by_key(|(_, master)| master.last_seen);
        if let Some((&peer, _)) = longest_away {
            self.0.remove(&peer);
        }
    }
}
