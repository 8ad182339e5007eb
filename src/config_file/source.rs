//! A file that is being read: from its text to typed blocks, and from a value back to its line.

use super::advice::{BACKSLASHES, SyntaxError};
use super::error::{FileError, Place};
use super::sheet::Cell;
use super::spanned::Spanned;
use super::{decode_text, repair};
use crate::spelling::did_you_mean;
use serde::de::DeserializeOwned;
use std::fmt;
use std::io::Read as _;
use std::path::Path;
use std::sync::Arc;
use toml::de::{DeTable, DeValue};

/// Settings for ten thousand meters take about 1 MiB.
const SIZE_LIMIT_MIB: u64 = 16;
const SIZE_LIMIT: u64 = SIZE_LIMIT_MIB * 1024 * 1024;

/// The text of one file, as repaired. The repair keeps every line's number, so a [`Place`] names
/// the line that the user sees.
pub(crate) struct Source {
    name: Arc<str>,
    text: String,
    /// The offset in `text` of each line after the first.
    line_starts: Vec<usize>,
    /// The rows of other files that are read as a part of this one. Each has one offset, in turn
    /// from [`Source::first_row_offset`].
    rows: Vec<Place>,
}

/// Reads a text file in any of the encodings that editors write.
pub(crate) fn read_text(path: &Path) -> Result<String, FileError> {
    read_and_decode(path).map_err(|problem| FileError(format!("{}: {problem}", path.display())))
}

fn read_and_decode(path: &Path) -> Result<String, String> {
    let bytes = read_at_most(path, SIZE_LIMIT + 1).map_err(|error| unreadable(path, &error))?;
    if bytes.len() as u64 > SIZE_LIMIT {
        return Err(format!("larger than the limit of {SIZE_LIMIT_MIB} MiB"));
    }
    decode_text(&bytes)
}

fn unreadable(path: &Path, error: &std::io::Error) -> String {
    let mut problem = format!("cannot read this file: {error}");
    // `"maps\new.toml"` is valid TOML, with a line break in it.
    if path.to_string_lossy().contains(char::is_control) {
        problem.push_str(BACKSLASHES);
    }
    problem
}

fn read_at_most(path: &Path, length: u64) -> std::io::Result<Vec<u8>> {
    let file = std::fs::File::open(path)?;
    let mut bytes = Vec::new();
    file.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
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
            rows: Vec::new(),
        }
    }

    /// Errors never quote the line, which may hold a password.
    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        let table = DeTable::parse(&self.text).map_err(|error| self.syntax_error(&error))?;
        let span = table.span();
        let lowered = self.lower_keys(table.into_inner())?;
        self.deserialize(toml::Spanned::new(span, lowered))
    }

    /// Reads a spreadsheet's row as a block of this file. Its errors name the row.
    pub(crate) fn parse_row<T: DeserializeOwned>(
        &mut self,
        place: Place,
        cells: Vec<(&str, Cell)>,
    ) -> Result<Spanned<T>, FileError> {
        let offset = self.first_row_offset() + self.rows.len();
        let span = offset..offset;
        self.rows.push(place);
        let mut table = DeTable::new();
        for (key, cell) in cells {
            let key = toml::Spanned::new(span.clone(), key.into());
            table.insert(key, cell.into_value(&span));
        }
        let block = self.deserialize(toml::Spanned::new(span.clone(), table))?;
        Ok(Spanned::new(span, block))
    }

    /// Beyond the end of the text, at which a syntax error may lie.
    fn first_row_offset(&self) -> usize {
        self.text.len() + 1
    }

    fn deserialize<T: DeserializeOwned>(
        &self,
        table: toml::Spanned<DeTable>,
    ) -> Result<T, FileError> {
        let deserializer = toml::Deserializer::from(table);
        T::deserialize(deserializer)
            .map_err(|error| self.place_of_error(&error).error(reword(error.message())))
    }

    fn syntax_error(&self, error: &toml::de::Error) -> FileError {
        let offset = error.span().unwrap_or_default().start;
        let before = self.text.get(..offset).unwrap_or_default();
        let place = self.place_of(offset);
        let error = SyntaxError {
            message: error.message().trim_end(),
            line: self.text.lines().nth(place.line - 1).unwrap_or_default(),
            column: before.rsplit('\n').next().unwrap_or_default().len(),
        };
        place.error(format_args!("{}{}", error.message, error.advice()))
    }

    pub(crate) fn place<T>(&self, value: &Spanned<T>) -> Place {
        self.place_of(value.span().start)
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
        match value {
            Some(value) => Ok(Some(self.check(value, convert)?)),
            None => Ok(None),
        }
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn start(&self) -> Place {
        self.place_of(0)
    }

    fn place_of_error(&self, error: &toml::de::Error) -> Place {
        match error.span() {
            Some(span) => self.place_of(span.start),
            None => self.start(),
        }
    }

    fn place_of(&self, offset: usize) -> Place {
        if let Some(index) = offset.checked_sub(self.first_row_offset())
            && let Some(row) = self.rows.get(index)
        {
            return row.clone();
        }
        let line = self.line_starts.partition_point(|start| *start <= offset) + 1;
        Place {
            file: self.name.clone(),
            line,
        }
    }

    /// Puts every key in lower case, so that a file may use any.
    fn lower_keys<'i>(&self, table: DeTable<'i>) -> Result<DeTable<'i>, FileError> {
        let mut lowered = DeTable::new();
        for (key, mut value) in table {
            self.lower_keys_within(value.get_mut())?;
            let span = key.span();
            let name = key.get_ref().to_lowercase();
            let lower_key = toml::Spanned::new(span.clone(), name.clone().into());
            let earlier = lowered.insert(lower_key, value);
            if earlier.is_some() {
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
    if message.starts_with("invalid type: map, expected a sequence") {
        return "this block can repeat, so its header takes double brackets, as in [[bus]]".into();
    }
    // serde puts the key in backticks, and after it the keys that it expected.
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    match quoted.as_slice() {
        [key, known @ ..] if message.starts_with("unknown field") => {
            let mut hint = did_you_mean(key, known.iter().copied());
            if hint.is_empty() {
                hint = format!("; the keys here are {}", known.join(", "));
            }
            format!("unknown key {key:?}{hint}")
        }
        [key] if message.starts_with("missing field") => {
            format!("this block needs the key {key:?}")
        }
        _ => message.trim_end().into(),
    }
}
