//! What goes on at the terminal while a command works: questions and progress.

use super::Outcome;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::io::IsTerminal;

/// Fails at once where nobody could be asked.
pub(super) fn require_someone_to_ask(yes: bool) -> Outcome {
    if yes || std::io::stdin().is_terminal() {
        return Ok(());
    }
    Err("this changes the meter, and there is no terminal to ask on; add --yes to go ahead. Nothing was written".into())
}

pub(super) fn confirm(question: &str, yes: bool) -> Outcome {
    require_someone_to_ask(yes)?;
    if yes {
        return Ok(());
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
