//! The messages of a mapping's `[[announce]]` blocks.

use super::messages::Subject;
use crate::mapping::{Announcement, Presence};
use crate::point::{PointSet, Snapshot};
use crate::store::outbox::Message;
use tokio::time::Instant;

/// What one connection has been told about a meter.
#[derive(Default)]
pub(super) struct Announcer {
    /// Whether it is online, and which points are fresh.
    told: Option<(bool, PointSet)>,
    /// Every point that has had a value. No other is announced, even as missing.
    known: PointSet,
}

impl Announcer {
    pub(super) fn forget(&mut self) {
        self.told = None;
    }

    /// With no snapshot, the meter is leaving.
    pub(super) fn messages(
        &mut self,
        subject: Subject,
        snapshot: Option<&Snapshot>,
    ) -> Vec<Message> {
        let blocks: &[Announcement] = subject
            .meter
            .map_or(&[], |meter| &meter.mapping.announcements);
        let Some(online) = snapshot
            .map_or(Some(false), |snapshot| snapshot.online)
            .filter(|_| !blocks.is_empty())
        else {
            return Vec::new();
        };
        let now = Instant::now();
        let named = blocks
            .iter()
            .filter_map(|block| block.points.as_ref())
            .fold(PointSet::default(), |all, more| all.union(more));
        let fresh = named.filter(|point| {
            snapshot.is_some_and(|snapshot| snapshot.quality(point, now).fresh().is_some())
        });
        let (was_online, was_fresh) = self.told.replace((online, fresh.clone())).unzip();
        let came = fresh.without(was_fresh.as_ref().unwrap_or(&PointSet::default()));
        let gone = was_fresh.as_ref().unwrap_or(&self.known).without(&fresh);
        self.known = self.known.union(&fresh);
        let mut messages = Vec::new();
        for block in blocks {
            let mut send = |subject: Subject| {
                let (topic, payload) =
                    (subject.topic(&block.topic), subject.payload(&block.payload));
                messages.push(Message {
                    topic,
                    payload,
                    retain: block.retain,
                });
            };
            let on_arrival = block.when == Presence::Online;
            match &block.points {
                Some(points) => {
                    points
                        .intersection(if on_arrival { &came } else { &gone })
                        .iter()
                        .for_each(|point| send(subject.about(point)));
                }
                None if was_online != Some(online) && online == on_arrival => send(subject),
                None => {}
            }
        }
        messages
    }
}
