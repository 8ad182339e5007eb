//! What the broker has been told about one meter, and what it is to be told next.

use super::announcer::Announcer;
use super::client::Delivery;
use super::home_assistant::{Device, Removals, config_topic};
use super::messages::availability_message;
use super::values::{MeterTopics, Route};
use crate::config::{MeterSettings, MqttSettings};
use crate::mapping::Presence;
use crate::registry::MeterState;
use crate::store::outbox::Message;
use std::sync::Arc;

/// Turns one meter's snapshots into the messages that the broker still lacks. It is for one run of
/// the meter under one set of settings, and outlives each connection.
pub(super) struct PublishState {
    pub(super) meter: MeterState,
    pub(super) device: Device,
    /// What the availability topic was last given.
    availability: Option<Presence>,
    topics: MeterTopics,
    announcer: Announcer,
}

impl PublishState {
    pub(super) fn new(meter: MeterState) -> PublishState {
        let topics = MeterTopics::new(&meter.settings, Route::Live);
        PublishState {
            meter,
            device: Device::default(),
            availability: None,
            topics,
            announcer: Announcer::default(),
        }
    }

    /// Has the next update say everything again.
    pub(super) fn forget(&mut self) {
        self.availability = None;
        self.topics.forget_retained();
        self.announcer.forget();
        self.device.forget();
    }

    /// What must come before the bridge's `online` and before any backlog. The broker may retain
    /// `online` from an earlier run, so a meter that has not yet answered is said to be offline.
    pub(super) fn introduction(&mut self, mqtt: &MqttSettings) -> Vec<Message> {
        let meter = &*self.meter.settings;
        let mut messages = Vec::new();
        if self.meter.snapshot.borrow().online.is_none() {
            messages.extend(availability_message(mqtt, meter, Presence::Offline));
            messages.extend(Announcer::retained_absence(mqtt, meter));
        }
        messages.extend(self.announcer.before_backlog(mqtt, meter));
        messages
    }

    /// Descriptions come before values, and no subscriber sees `online` beside values from before
    /// an outage.
    pub(super) fn update(
        &mut self,
        mqtt: &MqttSettings,
        removals: Removals,
    ) -> Vec<(Message, Delivery)> {
        let meter = &*self.meter.settings;
        let snapshot = self.meter.snapshot.borrow();
        let presence = match snapshot.online {
            Some(true) => Presence::Online,
            Some(false) => Presence::Offline,
            None => return Vec::new(),
        };
        let mut availability = None;
        if self.availability != Some(presence) {
            availability = availability_message(mqtt, meter, presence).map(at_least_once);
        }
        self.availability = Some(presence);

        let mut messages = Vec::new();
        if presence == Presence::Offline {
            messages.extend(availability.take());
        }
        let discovery = self.device.messages(mqtt, meter, &snapshot, removals);
        messages.extend(discovery.into_iter().map(description));
        let announcements = self.announcer.messages(mqtt, meter, &snapshot);
        messages.extend(announcements.into_iter().map(at_least_once));
        messages.extend(self.topics.messages(mqtt, &snapshot));
        messages.extend(availability);
        messages
    }

    pub(super) fn farewell(&mut self, mqtt: &MqttSettings) -> Vec<Message> {
        let meter = &self.meter.settings;
        let mut messages = self.announcer.farewell(mqtt, meter);
        messages.extend(availability_message(mqtt, meter, Presence::Offline));
        messages
    }

    /// For a meter that has been removed, or restarted with the settings in `next`. Topics that it
    /// loses must not keep values that look live.
    pub(super) fn withdraw(
        &mut self,
        mqtt: &MqttSettings,
        next: Option<&MeterSettings>,
    ) -> Vec<Message> {
        let old = self.meter.settings.clone();
        let mut messages = Vec::new();
        let keeps_topics = next.is_some_and(|next| has_same_topics(&old, next));
        if !keeps_topics {
            messages.extend(self.farewell(mqtt));
            let retained = self.topics.retained_topics(mqtt);
            messages.extend(retained.into_iter().map(Message::clearing));
        }
        let old_config_topic = config_topic(mqtt, &old);
        let next_config_topic = next.and_then(|next| config_topic(mqtt, next));
        if next_config_topic != old_config_topic {
            messages.extend(old_config_topic.map(Message::clearing));
            self.device = Device::default();
        }
        messages
    }

    /// For the restarted meter, after [`PublishState::withdraw`].
    pub(super) fn succeeded_by(self, meter: MeterState) -> PublishState {
        PublishState {
            device: self.device.succeeded(),
            ..PublishState::new(meter)
        }
    }
}

fn has_same_topics(old: &MeterSettings, new: &MeterSettings) -> bool {
    // A reload passes an unchanged mapping on as it is.
    Arc::ptr_eq(&old.mapping, &new.mapping) && old.access.model == new.access.model
}

fn at_least_once(message: Message) -> (Message, Delivery) {
    (message, Delivery::AtLeastOnce)
}

fn description(message: Message) -> (Message, Delivery) {
    (message, Delivery::Description)
}
