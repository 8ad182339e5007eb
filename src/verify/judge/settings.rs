//! The clock, and the habits of a meter that the manuals leave open.

use crate::protocol::Family;
use crate::verify::check::Outcome;
use crate::verify::evidence::{Clock, Evidence, UnknownRequest};

/// A sound clock drifts by half a second a day, and may not have been set for a year or two.
const DRIFT_SECONDS: f64 = 300.0;
const HOUR_SECONDS: f64 = 3600.0;
/// No two zones are further apart.
const WIDEST_ZONE_HOURS: f64 = 26.0;
/// The bridge takes a longer delay for one in the other byte order.
const LONGEST_DELAY_SECONDS: u16 = 3600;
const ONLY_M23X: &str = "This is a check for an M23x.";
const TIMES: [&str; 3] = ["clock", "the times of history", "the split between tariffs"];

pub(super) fn clock(evidence: &Evidence) -> Outcome {
    let seconds = match evidence.clock {
        Clock::Unread => return Outcome::skipped("The meter did not give its clock. Try again."),
        Clock::Invalid => return Outcome::fail("The clock holds no valid time.", &TIMES),
        Clock::Ahead { seconds } => seconds,
    };
    let direction = if seconds < 0.0 { "behind" } else { "ahead of" };
    let drift = format!(
        "The clock is {:.0} s {direction} the host's.",
        seconds.abs()
    );
    if !evidence.host_is_synchronised {
        return Outcome::skipped(format!(
            "{drift} It takes a host whose own clock is synchronised, as timedatectl tells."
        ));
    }
    if seconds.abs() <= DRIFT_SECONDS {
        return Outcome::pass(drift);
    }
    let hours = (seconds / HOUR_SECONDS).round();
    if hours.abs() <= WIDEST_ZONE_HOURS && (seconds - hours * HOUR_SECONDS).abs() <= DRIFT_SECONDS {
        return Outcome::skipped(format!(
            "{drift} That is {:.0} h, so it may keep another zone. Give that as --time-zone.",
            hours.abs()
        ));
    }
    Outcome::fail(&drift, &TIMES)
}

pub(super) fn unknown_request(evidence: &Evidence) -> Outcome {
    if evidence.family() != Family::M23x {
        return Outcome::skipped(ONLY_M23X);
    }
    match evidence.unknown_request {
        UnknownRequest::Refused => Outcome::pass("The meter refuses 08 7F."),
        UnknownRequest::Ignored => Outcome::pass("The meter ignores 08 7F."),
        UnknownRequest::Answered => Outcome::fail(
            "The meter answers 08 7F with data, where the bridge expects a refusal.",
            &["any point with a reply of two or three bytes, on a line that adds zeros"],
        ),
        UnknownRequest::Unread => {
            Outcome::skipped("The replies were unclear. It takes a cleaner line.")
        }
    }
}

/// A reply that is read in the wrong form has the wrong length, and is not taken.
pub(super) fn repeated_code(evidence: &Evidence) -> Outcome {
    if evidence.family() != Family::M23x {
        return Outcome::skipped(ONLY_M23X);
    }
    if !evidence.repeats_request_code {
        return Outcome::skipped("It takes a meter whose repeat_request_code is on.");
    }
    Outcome::pass("The meter repeats the request code, and its replies are understood.")
}

pub(super) fn power_delay_order(evidence: &Evidence) -> Outcome {
    let Some(bytes) = evidence.power_delay else {
        return Outcome::skipped("The meter gives no limit_power_delay.");
    };
    let low_first = u16::from_le_bytes(bytes);
    let high_first = u16::from_be_bytes(bytes);
    let shorter = low_first.min(high_first);
    let longer = low_first.max(high_first);
    if shorter <= LONGEST_DELAY_SECONDS && longer > LONGEST_DELAY_SECONDS {
        return Outcome::pass(format!(
            "limit_power_delay is {shorter} s; the other byte order would give over an hour."
        ));
    }
    Outcome::skipped(format!(
        "limit_power_delay may be {low_first} or {high_first} s. It takes a delay, such as 30 s, \
         that is over an hour in the other byte order."
    ))
}
