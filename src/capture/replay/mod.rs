//! Replays each capture of a folder, and compares the values that are stored beside it.
//!
//! `meter` answers from a capture, `reading` asks it through the real line and decoders, `values`
//! is the file of what should come out, `compare` judges, and `draft` writes a first such file.

mod compare;
mod draft;
mod meter;
mod reading;
mod tests;
mod values;

use super::Capture;
use super::parse::parse;
use std::fs;
use std::path::{Path, PathBuf};

const VALUES_EXTENSION: &str = "values";
const README: &str = "README.md";

/// What to do about a capture that has no values beside it.
#[derive(Clone, Copy, PartialEq)]
enum MissingValues {
    Fail,
    Write,
}

/// All that is wrong in the folder, each with the name of its file.
async fn check_folder(folder: &Path, missing: MissingValues) -> Vec<String> {
    let mut captures = Vec::new();
    let mut values_files = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.extension() == Some(VALUES_EXTENSION.as_ref()) {
            values_files.push(path);
        } else if !path.ends_with(README) {
            captures.push(path);
        }
    }
    captures.sort();

    let mut failures = Vec::new();
    if captures.is_empty() {
        failures.push(format!("{}: it has no capture", folder.display()));
    }
    for path in &captures {
        values_files.retain(|values| *values != values_path(path));
        let problems = match check_capture(path, missing).await {
            Ok(differences) => differences,
            Err(problem) => vec![problem],
        };
        for problem in problems {
            failures.push(format!("{}: {problem}", path.display()));
        }
    }
    for orphan in values_files {
        failures.push(format!("{}: it has no capture", orphan.display()));
    }
    failures
}

fn values_path(capture: &Path) -> PathBuf {
    capture.with_extension(VALUES_EXTENSION)
}

/// The differences from the stored values, or why there can be no comparison.
async fn check_capture(path: &Path, missing: MissingValues) -> Result<Vec<String>, String> {
    let capture: Capture = parse(&read_file(path)?)?;
    let values_path = values_path(path);
    let values_name = values_path.display();
    if !values_path.exists() {
        if missing == MissingValues::Fail {
            return Err(format!(
                "it has no values. `UPDATE_DOCS=1 cargo test --lib capture` drafts {values_name}"
            ));
        }
        let text = values::render(&draft::draft(&capture).await);
        fs::write(&values_path, text).unwrap();
    }
    let stored = values::parse(&read_file(&values_path)?)
        .map_err(|problem| format!("{values_name}: {problem}"))?;
    Ok(compare::differences(&capture, &stored).await)
}

fn read_file(path: &Path) -> Result<String, String> {
    fs::read_to_string(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}
