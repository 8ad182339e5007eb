//! From `[[topic]]` blocks to topics.

use super::file::{Parsed, TopicBlock};
use super::scope::Scope;
use super::service::ServiceTopics;
use super::template::{ABOUT_POINT, Name, OF_METER, OF_POINT, Template};
use super::topics::{Missing, PayloadFormat, Topic, When};
use crate::config_file::{FileError, Place, Source, Spanned};
use crate::point::PointSet;
use rust_decimal::Decimal;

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
            let earlier = topics.iter().position(|topic| topic.template == template);
            let mut topic = match earlier {
                Some(index) => topics.remove(index),
                None => Topic::new(template, source.place(&block.topic)),
            };
            topic.apply(source, block, scope)?;
            topics.insert(earlier.unwrap_or(topics.len()), topic);
        }
    }
    for topic in &mut topics {
        if topic.points.is_empty() {
            topic.points = scope.polled.clone();
        }
        if service.occupy(&topic.template) {
            return Err(topic.place.error("the bridge itself publishes on this topic; choose another, or switch that one off under [mqtt]"));
        }
        topic
            .check()
            .map_err(|problem| topic.place.error(problem))?;
    }
    Ok(topics)
}

impl Topic {
    fn new(template: Template, place: Place) -> Topic {
        Topic {
            format: if template.uses(Name::Point) {
                PayloadFormat::Value
            } else {
                PayloadFormat::Json
            },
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

    fn apply(
        &mut self,
        source: &Source,
        block: &TopicBlock,
        scope: &Scope,
    ) -> Result<(), FileError> {
        for pattern in block.points.iter().flat_map(Spanned::items) {
            self.points = self.points.union(&scope.points(source, &pattern)?);
        }
        self.place = source.place(&block.topic);
        self.format = block.format.unwrap_or(self.format);
        let names = match self.format {
            PayloadFormat::Json => [OF_METER, &[Name::Values, Name::Time, Name::UnixMs]].concat(),
            PayloadFormat::Value => [
                OF_POINT,
                ABOUT_POINT,
                &[Name::Value, Name::Time, Name::UnixMs],
            ]
            .concat(),
        };
        self.payload = source
            .check_given(&block.payload, |text| Template::payload(text, &names))?
            .or(self.payload.take());
        self.numeric = block.numeric.unwrap_or(self.numeric);
        self.when = block.when.unwrap_or(self.when);
        self.retain = block.retain.unwrap_or(self.retain);
        self.buffer = block.buffer.unwrap_or(self.buffer);
        self.missing = block.missing.unwrap_or(self.missing);
        let qos = source.check_given(&block.qos, |qos| qos.within("qos", 0..=1u8))?;
        self.acknowledged = qos.map_or(self.acknowledged, |qos| qos == 1);
        let on_change = |key: &str| match self.when {
            When::Change => Ok(()),
            _ => Err(format!("{key} needs when = \"change\"")),
        };
        let deadband = source.check_given(&block.deadband, |deadband| match deadband.0 {
            negative if negative < Decimal::ZERO => Err("deadband cannot be negative".into()),
            deadband => on_change("deadband").map(|()| deadband),
        })?;
        let heartbeat = source.check_given(&block.heartbeat, |period| {
            on_change("heartbeat").map(|()| period.0)
        })?;
        self.deadband = deadband.unwrap_or(self.deadband);
        self.heartbeat = heartbeat.or(self.heartbeat);
        Ok(())
    }

    fn check(&self) -> Result<(), &'static str> {
        match (self.format, self.template.uses(Name::Point)) {
            (PayloadFormat::Json, true) => Err("a topic with {point} needs format = \"value\""),
            (PayloadFormat::Value, false)
                if self.points.len() > 1
                    && !self
                        .payload
                        .as_ref()
                        .is_some_and(|payload| payload.uses(Name::Point)) =>
            {
                Err("format = \"value\" needs {point} in the topic, or a single point")
            }
            // Its readers, Home Assistant among them, take whatever arrives for the present value.
            _ if self.buffer && self.template.to_string() == "{prefix}/{meter}/state" => {
                Err("the state topic is never replayed; buffer a topic of its own")
            }
            _ => Ok(()),
        }
    }
}
