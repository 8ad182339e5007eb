//! The likely cause of a TOML syntax error, in words that say what to change.

use crate::spelling::{foreign_letter, in_latin};

const TYPOGRAPHIC_QUOTES: [char; 6] = ['“', '”', '„', '«', '‘', '’'];
pub(super) const BACKSLASHES: &str = "; put text with backslashes in single quotes";

/// A syntax error. The advice repeats at most one letter of the line, which may hold a password.
pub(super) struct SyntaxError<'a> {
    /// The TOML parser's own.
    pub(super) message: &'a str,
    pub(super) line: &'a str,
    /// Where in the line it is, in bytes.
    pub(super) column: usize,
}

impl SyntaxError<'_> {
    /// What to add to the message, which may be nothing.
    pub(super) fn advice(&self) -> String {
        if self.message.starts_with("duplicate key") {
            return String::new();
        }
        if let Some(hint) = self.wrong_alphabet() {
            return hint;
        }
        let value = match self.line.split_once('=') {
            Some((_key, value)) => value.trim(),
            None => "",
        };
        let at_error = self.line.get(self.column..).unwrap_or_default();
        let advice =
            if value.starts_with(TYPOGRAPHIC_QUOTES) || at_error.starts_with(TYPOGRAPHIC_QUOTES) {
                "; these are typographic quotes: use straight ones (\")"
            } else if self.line.contains('\u{A0}') {
                "; the line holds a non-breaking space: retype its spaces"
            } else if has_backslash_in_double_quotes(self.line) {
                BACKSLASHES
            } else if value.starts_with(|c: char| c.is_alphanumeric() || c == '/') {
                "; text goes in double quotes, as in every = \"5s\""
            } else {
                ""
            };
        advice.into()
    }

    /// For a key, or a value that needs no quotes, with a letter that is not Latin.
    fn wrong_alphabet(&self) -> Option<String> {
        let word = self.word_at_error();
        if word.is_ascii() {
            return None;
        }
        if self.message.starts_with("invalid unquoted key") {
            let general = "; keys are written in Latin letters";
            return Some(foreign_letter(word).unwrap_or(general.into()));
        }
        let latin = in_latin(word);
        if latin == "true" || latin == "false" || latin.starts_with("0x") {
            return foreign_letter(word);
        }
        None
    }

    fn word_at_error(&self) -> &str {
        let Some((before, after)) = self.line.split_at_checked(self.column) else {
            return "";
        };
        let in_word = |c: char| c.is_alphanumeric() || c == '_';
        let start = before.trim_end_matches(in_word).len();
        let end = self.line.len() - after.trim_start_matches(in_word).len();
        self.line.get(start..end).unwrap_or_default()
    }
}

/// As in `"C:\Users"`, alone or in a list or an inline table.
fn has_backslash_in_double_quotes(line: &str) -> bool {
    let mut open_quote = None;
    for c in line.chars() {
        match open_quote {
            None if c == '#' => break,
            None if c == '"' || c == '\'' => open_quote = Some(c),
            Some('"') if c == '\\' => return true,
            Some(quote) if c == quote => open_quote = None,
            _ => {}
        }
    }
    false
}
