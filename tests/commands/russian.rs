//! No English in a Russian tag list.

use crate::harness::*;

/// Names that Russian texts also write in Latin letters.
const NAMES: [&str; 4] = ["Modbus", "PLC", "UART", "ADS"];

/// The runs of Latin letters, other than those names and single letters, as in L1 or E-01.
fn english_words(text: &str) -> Vec<&str> {
    let mut found = Vec::new();
    for word in text.split(|letter: char| !letter.is_ascii_alphabetic()) {
        if word.len() > 1 && !NAMES.contains(&word) {
            found.push(word);
        }
    }
    found
}

fn russian_descriptions(mapping: &str) -> Vec<String> {
    let rows = mercury(&format!("map {mapping} --format json --language ru")).json();
    let mut descriptions = Vec::new();
    for row in rows.as_array().unwrap() {
        descriptions.push(row["description"].as_str().unwrap().to_string());
    }
    descriptions
}

#[test]
fn the_built_in_maps_are_described_in_russian() {
    for mapping in ["default", "compact", "eastron-sdm120", "eastron-sdm630"] {
        for description in russian_descriptions(mapping) {
            assert!(english_words(&description).is_empty(), "{description}");
        }
    }
    let descriptions = russian_descriptions("default");
    assert!(descriptions.contains(&"Потребление, тариф 1".to_string()));
}

#[test]
fn a_sunspec_register_has_the_standards_name_after_a_russian_one() {
    for mapping in ["sunspec", "sunspec-int"] {
        let descriptions = russian_descriptions(mapping);
        for description in &descriptions {
            let (russian, _name) = description.split_once(" (").unwrap();
            assert!(english_words(russian).is_empty(), "{description}");
        }
        assert!(descriptions.contains(&"Ток L1 (AphA)".to_string()));
    }
}

#[test]
fn a_users_own_description_stays_as_it_is() {
    let folder = Folder::new();
    let register = "[[register]]\naddress = 0\npoint = 'frequency'\ntype = 'f32'\n";
    let poll = "[[poll]]\nevery = '5s'\npoints = ['frequency']";
    let path = folder.write("a.toml", format!("{register}description = 'Mains'\n{poll}"));
    assert_eq!(russian_descriptions(path.to_str().unwrap()), ["Mains"]);
}

#[test]
fn a_russian_table_has_russian_headings_and_units() {
    let table = mercury("map default --language ru").success();
    let mut lines = table.lines();
    assert!(english_words(lines.next().unwrap()).is_empty());
    // A point, a type and an order are named as in a mapping.
    let first = lines.next().unwrap();
    assert_eq!(english_words(first), ["voltage", "abcd"], "{first}");
    assert_contains(first, " В ");
}
