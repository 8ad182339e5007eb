//! Sets of bits as the comma-separated names that people read and type.
//!
//! `names` is always a table's text: a word for each bit from bit 0, and `-` for a bit with no name.

use super::error::Expected;

const UNNAMED: &str = "-";

/// The names of the bits that are set. One that has no name is `bitN`.
pub(in crate::protocol) fn set_names(bits: i64, names: &str) -> Vec<String> {
    let mut names = names.split_whitespace();
    let mut found = Vec::new();
    // Every bit but the sign.
    for bit in 0..i64::BITS - 1 {
        let name = names.next().unwrap_or(UNNAMED);
        if bits & (1 << bit) == 0 {
            continue;
        }
        if name == UNNAMED {
            found.push(format!("bit{bit}"));
        } else {
            found.push(name.into());
        }
    }
    found
}

pub(super) fn format(bits: i64, names: &str) -> String {
    if bits == 0 {
        return "none".into();
    }
    set_names(bits, names).join(",")
}

/// Reads `all`, `none`, names and `bitN`, for a set of `width` bytes.
pub(super) fn parse(text: &str, names: &str, width: usize) -> Result<i64, Expected> {
    let lower = text.to_lowercase();
    let words: Vec<&str> = lower
        .split([',', ' '])
        .filter(|word| !word.is_empty())
        .collect();
    if words.is_empty() {
        return Err(expected(names));
    }
    let mut bits = 0;
    for word in words {
        let Some(more) = bits_of_word(word, names, width) else {
            return Err(expected(names));
        };
        bits |= more;
    }
    Ok(bits)
}

/// The mask of the bits that have a name.
pub(super) fn named_bits(names: &str) -> i64 {
    let mut bits = 0;
    for (bit, name) in names.split_whitespace().enumerate() {
        if name != UNNAMED {
            bits |= 1 << bit;
        }
    }
    bits
}

pub(super) fn without_gaps(names: &str) -> Vec<&str> {
    names
        .split_whitespace()
        .filter(|name| *name != UNNAMED)
        .collect()
}

fn bits_of_word(word: &str, names: &str, width: usize) -> Option<i64> {
    match word {
        "none" => return Some(0),
        "all" => return Some(named_bits(names)),
        UNNAMED => return None,
        _ => {}
    }
    if let Some(bit) = names.split_whitespace().position(|name| name == word) {
        return Some(1 << bit);
    }
    let bit: usize = word.strip_prefix("bit")?.parse().ok()?;
    if bit >= width * 8 {
        return None;
    }
    Some(1 << bit)
}

fn expected(names: &str) -> Expected {
    let names = without_gaps(names).join(",");
    Expected(format!("all, none, or some of {names}"))
}
