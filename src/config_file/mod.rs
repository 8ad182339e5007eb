//! Reads settings and mapping files as people save and type them, and says where they are wrong.

mod decode;
mod repair;
mod scalar;
mod schema;

pub(crate) use decode::text as decode_text;
pub(crate) use scalar::{
    List, Number, Period, Secret, Spanned, Text, Whole, choice, parse_period, parse_whole,
};
pub(crate) use schema::{Scalar, schema, schema_of};

use crate::spelling::did_you_mean;
use serde::de::DeserializeOwned;
use std::fmt;
use std::io::Read as _;
use std::path::Path;
use std::sync::Arc;
use toml::de::{DeTable, DeValue};

/// Settings for ten thousand meters take about 1 MiB.
const SIZE_LIMIT: u64 = 16 << 20;

/// The text of one file.
pub(crate) struct Source {
    name: Arc<str>,
    text: String,
    line_starts: Vec<usize>,
}

/// A line of a file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    file: Arc<str>,
    line: usize,
}

/// A fault in a file, worded for the person who has to mend it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct FileError(pub(crate) String);

impl Place {
    pub(crate) fn error(&self, message: impl fmt::Display) -> FileError {
        FileError(format!("{self}: {}", hide_login(&message.to_string())))
    }
}

/// A message may quote a URL that was put under the wrong key.
fn hide_login(message: &str) -> String {
    match message
        .split_once("://")
        .and_then(|(before, rest)| Some((before, rest.rsplit_once('@')?.1)))
    {
        Some((before, after)) => format!("{before}://***@{after}"),
        None => message.into(),
    }
}

/// Where a thing was written is no part of what it means, so a moved line changes nothing.
impl PartialEq for Place {
    fn eq(&self, _: &Place) -> bool {
        true
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// Reads a text file in any of the encodings that editors write.
pub(crate) fn read_text(path: &Path) -> Result<String, FileError> {
    let fail = |problem: &dyn fmt::Display| FileError(format!("{}: {problem}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(SIZE_LIMIT + 1).read_to_end(&mut bytes))
        .map_err(|error| fail(&format_args!("cannot read this file: {error}")))?;
    if bytes.len() as u64 > SIZE_LIMIT {
        return Err(fail(&format_args!(
            "larger than the limit of {} MiB",
            SIZE_LIMIT >> 20
        )));
    }
    decode_text(&bytes).map_err(|problem| fail(&problem))
}

impl Source {
    pub(crate) fn load(path: &Path) -> Result<Source, FileError> {
        Ok(Source::new(&path.display().to_string(), &read_text(path)?))
    }

    pub(crate) fn new(name: &str, text: &str) -> Source {
        let text = repair::repair(text);
        let line_starts = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        Source {
            name: name.into(),
            text,
            line_starts,
        }
    }

    /// Errors never quote the line, which may hold a password.
    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        let table = DeTable::parse(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let place = self.place_of(offset);
            let line = self.text.lines().nth(place.line - 1).unwrap_or_default();
            place.error(format_args!(
                "{}{}",
                error.message().trim_end(),
                repair::advice(line)
            ))
        })?;
        let span = table.span();
        let table = toml::Spanned::new(span, self.lower_keys(table.into_inner())?);
        T::deserialize(toml::Deserializer::from(table)).map_err(|error| {
            self.place_of(error.span().map_or(0, |span| span.start))
                .error(reword(error.message()))
        })
    }

    pub(crate) fn place<T>(&self, value: &Spanned<T>) -> Place {
        self.place_of(value.offset())
    }

    pub(crate) fn error<T>(&self, value: &Spanned<T>, message: impl fmt::Display) -> FileError {
        self.place(value).error(message)
    }

    /// Converts a value, blaming its line if that fails.
    pub(crate) fn check<T, U>(
        &self,
        value: &Spanned<T>,
        convert: impl FnOnce(&T) -> Result<U, String>,
    ) -> Result<U, FileError> {
        convert(value).map_err(|message| self.error(value, message))
    }

    /// As [`Source::check`], for a key that may be left out.
    pub(crate) fn check_given<T, U>(
        &self,
        value: &Option<Spanned<T>>,
        convert: impl FnOnce(&T) -> Result<U, String>,
    ) -> Result<Option<U>, FileError> {
        value
            .as_ref()
            .map(|value| self.check(value, convert))
            .transpose()
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn start(&self) -> Place {
        self.place_of(0)
    }

    fn place_of(&self, offset: usize) -> Place {
        let line = self.line_starts.partition_point(|start| *start <= offset) + 1;
        Place {
            file: self.name.clone(),
            line,
        }
    }

    fn lower_keys<'i>(&self, table: DeTable<'i>) -> Result<DeTable<'i>, FileError> {
        let mut lowered = DeTable::new();
        for (key, mut value) in table {
            self.lower_keys_within(value.get_mut())?;
            let (span, name) = (key.span(), key.get_ref().to_lowercase());
            if lowered
                .insert(toml::Spanned::new(span.clone(), name.clone().into()), value)
                .is_some()
            {
                let problem =
                    format!("{name:?} is written in two letter cases; use one throughout");
                return Err(self.place_of(span.start).error(problem));
            }
        }
        Ok(lowered)
    }

    fn lower_keys_within(&self, value: &mut DeValue) -> Result<(), FileError> {
        match value {
            DeValue::Table(table) => *table = self.lower_keys(std::mem::take(table))?,
            DeValue::Array(items) => {
                for item in items.iter_mut() {
                    self.lower_keys_within(item.get_mut())?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}

/// Puts serde's messages in the terms of a TOML file.
fn reword(message: &str) -> String {
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match quoted.as_slice() {
        [key, known @ ..] if message.starts_with("unknown field") => {
            let hint = did_you_mean(key, known.iter().copied());
            let hint = if hint.is_empty() {
                format!("; the keys here are {}", known.join(", "))
            } else {
                hint
            };
            format!("unknown key {key:?}{hint}")
        }
        [key] if message.starts_with("missing field") => {
            format!("this block needs the key {key:?}")
        }
        _ if message.starts_with("invalid type: map, expected a sequence") => {
            "this block can repeat, so its header takes double brackets, as in [[bus]]".into()
        }
        _ => message.trim_end().into(),
    }
}
