//! The text of a cell as a key's value. A spreadsheet changes what is typed into it: what can be
//! undone is undone here, and the rest is an error.

use crate::config_file::Cell;
use std::ops::RangeInclusive;

const DAYS: RangeInclusive<u32> = 1..=31;
const MONTHS: RangeInclusive<u32> = 1..=12;
/// A spreadsheet holds a date as a count of days from 1900. This one is in 1927, and "30/5" or
/// "50/5" gives a later one.
const LEAST_DAY_NUMBER: u32 = 10_000;
/// Real ratios of that size are multiples of this.
const LARGE_RATIO_STEP: u32 = 100;

/// People put a dash where a key does not apply.
pub(super) fn is_empty(text: &str) -> bool {
    matches!(text, "" | "-" | "–" | "—")
}

pub(super) fn parse(key: &str, text: &str) -> Result<Cell, String> {
    let cell = match key {
        "serial" | "address" | "unit_id" | "register_offset" | "common_address" => {
            Cell::Text(whole_number(key, without_text_mark(text))?)
        }
        "ct_ratio" | "vt_ratio" => Cell::Text(ratio(key, without_text_mark(text))?),
        "mappings" | "allow_writes" => Cell::List(list(text)),
        "correct_clock" => Cell::Flag(flag(key, text)?),
        _ => Cell::Text(text.into()),
    };
    Ok(cell)
}

/// `'0123` and `="0123"` are how people keep a spreadsheet from changing a number.
fn without_text_mark(text: &str) -> &str {
    if let Some(opened) = text.strip_prefix("=\"")
        && let Some(inside) = opened.strip_suffix('"')
    {
        return inside;
    }
    text.strip_prefix('\'').unwrap_or(text)
}

/// Takes away what a number format adds, as in `38 395 047`, `38,395,047` and `47,00`.
fn whole_number(key: &str, text: &str) -> Result<String, String> {
    if is_scientific(text) {
        return Err(format!(
            "the spreadsheet has shortened {key} to {text}, and its last digits are lost. \
             Format the column as text, and type the number again"
        ));
    }
    let compact: String = text.split_whitespace().collect();
    let mut number = compact.as_str();
    if let Some((whole, "0" | "00")) = number.rsplit_once(['.', ',']) {
        number = whole;
    }
    // With one comma, 1,000 could as well be 1.
    if let [_, groups @ ..] = number.split(',').collect::<Vec<_>>().as_slice()
        && groups.len() > 1
        && groups.iter().all(|group| group.len() == 3)
    {
        return Ok(number.replace(',', ""));
    }
    Ok(number.into())
}

/// As in `3,84E+07`. A hex number has no sign or comma.
fn is_scientific(text: &str) -> bool {
    let Some((mantissa, exponent)) = text.split_once(['E', 'e', 'Е', 'е']) else {
        return false;
    };
    let starts_with_digit = mantissa.starts_with(|c: char| c.is_ascii_digit());
    starts_with_digit && (mantissa.contains(['.', ',']) || exponent.starts_with('+'))
}

fn ratio(key: &str, text: &str) -> Result<String, String> {
    let compact: String = text.split_whitespace().collect();
    if is_date(&compact) {
        return Err(format!(
            "{key} is {text:?}, which looks like a date: a spreadsheet makes one of a ratio such as 30/5. \
             Format the column as text and type the ratio again. If this is right, write it as a fraction with /1"
        ));
    }
    Ok(compact)
}

/// Whether it is one of the forms in which a spreadsheet saves a date.
fn is_date(text: &str) -> bool {
    let has_digit = text.contains(|c: char| c.is_ascii_digit());
    let parts: Vec<&str> = text.split(['.', '/', '-']).collect();
    match *parts.as_slice() {
        // 46172
        [number] => number.parse::<u32>().is_ok_and(is_day_number),
        // 12.05/1
        [_, _, "1"] if text.ends_with("/1") => false,
        // 30.05.2026, 5/30/26; but 0.4/0.1 is a ratio.
        [_, _, _] => has_digit && !(text.contains('/') && text.contains('.')),
        // 30.май, May-50
        [first, second] if is_word(first) || is_word(second) => has_digit,
        // 30.05
        [day, month] if text.contains('.') => {
            is_within(day, DAYS) && month.len() == 2 && is_within(month, MONTHS)
        }
        // 30/05, and 5/30 with the month first
        [first, second] if text.contains('/') => {
            let is_padded = first.starts_with('0') || second.starts_with('0');
            let is_reversed = first.parse::<u32>().ok() < second.parse::<u32>().ok();
            is_within(first, DAYS) && is_within(second, DAYS) && (is_padded || is_reversed)
        }
        _ => false,
    }
}

fn is_day_number(number: u32) -> bool {
    number >= LEAST_DAY_NUMBER && !number.is_multiple_of(LARGE_RATIO_STEP)
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(char::is_alphabetic)
}

fn is_within(text: &str, range: RangeInclusive<u32>) -> bool {
    text.parse().is_ok_and(|number| range.contains(&number))
}

fn list(text: &str) -> Vec<String> {
    let mut items = Vec::new();
    for item in text.split([',', ';', '\n']) {
        if !item.trim().is_empty() {
            items.push(item.trim().into());
        }
    }
    items
}

fn flag(key: &str, text: &str) -> Result<bool, String> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "1" | "истина" | "да" => Ok(true),
        "false" | "no" | "0" | "ложь" | "нет" => Ok(false),
        _ => Err(format!("{key} takes yes or no, not {text:?}")),
    }
}
