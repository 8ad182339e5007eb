//! Makes `docs/commands.md` from the command tables. `UPDATE_DOCS=1 cargo test` rewrites it.

use super::{Capabilities, Family, Field, Journal, Model, OTHER_COMMANDS, hex};
use crate::point::Point;
use std::collections::{BTreeMap, BTreeSet};

/// Every command in the manuals' tables, typed in from them.
const M20X: &str = "00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0F 10 11 12 13 14 20 21 22 23 24 25 26 27 28 29 2A 2B 2C 2D 2E 2F \
    30 31 32 33 34 35 36 37 38 39 3A 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 60 61 62 63 64 65 66 67 68 69 6A 6B 6C \
    6D 6E 6F 70 71 72 73 74 75 78 79 7A 80 81 82 85 86";
const M23X: [(&str, &str); 4] = [
    ("", "00 01 02 05 06 07 15 16 17 18"),
    (
        "03",
        "00 01 02 03 04 05 06 07 08 09 0C 0D 10 11 12 13 14 15 16 18 19 1A 1B 1C 1D 1E 1F 22 23 24 26 27 2A 2C 2D 2E 2F 30 31 32 33 34 35 36 37",
    ),
    (
        "04",
        "00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F 10 11 12 13 14 15 16 17 18 19 1A 20 21 22 23 24 25 26 27 28 29 2A 2B 2C 2D 2E 2F 30 31 32 80 81 82 83 84 85 86 87",
    ),
    (
        "08",
        "00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 11 12 13 14 15 16 17 18 19 1A 1B 1C 1D 1E 1F 20 21 22 23 24 26 27 28 2A 2B 2D 2E 2F",
    ),
];

/// A row with more points than this names only the first few.
const MOST_POINTS_IN_FULL: usize = 12;
const FIRST_FEW_POINTS: usize = 4;
const M20X_MODELS: usize = 4;

/// One line of the page: a command, with all that the tables say about it.
#[derive(Default)]
struct Row {
    verb: &'static str,
    points: BTreeSet<Point>,
    /// For a command that has no points.
    text: String,
    models: BTreeSet<&'static str>,
}

/// The command code; for M23x requests that have one, also the parameter number and its extension.
fn key(family: Family, body: &[u8]) -> Vec<u8> {
    let length = match (family, body) {
        (Family::M20x, [0x86, ..]) => 2,
        (
            Family::M23x,
            [
                0x08,
                0x01 | 0x06 | 0x08 | 0x12 | 0x17 | 0x20 | 0x21 | 0x2E | 0x2F,
                ..,
            ]
            | [0x03, 0x03 | 0x09 | 0x26 | 0x2A | 0x30 | 0x36 | 0x37, ..],
        ) => 3,
        (Family::M23x, [0x03 | 0x04 | 0x08, ..]) => 2,
        _ => 1,
    };
    body.iter().copied().take(length).collect()
}

impl Row {
    fn add_fields(&mut self, verb: &'static str, fields: &[Field], model: Model) {
        self.verb = verb;
        self.points.extend(fields.iter().map(|field| field.point));
        self.models.insert(model.name());
    }

    /// How a user sends the command.
    fn form(&self) -> String {
        if self.points.is_empty() {
            return self.text.clone();
        }
        let mut names: Vec<String> = self
            .points
            .iter()
            .map(|point| format!("`{point}`"))
            .collect();
        if names.len() <= MOST_POINTS_IN_FULL {
            return format!("{} {}", self.verb, names.join(", "));
        }
        let more = names.len() - FIRST_FEW_POINTS;
        names.truncate(FIRST_FEW_POINTS);
        format!("{} {} and {more} more", self.verb, names.join(", "))
    }
}

fn rows(family: Family) -> BTreeMap<Vec<u8>, Row> {
    let mut rows: BTreeMap<Vec<u8>, Row> = BTreeMap::new();
    for model in Model::ALL {
        if model.family() != family {
            continue;
        }
        let capabilities = Capabilities::best_equipped(model);
        for read in capabilities.applicable_reads() {
            let row = rows.entry(key(family, &read.body)).or_default();
            row.add_fields("read", &read.fields, model);
        }
        for write in capabilities.applicable_writes() {
            let row = rows.entry(key(family, &write.prefix)).or_default();
            row.add_fields("write", &write.fields, model);
        }
        for journal in model.journals() {
            let row = rows.entry(key(family, &journal.prefix)).or_default();
            row.text = journal_form(family, journal);
            row.models.insert(model.name());
        }
    }
    for command in OTHER_COMMANDS {
        if command.family == family {
            let row = rows.entry(command.prefix.into()).or_default();
            row.text = format!("To {}: {}", command.purpose, command.form);
        }
    }
    rows
}

fn journal_form(family: Family, journal: &Journal) -> String {
    let shares_its_command = family == Family::M20x && journal.prefix.len() > 1;
    let name = if shares_its_command {
        "'quality_*'"
    } else {
        &journal.name
    };
    let mut form = format!("`history journal --journal {name}`");
    if let Some(phase) = journal.name.strip_prefix("dips_") {
        form += &format!("; `read dip_statistics_{phase}`");
    }
    form
}

fn table(family: Family) -> String {
    let mut text = "| Request | Form |\n| --- | --- |\n".to_string();
    for (key, row) in rows(family) {
        let mut form = row.form();
        if family == Family::M20x && (1..M20X_MODELS).contains(&row.models.len()) {
            form += &format!(" ({})", Vec::from_iter(row.models).join(", "));
        }
        text += &format!("| `{}` | {form} |\n", hex::format(&key));
    }
    text
}

#[track_caller]
fn assert_each_has_a_row(family: Family, code: &str, numbers: &str) {
    let rows = rows(family);
    for number in numbers.split_whitespace() {
        let command = hex::parse(&format!("{code} {number}")).unwrap();
        assert!(
            rows.keys().any(|key| key.starts_with(&command)),
            "{family:?} {code} {number}"
        );
    }
}

#[test]
fn every_command_of_the_manuals_has_a_form() {
    for (code, numbers) in M23X {
        assert_each_has_a_row(Family::M23x, code, numbers);
    }
    assert_each_has_a_row(Family::M20x, "", M20X);
}

#[test]
fn the_command_reference_is_current() {
    let page = format!(
        "# Commands\n\n\
         Every command of the vendor's manuals, and how to send it. This page is generated from the command\n\
         tables. [Points](points.md) explains the names, and [Command line](cli.md) the commands.\n\n\
         ## M23x\n\n{}\n## M20x\n\nModels are named where not all four have a command.\n\n{}",
        table(Family::M23x),
        table(Family::M20x)
    );
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write("docs/commands.md", &page).unwrap();
    }
    assert!(
        std::fs::read_to_string("docs/commands.md").unwrap() == page,
        "run UPDATE_DOCS=1 cargo test"
    );
}
