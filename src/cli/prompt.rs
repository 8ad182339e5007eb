//! What goes on at the terminal while a command works: questions and progress.

use super::Outcome;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::io::IsTerminal;
use std::time::Duration;

const SPINNER_TICK: Duration = Duration::from_millis(200);

/// Whether the user has yet to agree to a change in a meter.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Consent {
    /// With `--yes`.
    Given,
    MustAsk,
}

impl Consent {
    pub(super) fn from_yes_flag(yes: bool) -> Consent {
        if yes {
            Consent::Given
        } else {
            Consent::MustAsk
        }
    }
}

pub(super) const NOBODY_TO_ASK: &str = "this changes the meter, and there is no terminal to ask on; \
    add --yes to go ahead. Nothing was written";

/// Whether the user has agreed, or can be asked.
pub(super) fn can_get_consent(consent: Consent) -> bool {
    consent == Consent::Given || std::io::stdin().is_terminal()
}

/// Fails unless the user agrees.
pub(super) fn confirm(question: &str, consent: Consent) -> Outcome {
    if consent == Consent::Given {
        return Ok(());
    }
    if !can_get_consent(consent) {
        return Err(NOBODY_TO_ASK.into());
    }
    eprint!("{question} [y/N] ");
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" | "д" | "да" => Ok(()),
        _ => Err("nothing was written".into()),
    }
}

/// Drawn on stderr, if that is a terminal.
pub(super) fn progress_bar(label: String) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {pos}/{len}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(1)
        .with_style(style)
        .with_message(label)
        .with_finish(ProgressFinish::AndClear)
}

/// As [`progress_bar`], for work of no known length.
pub(super) fn spinner(label: String) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {spinner} {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let spinner = ProgressBar::new_spinner()
        .with_style(style)
        .with_message(label)
        .with_finish(ProgressFinish::AndClear);
    spinner.enable_steady_tick(SPINNER_TICK);
    spinner
}
