//! The docs hold what the program prints. `UPDATE_DOCS=1 cargo test` rewrites them.

use crate::harness::*;
use serde_json::Value;

/// How many models there are.
const ALL_MODELS: usize = 12;

const PAGE_FOLDERS: [&str; 4] = [".", "docs", "docs/tasks", "docs/ru"];

/// Compares the text between a page's `<!-- generated: NAME -->` and `<!-- end -->`.
fn assert_generated(page: &str, name: &str, expected: &str) {
    let text = std::fs::read_to_string(page).unwrap();
    let marker = format!("<!-- generated: {name} -->\n");
    let (before, rest) = text.split_once(&marker).unwrap();
    let (present, after) = rest.split_once("<!-- end -->").unwrap();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(
            page,
            format!("{before}{marker}{expected}<!-- end -->{after}"),
        )
        .unwrap();
    } else {
        assert!(
            present == expected,
            "{page} is out of date; run UPDATE_DOCS=1 cargo test"
        );
    }
}

fn markdown(rows: &[Value], keys: &[&str]) -> String {
    let mut table = markdown_row(keys);
    table += &markdown_row(&vec!["---"; keys.len()]);
    for row in rows {
        let cells: Vec<String> = keys.iter().map(|key| markdown_cell(&row[key])).collect();
        table += &markdown_row(&cells);
    }
    table
}

fn markdown_row(cells: &[impl std::borrow::Borrow<str>]) -> String {
    format!("| {} |\n", cells.join(" | "))
}

fn markdown_cell(value: &Value) -> String {
    match value {
        Value::Array(models) if models.len() == ALL_MODELS => "all".into(),
        Value::Array(items) => {
            let words: Vec<&str> = items.iter().map(|item| item.as_str().unwrap()).collect();
            words.join(" ")
        }
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

#[test]
fn the_list_of_points_is_current() {
    let points = mercury("points --format json").json();
    let sections = [
        ("everyday", "live energy state identity flag bridge"),
        ("details", "detail"),
        ("settings", "setting"),
        ("commands", "command"),
    ];
    for (section, groups) in sections {
        let rows: Vec<_> = points
            .as_array()
            .unwrap()
            .iter()
            .filter(|point| groups.contains(point["group"].as_str().unwrap()))
            .cloned()
            .collect();
        assert_generated(
            "docs/points.md",
            section,
            &markdown(&rows, &["name", "unit", "title", "models"]),
        );
    }
}

#[test]
fn the_register_maps_are_current() {
    assert_map_is_current("default", "docs/modbus.md");
    assert_map_is_current("compact", "docs/many-meters.md");
}

fn assert_map_is_current(mapping: &str, page: &str) {
    let map = mercury(&format!("map {mapping} --format json")).json();
    let registers: Vec<_> = map
        .as_array()
        .unwrap()
        .iter()
        .filter(|row| row["table"] == "both")
        .cloned()
        .collect();
    assert_generated(
        page,
        "registers",
        &markdown(
            &registers,
            &["address", "type", "point", "scale", "unit", "description"],
        ),
    );
}

/// The text of every page in `PAGE_FOLDERS`.
fn all_pages() -> String {
    let mut text = String::new();
    for folder in PAGE_FOLDERS {
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.extension() == Some("md".as_ref()) {
                text += &std::fs::read_to_string(path).unwrap();
            }
        }
    }
    text
}

#[test]
fn every_whole_settings_file_in_the_docs_is_valid() {
    let text = all_pages();
    let spreadsheet = std::fs::read("examples/spreadsheet/flats.csv").unwrap();
    let blocks = text
        .split("```toml\n")
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap());
    let files: Vec<&str> = blocks.filter(|block| block.contains("[[bus]]")).collect();
    assert!(files.len() >= 7);
    for file in files {
        let folder = Folder::new();
        // Some of them name it as their `meters_file`.
        folder.write("flats.csv", &spreadsheet);
        finish(binary().arg("check").arg(folder.write("a.toml", file))).success();
    }
}

#[test]
fn the_schemas_are_current() {
    for name in ["settings", "mapping"] {
        let path = format!("schemas/{name}.json");
        let schema = mercury(&format!("generate {name}-schema")).success();
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(&path, &schema).unwrap();
        }
        assert!(
            std::fs::read_to_string(&path).unwrap() == schema,
            "{path} is out of date; run UPDATE_DOCS=1 cargo test"
        );
    }
}
