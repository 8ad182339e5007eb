//! The stations as all connections see them, and what each connection has yet to be told.

use super::feed::Feed;
use super::flag_changes::{FlagChanges, MOST_KEPT, Position};
use super::information::{Batch, Item, Trust};
use super::masters::Masters;
use super::object_state::Revision;
use super::station::{Selection, Station};
use crate::config::{CommonAddress, MeterSettings};
use crate::registry::{Registry, Roster};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::net::IpAddr;
use std::sync::Arc;
use tokio::sync::Notify;
use tokio::time::Instant;

/// Names a started connection.
pub(super) type FeedId = u64;

/// No method waits, and none but [`Outstation::follow_roster`] looks at more than one meter.
///
/// That one must be called first by whoever comes from outside, so that nothing is served by the
/// meters from before a reload.
pub(crate) struct Outstation {
    registry: Arc<Registry>,
    /// The roster that `stations` was made from.
    roster: Arc<Roster>,
    stations: BTreeMap<CommonAddress, Station>,
    /// Each station's `next_look`, soonest first.
    looks: BTreeSet<Look>,
    revision: Revision,
    flag_changes: FlagChanges,
    masters: Masters,
    feeds: HashMap<FeedId, Feed>,
    next_feed: FeedId,
    /// Open connections, started or not.
    pub(super) connections: usize,
    /// Flag changes that were pushed out before every master had them.
    pub(super) dropped_changes: u64,
}

/// Sorts by its time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Look {
    pub(super) at: Instant,
    pub(super) station: CommonAddress,
}

/// `None` for a meter that is not served.
fn address_of(meter: &MeterSettings) -> Option<CommonAddress> {
    if meter.mapping.objects.is_empty() {
        return None;
    }
    Some(meter.station.as_ref()?.address)
}

impl Outstation {
    pub(crate) fn new(registry: Arc<Registry>) -> Outstation {
        Outstation {
            registry,
            roster: Arc::default(),
            stations: BTreeMap::new(),
            looks: BTreeSet::new(),
            revision: 0,
            flag_changes: FlagChanges::default(),
            masters: Masters::default(),
            feeds: HashMap::new(),
            next_feed: 0,
            connections: 0,
            dropped_changes: 0,
        }
    }

    pub(super) fn stations(&self) -> &BTreeMap<CommonAddress, Station> {
        &self.stations
    }

    pub(super) fn started_connections(&self) -> usize {
        self.feeds.len()
    }

    /// For the master that is furthest behind.
    pub(super) fn waiting_changes(&self) -> usize {
        let position = self.masters.least_acknowledged();
        self.flag_changes.count_from(position)
    }

    /// Takes up a reload, if there has been one.
    pub(super) fn follow_roster(&mut self, now: Instant) {
        let roster = self.registry.roster();
        if Arc::ptr_eq(&roster, &self.roster) {
            return;
        }
        self.revision += 1;
        let mut former = std::mem::take(&mut self.stations);
        for meter in roster.values() {
            let Some(address) = address_of(&meter.settings) else {
                continue;
            };
            let old = former.get(&address);
            if old.is_some_and(|old| Arc::ptr_eq(&old.meter.settings, &meter.settings)) {
                self.stations.extend(former.remove_entry(&address));
                continue;
            }
            let mut station = Station::new(meter.clone(), old, self.revision, now);
            station.next_look = Some(now);
            self.stations.insert(address, station);
            for feed in self.feeds.values_mut() {
                feed.note_change(address, self.revision);
            }
        }
        self.roster = roster;
        self.retire(&former);
        self.looks.clear();
        for (&station, state) in &self.stations {
            if let Some(at) = state.next_look {
                self.looks.insert(Look { at, station });
            }
        }
    }

    /// A master must not keep a removed object as good, nor get a change under an address that has
    /// come to mean something else.
    fn retire(&mut self, former: &BTreeMap<CommonAddress, Station>) {
        for feed in self.feeds.values_mut() {
            for (&station, old) in former {
                let items = old.removed_items(self.stations.get(&station));
                if !items.is_empty() {
                    feed.removed.push_back(Batch { station, items });
                }
            }
            feed.wake();
        }
        self.flag_changes
            .retain(|station, address| match former.get(&station) {
                Some(old) => keeps_meaning(old, self.stations.get(&station), address),
                None => true,
            });
    }

    pub(super) fn next_look(&self) -> Option<Look> {
        self.looks.first().copied()
    }

    pub(super) fn look_at_meter(&mut self, name: &str, now: Instant) {
        if let Some(meter) = self.roster.get(name)
            && let Some(address) = address_of(&meter.settings)
        {
            self.look(address, now);
        }
    }

