//! Tells our own answer, which some adapters hand back, from the master's next request.
//!
//! The answer to functions 05 and 06 equals its request, so only the time and what earlier answers
//! have shown can tell an echo from a second write. In doubt it is an echo: the master will retry.

use super::lengths::is_whole_request;
use std::time::Duration;
use tokio::time::Instant;

/// On any line, a copy that comes so soon after the answer is no new request.
const SHORTEST_WAIT: Duration = Duration::from_millis(100);
/// How long an echo is waited for on a line that has not shown yet whether it has one.
const WAIT_IF_UNKNOWN: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Echo {
    line: Line,
    last: Option<Answer>,
}

/// What the answers that cannot be requests have shown.
#[derive(Clone, Copy, Default, PartialEq)]
enum Line {
    #[default]
    Unknown,
    Plain,
    /// It stays so, since an echo may be lost in noise.
    Echoing,
}

struct Answer {
    frame: Vec<u8>,
    /// A copy that arrives later is no echo. `None` waits however long it takes.
    until: Option<Instant>,
    has_returned: bool,
    noise_has_followed: bool,
}

impl Echo {
    /// `end` is when the answer's last byte leaves.
    pub(super) fn expect(&mut self, frame: &[u8], end: Instant) {
        let until = match self.line {
            Line::Unknown => Some(end + WAIT_IF_UNKNOWN),
            Line::Plain => Some(end + SHORTEST_WAIT),
            Line::Echoing => None,
        };
        self.last = Some(Answer {
            frame: frame.to_vec(),
            until,
            has_returned: false,
            noise_has_followed: false,
        });
    }

    /// The answer whose echo may begin with a byte that arrived at this time.
    pub(super) fn expected(&self, arrived: Instant) -> Option<&[u8]> {
        let answer = self.last.as_ref()?;
        let is_too_late = answer.until.is_some_and(|until| arrived > until);
        if is_too_late && is_whole_request(&answer.frame) {
            return None;
        }
        Some(&answer.frame)
    }

    pub(super) fn note_copy(&mut self, arrived: Instant) {
        let Some(answer) = &mut self.last else { return };
        if !is_whole_request(&answer.frame) {
            self.line = Line::Echoing;
        }
        if !answer.has_returned {
            // This may be a retry that has crossed the answer, with the echo still to come.
            answer.until = Some(arrived + SHORTEST_WAIT);
            answer.has_returned = true;
        }
    }

    /// Noise may be what is left of an echo, so it shows nothing about the line.
    pub(super) fn note_noise(&mut self) {
        if let Some(answer) = &mut self.last {
            answer.noise_has_followed = true;
        }
    }

    /// A line keeps the order of its bytes, so no echo comes after somebody else's frame.
    pub(super) fn note_other_frame(&mut self) {
        let Some(answer) = self.last.take() else {
            return;
        };
        if self.line == Line::Unknown && !answer.has_returned && !answer.noise_has_followed {
            self.line = Line::Plain;
        }
    }
}
