//! The messages of a mapping's `[[announce]]` blocks.

use super::messages::Subject;
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::{Announcement, Presence};
use crate::point::{PointSet, Snapshot};
use crate::store::outbox::Message;
use tokio::time::Instant;

/// Announces a meter and its points as they come and go, once for each change.
#[derive(Default)]
pub(super) struct Announcer {
    /// What this connection has been told. `None` has everything said again.
    announced: Option<Status>,
    /// Every point that has had a value. No other is announced, even as missing.
    seen: PointSet,
    /// Whether the blocks with `before_backlog` are the last that was said of the meter.
    is_introduced: bool,
}

struct Status {
    meter: Presence,
    /// Of the points that the blocks name.
    fresh: PointSet,
}

/// How one [`Status`] differs from the one before it.
struct Change {
    /// `None` if the meter is as it was.
    meter: Option<Presence>,
    /// Whether the blocks with `before_backlog` have just been sent.
    was_introduced: bool,
    came: PointSet,
    gone: PointSet,
}

impl Announcer {
    pub(super) fn forget(&mut self) {
        self.announced = None;
        self.is_introduced = false;
    }

    /// The blocks that go first on a connection, whether or not the meter has answered.
    pub(super) fn before_backlog(
        &mut self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
    ) -> Vec<Message> {
        self.is_introduced = true;
        let mut messages = Vec::new();
        for block in &meter.mapping.announcements {
            if block.before_backlog {
                messages.push(message(block, Subject::new(mqtt, meter)));
            }
        }
        messages
    }

    /// For a meter that has not yet answered: what takes the place of an earlier run's word that
    /// it is there. No point is named, since it is not yet known which it has.
    pub(super) fn retained_absence(mqtt: &MqttSettings, meter: &MeterSettings) -> Vec<Message> {
        let mut messages = Vec::new();
        for block in &meter.mapping.announcements {
            if block.retain && block.when == Presence::Offline && block.points.is_none() {
                messages.push(message(block, Subject::new(mqtt, meter)));
            }
        }
        messages
    }

    pub(super) fn messages(
        &mut self,
        mqtt: &MqttSettings,
        meter: &MeterSettings,
        snapshot: &Snapshot,
    ) -> Vec<Message> {
        let presence = match snapshot.online {
            Some(true) => Presence::Online,
            Some(false) => Presence::Offline,
            None => return Vec::new(),
        };
        let status = Status {
            meter: presence,
            fresh: fresh_points(&meter.mapping.announcements, snapshot),
        };
        self.change_to(status).messages(mqtt, meter)
    }

    /// For a meter that is leaving, with all its points.
    pub(super) fn farewell(&mut self, mqtt: &MqttSettings, meter: &MeterSettings) -> Vec<Message> {
        let status = Status {
            meter: Presence::Offline,
            fresh: PointSet::default(),
        };
        self.change_to(status).messages(mqtt, meter)
    }

    fn change_to(&mut self, new: Status) -> Change {
        let was_introduced = std::mem::take(&mut self.is_introduced);
        let change = match &self.announced {
            Some(old) => Change {
                meter: (old.meter != new.meter).then_some(new.meter),
                was_introduced,
                came: new.fresh.without(&old.fresh),
                gone: old.fresh.without(&new.fresh),
            },
            None => Change {
                meter: Some(new.meter),
                was_introduced,
                came: new.fresh.clone(),
                gone: self.seen.without(&new.fresh),
            },
        };
        self.seen = self.seen.union(&new.fresh);
        self.announced = Some(new);
        change
    }
}

impl Change {
    fn messages(&self, mqtt: &MqttSettings, meter: &MeterSettings) -> Vec<Message> {
        let subject = Subject::new(mqtt, meter);
        let mut messages = Vec::new();
        for block in &meter.mapping.announcements {
            if block.before_backlog && self.was_introduced {
                continue;
            }
            if let Some(points) = &block.points {
                let changed = match block.when {
                    Presence::Online => &self.came,
                    Presence::Offline => &self.gone,
                };
                for point in points.intersection(changed).iter() {
                    messages.push(message(block, subject.about(point)));
                }
            } else if self.meter == Some(block.when) {
                messages.push(message(block, subject));
            }
        }
        messages
    }
}

fn fresh_points(blocks: &[Announcement], snapshot: &Snapshot) -> PointSet {
    let mut named = PointSet::default();
    for block in blocks {
        if let Some(points) = &block.points {
            named = named.union(points);
        }
    }
    let now = Instant::now();
    named.filter(|point| snapshot.quality(point, now).fresh().is_some())
}

fn message(block: &Announcement, subject: Subject) -> Message {
    Message {
        topic: subject.topic(&block.topic),
        payload: subject.payload(&block.payload),
        retain: block.retain,
    }
}
