//! A JSON document that is kept in two files, so that damage to either costs nothing.
//!
//! The copies are overwritten in place, which a full disk allows, and one after the other, so a
//! power cut spares one. Each is a [`record`] of a generation number, a space and the JSON. What
//! follows that record means nothing.

use super::directory::{BLOCK_SIZE, Directory};
use super::error::Damage;
use super::record;
use serde::Serialize;
use std::io::{self, ErrorKind};

pub(super) struct Mirror {
    /// In the order of writing: the last is the one that is known to be good.
    files: [String; 2],
    generation: u64,
}

/// What the two files hold between them.
pub(super) enum Found {
    Nothing,
    Json(String),
    /// With what is wrong with each.
    Ruined(String),
}

struct Version {
    generation: u64,
    json: String,
}

/// Why a file gives no version.
#[derive(Debug, thiserror::Error)]
enum Flaw {
    #[error("{0} is missing")]
    Missing(String),
    #[error("{0} is empty")]
    Empty(String),
    #[error("{0} is damaged or cut short")]
    Damaged(String),
    #[error("cannot read {0}")]
    Unreadable(io::Error),
}

impl Mirror {
    /// Fails only if a file that cannot be read now may hold the one good copy.
    pub(super) fn load(
        directory: &Directory,
        name: &str,
        damage: &mut Vec<Damage>,
    ) -> io::Result<(Mirror, Found)> {
        let mut files = [format!("{name}.a"), format!("{name}.b")];
        let mut copies = files.each_ref().map(|file| read(directory, file));
        let [a, b] = copies.each_ref().map(generation_of);
        if a > b {
            files.reverse();
            copies.reverse();
        }
        let found = match copies {
            [Ok(_), Ok(newer)] => Found::Json(newer.json),
            [Err(flaw), Ok(good)] | [Ok(good), Err(flaw)] => {
                let description = format!("{flaw}; its copy is whole, so nothing is lost");
                damage.push(Damage::new(description));
                Found::Json(good.json)
            }
            [Err(Flaw::Unreadable(error)), _] | [_, Err(Flaw::Unreadable(error))] => {
                return Err(error);
            }
            [Err(Flaw::Missing(_)), Err(Flaw::Missing(_))] => Found::Nothing,
            [Err(one), Err(other)] => Found::Ruined(format!("{one} and {other}")),
        };
        let generation = a.max(b);
        Ok((Mirror { files, generation }, found))
    }

    /// After a failure, the next load may find the old document or the new.
    pub(super) fn write(
        &mut self,
        directory: &Directory,
        document: &impl Serialize,
    ) -> io::Result<()> {
        self.generation += 1;
        let mut text = serde_json::to_string(document)?;
        text.insert_str(0, &format!("{} ", self.generation));
        let mut bytes = record::encode_in_place(text);
        bytes.resize(bytes.len().next_multiple_of(BLOCK_SIZE), 0);
        let [first, second] = &self.files;
        write(directory, first, &bytes)?;
        let outcome = write(directory, second, &bytes);
        if outcome.is_err() {
            self.files.reverse();
        }
        outcome
    }
}

fn generation_of(copy: &Result<Version, Flaw>) -> u64 {
    match copy {
        Ok(version) => version.generation,
        Err(_) => 0,
    }
}

fn read(directory: &Directory, file: &str) -> Result<Version, Flaw> {
    match directory.read(file) {
        Ok(bytes) if bytes.is_empty() => Err(Flaw::Empty(file.into())),
        Ok(bytes) => parse(&bytes).ok_or_else(|| Flaw::Damaged(file.into())),
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Flaw::Missing(file.into())),
        Err(error) => Err(Flaw::Unreadable(error)),
    }
}

fn parse(bytes: &[u8]) -> Option<Version> {
    let text = record::decode(bytes).next()??;
    let (generation, json) = text.split_once(' ')?;
    Some(Version {
        generation: generation.parse().ok()?,
        json: json.into(),
    })
}

fn write(directory: &Directory, file: &str, bytes: &[u8]) -> io::Result<()> {
    if directory.length_of(file).is_some() {
        return directory.write_at(file, 0, bytes);
    }
    // So that an empty file is always a sign of damage.
    directory.replace(file, bytes)?;
    directory.sync()
}
