//! Keys that take several names.

use super::spanned::Spanned;
use serde::de::{self, Deserialize, Deserializer};
use std::fmt;
use std::ops::Range;

/// A list of names, or one name alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct List(Vec<Item>);

#[derive(Clone, Debug)]
struct Item {
    name: String,
    /// None for a name alone, whose place is that of the whole value.
    span: Option<Range<usize>>,
}

impl Spanned<List> {
    /// Each name with its own place in the file.
    pub(crate) fn items(&self) -> impl Iterator<Item = Spanned<&str>> {
        let List(items) = &**self;
        items.iter().map(|item| {
            let span = item.span.clone().unwrap_or(self.span());
            Spanned::new(span, item.name.as_str())
        })
    }
}

impl<'de> Deserialize<'de> for List {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<List, D::Error> {
        deserializer.deserialize_any(ListVisitor)
    }
}

struct ListVisitor;

impl<'de> de::Visitor<'de> for ListVisitor {
    type Value = List;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of names in quotes")
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<List, E> {
        let item = Item {
            name: name.into(),
            span: None,
        };
        Ok(List(vec![item]))
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut names: A) -> Result<List, A::Error> {
        let mut items = Vec::new();
        while let Some(name) = names.next_element::<toml::Spanned<String>>()? {
            items.push(Item {
                span: Some(name.span()),
                name: name.into_inner(),
            });
        }
        Ok(List(items))
    }
}
