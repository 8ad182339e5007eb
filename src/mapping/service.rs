//! The topics that exist under any mapping, unless it replaces them or switches them off.

use super::file::{Parsed, ServiceBlock};
use super::template::{Name, OF_BRIDGE, OF_METER, OF_POINT, TIMES, Template};
use crate::config_file::{FileError, Spanned};

/// The topics of the bridge's own messages and commands. `None` is one that is switched off.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ServiceTopics {
    pub(crate) availability: Option<Template>,
    pub(crate) event: Option<Template>,
    /// What wraps an event, for a platform with a form of its own.
    pub(crate) event_payload: Option<Template>,
    /// For load-profile intervals, where a poll asks for them.
    pub(crate) profile: Option<Template>,
    pub(crate) set: Option<Template>,
    pub(crate) result: Option<Template>,
    pub(crate) status: Option<Template>,
}

impl ServiceTopics {
    /// Whether values on this topic would be mixed up with the bridge's own messages.
    pub(super) fn occupy(&self, topic: &Template) -> bool {
        let mut own = vec![
            &self.availability,
            &self.profile,
            &self.set,
            &self.result,
            &self.status,
        ];
        // Events in a platform's own form may share its topic for values.
        if self.event_payload.is_none() {
            own.push(&self.event);
        }
        own.into_iter().flatten().any(|own| own == topic)
    }
}

/// A key of `[mqtt]` that names a topic.
struct TopicKey {
    default: &'static str,
    placeholders: &'static [Name],
    written: fn(&ServiceBlock) -> &Option<Spanned<toml::Value>>,
}

const AVAILABILITY: TopicKey = TopicKey {
    default: "{prefix}/{meter}/availability",
    placeholders: OF_METER,
    written: |block| &block.availability,
};
const EVENT: TopicKey = TopicKey {
    default: "{prefix}/{meter}/event",
    placeholders: OF_METER,
    written: |block| &block.event,
};
const PROFILE: TopicKey = TopicKey {
    default: "{prefix}/{meter}/profile",
    placeholders: OF_METER,
    written: |block| &block.profile,
};
const SET: TopicKey = TopicKey {
    default: "{prefix}/{meter}/set/{point}",
    placeholders: OF_POINT,
    written: |block| &block.set,
};
const RESULT: TopicKey = TopicKey {
    default: "{prefix}/{meter}/result",
    placeholders: OF_METER,
    written: |block| &block.result,
};
const STATUS: TopicKey = TopicKey {
    default: "{prefix}/bridge/{bridge}/status",
    placeholders: OF_BRIDGE,
    written: |block| &block.status,
};

pub(super) fn resolve(files: &[Parsed]) -> Result<ServiceTopics, FileError> {
    let mut topics = ServiceTopics {
        event_payload: event_payload(files)?,
        availability: AVAILABILITY.resolve(files)?,
        event: EVENT.resolve(files)?,
        profile: PROFILE.resolve(files)?,
        set: SET.resolve(files)?,
        result: RESULT.resolve(files)?,
        status: STATUS.resolve(files)?,
    };
    let mut polls = files.iter().flat_map(|parsed| &parsed.file.poll);
    if !polls.any(|poll| poll.profile) {
        topics.profile = None;
    }
    Ok(topics)
}

impl TopicKey {
    /// The last file that has the key decides.
    fn resolve(&self, files: &[Parsed]) -> Result<Option<Template>, FileError> {
        let mut topic = self.default_topic();
        for Parsed { source, file } in files {
            if let Some(value) = (self.written)(&file.mqtt) {
                topic = source.check(value, |value| self.parse(value))?;
            }
        }
        Ok(topic)
    }

    fn default_topic(&self) -> Option<Template> {
        Template::topic(self.default, self.placeholders).ok()
    }

    fn parse(&self, value: &toml::Value) -> Result<Option<Template>, String> {
        let text = match value {
            toml::Value::Boolean(true) => return Ok(self.default_topic()),
            toml::Value::Boolean(false) => return Ok(None),
            toml::Value::String(text) => text,
            _ => return Err("expected a topic in quotes, or false to switch it off".into()),
        };
        if self.placeholders.contains(&Name::Point) && !names_one_point(text) {
            return Err(
                "a set topic needs {meter}, and {point} once, as a level of its own".into(),
            );
        }
        Template::topic(text, self.placeholders).map(Some)
    }
}

/// The last file that has one decides.
fn event_payload(files: &[Parsed]) -> Result<Option<Template>, FileError> {
    let names = [OF_METER, &[Name::Event], TIMES].concat();
    let mut payload = None;
    for Parsed { source, file } in files {
        if let Some(text) = &file.mqtt.event_payload {
            payload = Some(source.check(text, |text| Template::payload(text, &names))?);
        }
    }
    Ok(payload)
}

fn names_one_point(topic: &str) -> bool {
    topic.contains("{meter}")
        && topic.matches("{point}").count() == 1
        && topic.split('/').any(|level| level == "{point}")
}
