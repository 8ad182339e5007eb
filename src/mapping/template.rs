//! Text with `{placeholders}`.

use crate::config_file::choice;
use std::fmt;

/// In bytes, with one for each placeholder.
const LONGEST_TOPIC: usize = 1024;

choice! {
    /// A placeholder.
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
pub(super) const TIMES: &[Name] = &[Name::Time, Name::UnixMs];

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Text(String),
    Placeholder(Name),
}

/// A topic or a payload. It holds only the placeholders that were allowed where it was written.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template {
    parts: Vec<Part>,
}

impl Template {
    /// A word in braces is a placeholder. Other braces are text.
    fn parse(text: &str, allowed: &[Name]) -> Result<Template, String> {
        let mut pieces = text.split('{');
        let before_first_brace = pieces.next().unwrap_or_default();
        let mut parts = vec![Part::Text(before_first_brace.into())];
        for piece in pieces {
            match piece.split_once('}') {
                Some((word, rest)) if is_word(word) => {
                    parts.push(Part::Placeholder(placeholder(word, allowed)?));
                    parts.push(Part::Text(rest.into()));
                }
                _ => parts.push(Part::Text(format!("{{{piece}"))),
            }
        }
        Ok(Template { parts })
    }

    /// A template whose text a broker accepts as a topic name.
    pub(super) fn topic(text: &str, allowed: &[Name]) -> Result<Template, String> {
        let template = Template::parse(text, allowed)?;
        let sample = template.render(|_, text| text.push('x'));
        if sample.is_empty() || sample.len() > LONGEST_TOPIC {
            return Err(format!("a topic takes 1 to {LONGEST_TOPIC} bytes"));
        }
        for character in sample.chars() {
            if "+#{}".contains(character) || character.is_control() {
                return Err(format!("a topic to publish on cannot hold {character:?}"));
            }
        }
        Ok(template)
    }

    /// A template for a message. One that starts as JSON does must be JSON whatever fills it.
    pub(super) fn payload(text: &str, allowed: &[Name]) -> Result<Template, String> {
        let template = Template::parse(text.trim(), allowed)?;
        let sample = template.render(|name, text| text.push_str(sample_of(name)));
        if template.is_json()
            && let Err(error) = serde_json::from_str::<serde::de::IgnoredAny>(&sample)
        {
            return Err(format!(
                "this payload is not JSON ({error}); text such as {{meter}} goes in quotes, \
                 and {{value}} or {{values}} does not"
            ));
        }
        Ok(template)
    }

    /// Whether it starts as a JSON object or array does.
    pub(crate) fn is_json(&self) -> bool {
        for part in &self.parts {
            match part {
                Part::Text(text) if text.is_empty() => {}
                Part::Text(text) => return text.starts_with(['{', '[']),
                Part::Placeholder(_) => return false,
            }
        }
        false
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
        let written = self.render(|name, text| text.push_str(&in_braces(name)));
        f.pad(&written)
    }
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || c == '_')
}

fn placeholder(word: &str, allowed: &[Name]) -> Result<Name, String> {
    if let Ok(name) = word.parse()
        && allowed.contains(&name)
    {
        return Ok(name);
    }
    let names: Vec<String> = allowed.iter().copied().map(in_braces).collect();
    Err(format!(
        "{{{word}}} is no placeholder here; those are {}",
        names.join(", ")
    ))
}

fn in_braces(name: Name) -> String {
    format!("{{{name}}}")
}

/// Something of the kind that fills the placeholder: a number, a JSON value or bare text.
fn sample_of(name: Name) -> &'static str {
    match name {
        Name::Order | Name::UnixMs => "1",
        Name::Value | Name::Values | Name::Event => r#"{"a":1}"#,
        _ => "text",
    }
}
