//! Text with `{placeholders}`.

use crate::config_file::choice;
use std::fmt;

choice! {
    Name {
        Prefix = "prefix", Bridge = "bridge", Meter = "meter", Model = "model", Point = "point",
        Unit = "unit", Title = "title", TitleRu = "title_ru", Order = "order",
        Value = "value", Values = "values", Event = "event", Time = "time", UnixMs = "unix_ms",
    }
}

pub(super) const OF_BRIDGE: &[Name] = &[Name::Prefix, Name::Bridge];
pub(super) const OF_METER: &[Name] = &[Name::Prefix, Name::Bridge, Name::Meter, Name::Model];
pub(super) const OF_POINT: &[Name] = &[
    Name::Prefix,
    Name::Bridge,
    Name::Meter,
    Name::Model,
    Name::Point,
];
/// For payloads only, since a topic could not hold them.
pub(super) const ABOUT_POINT: &[Name] = &[Name::Unit, Name::Title, Name::TitleRu, Name::Order];

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Text(String),
    Placeholder(Name),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template {
    parts: Vec<Part>,
}

impl Template {
    /// A word in braces is a placeholder. Other braces are text.
    fn parse(text: &str, allowed: &[Name]) -> Result<Template, String> {
        let mut pieces = text.split('{');
        let mut parts = vec![Part::Text(pieces.next().unwrap_or_default().into())];
        for piece in pieces {
            let is_word = |word: &str| {
                !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_')
            };
            match piece.split_once('}').filter(|(word, _)| is_word(word)) {
                Some((word, rest)) => {
                    let name = word
                        .parse()
                        .ok()
                        .filter(|name| allowed.contains(name))
                        .ok_or_else(|| {
                            let names: Vec<String> =
                                allowed.iter().map(|name| format!("{{{name}}}")).collect();
                            format!(
                                "{{{word}}} is no placeholder here; those are {}",
                                names.join(", ")
                            )
                        })?;
                    parts.extend([Part::Placeholder(name), Part::Text(rest.into())]);
                }
                None => parts.push(Part::Text(format!("{{{piece}"))),
            }
        }
        Ok(Template { parts })
    }

    /// A template whose text a broker accepts as a topic name.
    pub(super) fn topic(text: &str, allowed: &[Name]) -> Result<Template, String> {
        let template = Template::parse(text, allowed)?;
        let fixed = template.render(|_, text| text.push('x'));
        if fixed.is_empty() || fixed.len() > 1024 {
            return Err("a topic takes 1 to 1024 bytes".into());
        }
        match fixed
            .chars()
            .find(|c| "+#{}".contains(*c) || c.is_control())
        {
            Some(c) => Err(format!("a topic to publish on cannot hold {c:?}")),
            None => Ok(template),
        }
    }

    /// A template for a message. One that starts as JSON does must be JSON whatever fills it.
    pub(super) fn payload(text: &str, allowed: &[Name]) -> Result<Template, String> {
        let template = Template::parse(text.trim(), allowed)?;
        let sample = template.render(|name, text| {
            text.push_str(match name {
                Name::Order | Name::UnixMs => "1",
                Name::Value | Name::Values | Name::Event => r#"{"a":1}"#,
                _ => "text",
            })
        });
        match serde_json::from_str::<serde::de::IgnoredAny>(&sample) {
            Err(error) if template.is_json() => Err(format!(
                "this payload is not JSON ({error}); text such as {{meter}} goes in quotes, and {{value}} or {{values}} does not"
            )),
            _ => Ok(template),
        }
    }

    pub(crate) fn is_json(&self) -> bool {
        let first = self
            .parts
            .iter()
            .find(|part| **part != Part::Text(String::new()));
        matches!(first, Some(Part::Text(text)) if text.starts_with(['{', '[']))
    }

    pub(crate) fn uses(&self, name: Name) -> bool {
        self.parts.contains(&Part::Placeholder(name))
    }

    /// `fill` appends each placeholder's text, which is not searched for further placeholders.
    pub(crate) fn render(&self, mut fill: impl FnMut(Name, &mut String)) -> String {
        let mut text = String::new();
        for part in &self.parts {
            match part {
                Part::Text(fixed) => text.push_str(fixed),
                Part::Placeholder(name) => fill(*name, &mut text),
            }
        }
        text
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.render(|name, text| text.push_str(&format!("{{{name}}}"))))
    }
}
