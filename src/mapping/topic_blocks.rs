//! From `[[topic]]` blocks to topics.

use super::file::{Parsed, TopicBlock};
use super::scope::Scope;
use super::service::ServiceTopics;
use super::template::{ABOUT_POINT, Name, OF_METER, OF_POINT, TIMES, Template};
use super::topics::{Missing, PayloadFormat, Topic, When};
use crate::config_file::{FileError, Place, Source};
use crate::point::PointSet;
use rust_decimal::Decimal;

const STATE_TOPIC: &str = "{prefix}/{meter}/state";

/// Blocks with equal templates join their points, and each option that a later one sets wins.
pub(super) fn resolve(
    files: &[Parsed],
    scope: &Scope,
    service: &ServiceTopics,
) -> Result<Vec<Topic>, FileError> {
    let mut topics: Vec<Topic> = Vec::new();
    for Parsed { source, file } in files {
        if file.mqtt.exclusive {
            topics.clear();
        }
        for block in &file.topic {
            let template = source.check(&block.topic, |text| Template::topic(text, OF_POINT))?;
            if let Some(earlier) = topics.iter_mut().find(|topic| topic.template == template) {
                earlier.apply(source, block, scope)?;
            } else {
                let mut topic = Topic::new(template, source.place(&block.topic));
                topic.apply(source, block, scope)?;
                topics.push(topic);
            }
        }
    }
    for topic in &mut topics {
        if topic.points.is_empty() {
            topic.points = scope.polled.clone();
        }
        if let Err(problem) = topic.check(service) {
            return Err(topic.place.error(problem));
        }
    }
    Ok(topics)
}

impl Topic {
    fn new(template: Template, place: Place) -> Topic {
        let format = if template.uses(Name::Point) {
            PayloadFormat::Value
        } else {
            PayloadFormat::Json
        };
        Topic {
            format,
            template,
            points: PointSet::default(),
            payload: None,
            numeric: false,
            when: When::Poll,
            deadband: Decimal::ZERO,
            heartbeat: None,
            retain: false,
            acknowledged: false,
            buffer: false,
            missing: Missing::Clear,
            place,
        }
    }

    /// Adds the block's points, and takes each option that it sets.
    fn apply(
        &mut self,
        source: &Source,
        block: &TopicBlock,
        scope: &Scope,
    ) -> Result<(), FileError> {
        if let Some(names) = &block.points {
            self.points.extend(scope.listed(source, names)?);
        }
        self.place = source.place(&block.topic);
        self.format = block.format.unwrap_or(self.format);
        if let Some(text) = &block.payload {
            let names = payload_placeholders(self.format);
            let payload = source.check(text, |text| Template::payload(text, &names))?;
            self.payload = Some(payload);
        }
        self.numeric = block.numeric.unwrap_or(self.numeric);
        self.when = block.when.unwrap_or(self.when);
        self.retain = block.retain.unwrap_or(self.retain);
        self.buffer = block.buffer.unwrap_or(self.buffer);
        self.missing = block.missing.unwrap_or(self.missing);
        if let Some(qos) = &block.qos {
            let qos = source.check(qos, |qos| qos.within("qos", 0..=1u8))?;
            self.acknowledged = qos == 1;
        }
        self.apply_change_options(source, block)
    }

    fn apply_change_options(
        &mut self,
        source: &Source,
        block: &TopicBlock,
    ) -> Result<(), FileError> {
        if let Some(deadband) = &block.deadband {
            if deadband.0 < Decimal::ZERO {
                return Err(source.error(deadband, "deadband cannot be negative"));
            }
            if self.when != When::Change {
                return Err(source.error(deadband, "deadband needs when = \"change\""));
            }
            self.deadband = deadband.0;
        }
        if let Some(heartbeat) = &block.heartbeat {
            if self.when != When::Change {
                return Err(source.error(heartbeat, "heartbeat needs when = \"change\""));
            }
            self.heartbeat = Some(heartbeat.0);
        }
        Ok(())
    }

    /// What can be told only once all its blocks are merged.
    fn check(&self, service: &ServiceTopics) -> Result<(), &'static str> {
        if service.occupy(&self.template) {
            return Err("the bridge itself publishes on this topic; \
                        choose another, or switch that one off under [mqtt]");
        }
        let is_per_point = self.template.uses(Name::Point);
        if self.format == PayloadFormat::Json && is_per_point {
            return Err("a topic with {point} needs format = \"value\"");
        }
        let names_point = is_per_point || self.payload_uses(Name::Point);
        if self.format == PayloadFormat::Value && self.points.len() > 1 && !names_point {
            return Err("format = \"value\" needs {point} in the topic, or a single point");
        }
        // Its readers, Home Assistant among them, take whatever arrives for the present value.
        if self.buffer && self.template.to_string() == STATE_TOPIC {
            return Err("the state topic is never replayed; buffer a topic of its own");
        }
        Ok(())
    }
}

fn payload_placeholders(format: PayloadFormat) -> Vec<Name> {
    match format {
        PayloadFormat::Json => [OF_METER, &[Name::Values], TIMES].concat(),
        PayloadFormat::Value => [OF_POINT, ABOUT_POINT, &[Name::Value], TIMES].concat(),
    }
}
