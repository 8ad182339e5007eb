//! Whatever the bridge can say, the page can say in Russian.

use crate::point::{Language, Point};
use crate::protocol::{Codec, Family, Model};

const CAUSES: &str = include_str!("../page/causes.js");
const RECORDS: &str = include_str!("../page/records.js");
const WORDS: &str = include_str!("../page/words.js");

/// Names that Russian texts also write in Latin letters.
const NAMES: [&str; 4] = ["Modbus", "PLC", "UART", "ADS"];

fn has_key(script: &str, key: &str) -> bool {
    script.contains(&format!(" {key}: ")) || script.contains(&format!(" \"{key}\": "))
}

#[test]
fn no_russian_title_has_an_english_word() {
    for point in Point::all() {
        let title = point.title(Language::Russian);
        for word in title.split(|letter: char| !letter.is_ascii_alphabetic()) {
            assert!(word.len() <= 1 || NAMES.contains(&word), "{point}: {title}");
        }
    }
}

#[test]
fn every_unit_has_a_russian_symbol() {
    for point in Point::all() {
        let unit = point.unit();
        let is_a_sign = matches!(unit, "" | "%" | "°" | "°C");
        assert!(is_a_sign || has_key(WORDS, unit), "{point}: {unit}");
    }
}

#[test]
fn every_word_that_a_meter_can_be_read_as_has_a_russian_one() {
    let reads = Family::M20x.reads().iter().chain(Family::M23x.reads());
    for field in reads.flat_map(|read| &read.fields) {
        let words: Vec<&str> = match &field.codec {
            Codec::Coded(_, codes) => codes.iter().map(|(_, word)| *word).collect(),
            Codec::Set { names, .. } => names.split_whitespace().collect(),
            _ => continue,
        };
        for word in words {
            let is_english = word.starts_with(|letter: char| letter.is_ascii_lowercase());
            assert!(
                !is_english || has_key(WORDS, word),
                "{}: {word}",
                field.point
            );
        }
    }
}

#[test]
fn every_journal_has_a_title() {
    for model in ["206", "236"] {
        let model: Model = model.parse().unwrap();
        for journal in model.journals() {
            let mut stem = journal.name.as_str();
            if stem.ends_with(|letter: char| letter.is_ascii_digit()) {
                stem = stem.rsplit_once('_').unwrap().0;
            }
            let has_titles_by_action = RECORDS.contains(&format!(" \"{stem} "));
            assert!(has_key(RECORDS, stem) || has_titles_by_action, "{stem}");
        }
    }
}

/// The quoted word that follows each of the marks by which the sources give a kind.
fn kinds_in(source: &str) -> Vec<&str> {
    let mut kinds = Vec::new();
    for mark in ["=> \"", "kind: \"", "of_kind(\"", "reason: \""] {
        for rest in source.split(mark).skip(1) {
            let (word, _) = rest.split_once('"').unwrap();
            if !word.is_empty() && !word.contains(' ') {
                kinds.push(word);
            }
        }
    }
    kinds
}

#[test]
fn every_kind_of_problem_has_a_russian_text() {
    for source in [
        include_str!("../../bus/error.rs"),
        include_str!("../../meter/error.rs"),
        include_str!("../../meter/writing/error.rs"),
        include_str!("../../mqtt/client/failure.rs"),
        include_str!("../../mqtt/commands/result.rs"),
        include_str!("../../mqtt/warnings.rs"),
        include_str!("../../poll/command/error.rs"),
        include_str!("../../poll/command/mod.rs"),
        include_str!("../../store/error.rs"),
    ] {
        let kinds = kinds_in(source);
        assert!(!kinds.is_empty());
        for kind in kinds {
            assert!(kind == "done" || has_key(CAUSES, kind), "{kind}");
        }
    }
}
