//! The words in which a write is shown, before and after.

use crate::cli::Outcome;
use crate::cli::console::Console;
use crate::cli::output::{align, labelled, with_primary};
use crate::config::Ratios;
use crate::meter::writing::{Change, Confirmation, Origin, Step};
use crate::point::Kind;

pub(super) fn show(steps: &[Step], ratios: Ratios, console: &Console) -> Outcome {
    let mut rows = Vec::new();
    for step in steps {
        for change in &step.changes {
            let text = describe_change(step, change, ratios);
            rows.extend(labelled(change.point.name(), &text));
        }
    }
    console.print(&align(rows))?;
    for caution in steps.iter().flat_map(Step::cautions) {
        console.note(&format!("caution: {caution}"));
    }
    Ok(())
}

fn describe_change(step: &Step, change: &Change, ratios: Ratios) -> String {
    let old = match &change.old {
        Some(old) => with_primary(change.point, old, ratios),
        None => "?".into(),
    };
    let new = with_primary(change.point, &change.new, ratios);
    let is_same = old == new || change.old.as_ref() == Some(&change.new);
    let has_side_effects = step.side_effects().next().is_some();
    match change.origin {
        Origin::Line => return format!("{new} (as on this line)"),
        Origin::Default => return format!("? -> {new} (not given, and cannot be read)"),
        Origin::Asked if is_same && has_side_effects => return new,
        _ => {}
    }
    if is_same {
        format!("{new} (unchanged)")
    } else if change.point.kind() == Kind::List {
        format!("from:\n{old}\nto:\n{new}")
    } else {
        format!("{old} -> {new}")
    }
}

pub(super) fn describe_confirmation(confirmation: &Confirmation, ratios: Ratios) -> String {
    match confirmation {
        Confirmation::ReadBack(readings) => {
            if let [only] = readings.as_slice()
                && let Some(value) = &only.value
                && only.point.kind() != Kind::List
            {
                let value = with_primary(only.point, value, ratios);
                format!("written and read back as {value}")
            } else {
                "written and read back".into()
            }
        }
        Confirmation::UnderWay(progress) => format!("accepted; {progress}"),
        Confirmation::Acknowledged => "written; the meter has no read that would confirm it".into(),
        Confirmation::Sent => "sent; this request has no reply".into(),
    }
}
