//! One meter of a settings file, as `--meter` names it.

use super::Outcome;
use crate::config::{MeterAccess, MeterSettings, Port};
use crate::protocol::m23x::{Level, Password};
use crate::spelling::did_you_mean;
use serde::{Deserialize, Serialize};

/// An error lists no more of the meters' names.
const MOST_NAMES_LISTED: usize = 10;

/// A running bridge resolves it against the settings that it has loaded.
#[derive(Serialize, Deserialize)]
pub(super) struct MeterChoice {
    /// `None` stands for the only meter.
    pub(super) name: Option<String>,
    pub(super) admin_password: Option<AdminPassword>,
}

/// For settings that give none, as those of a bridge that only reads need not.
#[derive(Serialize, Deserialize)]
pub(super) enum AdminPassword {
    Flag(String),
    /// It may have been set for another meter, so it contradicts no file.
    Environment(String),
}

impl MeterChoice {
    /// Takes each meter with its name.
    pub(super) fn select<'a, T>(&self, meters: impl Iterator<Item = (&'a str, T)>) -> Outcome<T> {
        let (names, mut meters): (Vec<&str>, Vec<T>) = meters.unzip();
        let Some(typed) = &self.name else {
            if meters.len() == 1 {
                return Ok(meters.swap_remove(0));
            }
            let count = names.len();
            let names = list(&names);
            return Err(format!(
                "the settings have {count} meters; give --meter with one of {names}"
            )
            .into());
        };
        // No two names differ in letter case alone.
        let wanted = typed.trim().to_lowercase();
        if let Some(index) = names.iter().position(|name| name.to_lowercase() == wanted) {
            return Ok(meters.swap_remove(index));
        }
        let mut hint = did_you_mean(typed, names.iter().copied());
        if hint.is_empty() {
            hint = format!("; there are {}", list(&names));
        }
        Err(format!("no meter is named {typed:?}{hint}").into())
    }

    /// That of the settings, and always with a level 2 password.
    pub(super) fn access(&self, meter: &MeterSettings) -> Outcome<MeterAccess> {
        let mut access = meter.access.clone();
        let password = match (access.admin_password, &self.admin_password) {
            (Some(own), Some(AdminPassword::Flag(given))) if own != given.parse()? => {
                return Err(format!(
                    "--admin-password is not the one that the settings give meter {:?}; \
                     leave it out, or set admin_password there",
                    meter.name
                )
                .into());
            }
            (Some(own), _) => own,
            (None, Some(AdminPassword::Flag(given) | AdminPassword::Environment(given))) => {
                given.parse()?
            }
            (None, None) => Password::factory(Level::Owner),
        };
        access.admin_password = Some(password);
        Ok(access)
    }
}

/// The meter and its port, as errors name them.
pub(super) fn place_of(meter: &MeterSettings, port: &Port) -> String {
    format!("meter {:?} ({port}, {})", meter.name, meter.access.locator)
}

fn list(names: &[&str]) -> String {
    let mut quoted = Vec::new();
    for name in names.iter().take(MOST_NAMES_LISTED) {
        quoted.push(format!("{name:?}"));
    }
    let mut text = quoted.join(", ");
    if names.len() > MOST_NAMES_LISTED {
        text.push_str(" and others, which `mercury-bridge check` lists");
    }
    text
}
