//! The topics that exist under any mapping, unless it replaces them or switches them off.

use super::file::{Parsed, ServiceBlock};
use super::template::{Name, OF_BRIDGE, OF_METER, OF_POINT, Template};
use crate::config_file::{FileError, Spanned};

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
        let event = if self.event_payload.is_none() {
            &self.event
        } else {
            &None
        };
        [
            &self.availability,
            event,
            &self.profile,
            &self.set,
            &self.result,
            &self.status,
        ]
        .into_iter()
        .any(|own| own.as_ref() == Some(topic))
    }
}

pub(super) fn resolve(files: &[Parsed]) -> Result<ServiceTopics, FileError> {
    let choose = |default: &str,
                  allowed: &[Name],
                  written: fn(&ServiceBlock) -> &Option<Spanned<toml::Value>>| {
        let standard = || Template::topic(default, allowed).ok();
        let mut chosen = standard();
        for Parsed { source, file } in files {
            let given = source.check_given(written(&file.mqtt), |value| match value {
                toml::Value::Boolean(on) => Ok(standard().filter(|_| *on)),
                toml::Value::String(text)
                    if allowed.contains(&Name::Point) && !names_one_point(text) =>
                {
                    Err("a set topic needs {meter}, and {point} once, as a level of its own".into())
                }
                toml::Value::String(text) => Template::topic(text, allowed).map(Some),
                _ => Err("expected a topic in quotes, or false to switch it off".into()),
            })?;
            chosen = given.unwrap_or(chosen);
        }
        Ok(chosen)
    };
    let mut event_payload = None;
    for Parsed { source, file } in files {
        let names = [OF_METER, &[Name::Event, Name::Time, Name::UnixMs]].concat();
        let given = source.check_given(&file.mqtt.event_payload, |text| {
            Template::payload(text, &names)
        })?;
        event_payload = given.or(event_payload);
    }
    let has_profile = files
        .iter()
        .flat_map(|parsed| &parsed.file.poll)
        .any(|poll| poll.profile);
    Ok(ServiceTopics {
        availability: choose("{prefix}/{meter}/availability", OF_METER, |block| {
            &block.availability
        })?,
        event: choose("{prefix}/{meter}/event", OF_METER, |block| &block.event)?,
        event_payload,
        profile: choose("{prefix}/{meter}/profile", OF_METER, |block| &block.profile)?
            .filter(|_| has_profile),
        set: choose("{prefix}/{meter}/set/{point}", OF_POINT, |block| &block.set)?,
        result: choose("{prefix}/{meter}/result", OF_METER, |block| &block.result)?,
        status: choose("{prefix}/bridge/{bridge}/status", OF_BRIDGE, |block| {
            &block.status
        })?,
    })
}

fn names_one_point(topic: &str) -> bool {
    topic.contains("{meter}")
        && topic.matches("{point}").count() == 1
        && topic.split('/').any(|level| level == "{point}")
}
