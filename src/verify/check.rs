//! The result of one check, as it is printed.

use serde::Serialize;

/// One check of one meter. Its name is public, and never changes.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Check {
    #[serde(rename = "check")]
    pub(crate) name: &'static str,
    pub(crate) result: Verdict,
    pub(crate) detail: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    /// A wrong reading would have failed.
    Pass,
    Fail,
    /// The load or the firmware cannot show whether the reading is right.
    Skipped,
}

/// A check that has no name yet.
pub(super) struct Outcome {
    result: Verdict,
    detail: String,
}

impl Outcome {
    pub(super) fn pass(detail: impl Into<String>) -> Outcome {
        Outcome {
            result: Verdict::Pass,
            detail: detail.into(),
        }
    }

    /// `distrusted` names points, or columns of the history.
    pub(super) fn fail(problem: &str, distrusted: &[impl ToString]) -> Outcome {
        Outcome {
            result: Verdict::Fail,
            detail: format!("{problem} Do not trust: {}.", list(distrusted)),
        }
    }

    pub(super) fn skipped(reason: impl Into<String>) -> Outcome {
        Outcome {
            result: Verdict::Skipped,
            detail: reason.into(),
        }
    }

    pub(super) fn named(self, name: &'static str) -> Check {
        Check {
            name,
            result: self.result,
            detail: self.detail,
        }
    }
}

pub(super) fn list(items: &[impl ToString]) -> String {
    let texts: Vec<String> = items.iter().map(ToString::to_string).collect();
    texts.join(", ")
}