    /// Compares a station with its meter's snapshot, and tells the feeds what has changed.
    pub(super) fn look(&mut self, station: CommonAddress, now: Instant) {
        let Some(state) = self.stations.get_mut(&station) else {
            return;
        };
        self.revision += 1;
        if let Some(at) = state.next_look {
            self.looks.remove(&Look { at, station });
        }
        let news = state.look(self.revision, now);
        if let Some(at) = state.next_look {
            self.looks.insert(Look { at, station });
        }
        for feed in self.feeds.values_mut() {
            if news.has_values {
                feed.note_change(station, self.revision);
            }
            if news.has_values || !news.flags.is_empty() {
                feed.wake();
            }
        }
        for item in news.flags {
            let pushed_out = self.flag_changes.push(station, item);
            if pushed_out.is_some_and(|number| number >= self.masters.least_acknowledged()) {
                self.dropped_changes += 1;
            }
        }
    }

    /// The feed begins with the first flag change that this master has not acknowledged.
    pub(super) fn start_feed(&mut self, peer: IpAddr, wake: Arc<Notify>) -> FeedId {
        let position = self.masters.get(peer).acknowledged;
        self.next_feed += 1;
        self.feeds
            .insert(self.next_feed, Feed::new(peer, position, wake));
        self.next_feed
    }

    pub(super) fn end_feed(&mut self, id: FeedId) {
        self.feeds.remove(&id);
    }

    pub(super) fn note_acknowledged(&mut self, peer: IpAddr, position: Position) {
        let master = self.masters.get(peer);
        master.acknowledged = master.acknowledged.max(position);
    }

    pub(super) fn take_removed(&mut self, id: FeedId) -> Option<Batch> {
        self.feeds.get_mut(&id)?.removed.pop_front()
    }

    /// The next flag changes, and the position after them.
    pub(super) fn take_flag_changes(&mut self, id: FeedId) -> Option<(Batch, Position)> {
        let feed = self.feeds.get_mut(&id)?;
        if feed.position < self.flag_changes.start() {
            tracing::warn!(
                "IEC 104 master {} has missed flag changes, since only the last {MOST_KEPT} wait",
                feed.peer
            );
            feed.position = self.flag_changes.start();
            // The present states make up for the changes, as far as they can.
            for station in self.stations.keys() {
                feed.note_change(*station, 0);
            }
        }
        let batch = self.flag_changes.read(&mut feed.position)?;
        // An old change must not be the last word on a flag that has since gone stale.
        let station = self.stations.get(&batch.station)?;
        for item in &batch.items {
            if let Some(state) = station.state(item.address)
                && state.changed_in != 0
            {
                feed.note_change(batch.station, state.changed_in);
            }
        }
        Some((batch, feed.position))
    }

    /// The changed objects of the station that has waited longest. There may be none.
    pub(super) fn take_values(&mut self, id: FeedId) -> Option<Batch> {
        let feed = self.feeds.get_mut(&id)?;
        let (station, revision) = feed.take_change()?;
        let peer = feed.peer;
        Some(self.take_batch(station, Selection::ChangedFrom(revision), peer))
    }

    pub(super) fn take_batch(
        &mut self,
        station: CommonAddress,
        selection: Selection,
        peer: IpAddr,
    ) -> Batch {
        let Some(state) = self.stations.get_mut(&station) else {
            let items = Vec::new();
            return Batch { station, items };
        };
        let told = self.masters.get(peer).counters.entry(station).or_default();
        if selection == Selection::Counters {
            told.sequence = told.sequence.wrapping_add(1);
        }
        let adjustments_told = match selection {
            Selection::General => &mut Revision::default(),
            Selection::Counters => &mut told.in_interrogation,
            Selection::ChangedFrom(_) => &mut told.spontaneously,
        };
        let mut items = state.take_items(selection, *adjustments_told);
        if !items.iter().any(hides_its_adjustment) {
            *adjustments_told = self.revision;
        }
        for item in &mut items {
            item.sequence = told.sequence;
        }
        Batch { station, items }
    }
}

fn keeps_meaning(old: &Station, new: Option<&Station>, address: u32) -> bool {
    let Some(new) = new else { return false };
    let Some(object) = new.object(address) else {
        return false;
    };
    old.has_same_meaning(&new.meter, object)
}

/// A master throws away a stale counter, with its other bits.
fn hides_its_adjustment(item: &Item) -> bool {
    item.is_adjusted && matches!(item.trust, Trust::Stale | Trust::Unread)
}
