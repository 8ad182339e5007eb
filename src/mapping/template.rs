//! Text with `{placeholders}`.

use crate::source::choice;
use std::fmt;

choice! {
    Name { Prefix = "prefix", Bridge = "bridge", Meter = "meter", Model = "model", Point = "point" }
}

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
            let is_word =
                |word: &str| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_');
            match piece.split_once('}').filter(|(word, _)| is_word(word)) {
                Some((word, rest)) => {
                    let name = word.parse().ok().filter(|name| allowed.contains(name)).ok_or_else(|| {
                        let names: Vec<String> = allowed.iter().map(|name| format!("{{{name}}}")).collect();
                        format!("{{{word}}} is no placeholder here; those are {}", names.join(", "))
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
        match fixed.chars().find(|c| "+#{}".contains(*c) || c.is_control()) {
            Some(c) => Err(format!("a topic to publish on cannot hold {c:?}")),
            None => Ok(template),
        }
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
