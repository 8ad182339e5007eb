//! Keeps a meter's clock from being moved by a host that may itself be wrong.

use crate::clock;
use crate::meter::writing::Change;
use crate::point::Value;
use jiff::tz::TimeZone;

/// The most that can be drift at all. More is a wrong time zone or a dead battery, which a person
/// should look at.
pub(super) const LARGEST_DRIFT_SECONDS: i64 = LARGEST_DRIFT_MINUTES * 60;
const LARGEST_DRIFT_MINUTES: i64 = 15;

/// Whoever sends `clock=now` from afar sees neither the host's clock nor the meter's.
pub(super) async fn check_remote_setting(change: &Change, zone: &TimeZone) -> Result<(), String> {
    let names_the_time = matches!(change.new, Value::Time(_));
    if names_the_time {
        return Ok(());
    }
    match obstacle(change, zone).await {
        Some(obstacle) => Err(format!(
            "the clock is left alone: {obstacle}. To set it all the same, send the time itself"
        )),
        None => Ok(()),
    }
}

async fn obstacle(change: &Change, zone: &TimeZone) -> Option<String> {
    let Some(shift) = change.clock_shift() else {
        return Some(
            "the meter's clock cannot be read, so there is no telling how far it would move".into(),
        );
    };
    if let Some(hint) = change.zone_hint(zone) {
        return Some(hint.to_string());
    }
    if shift.abs() > LARGEST_DRIFT_SECONDS && !clock::is_synchronised().await {
        return Some(format!(
            "it would move by {shift} s, which is more than {LARGEST_DRIFT_MINUTES} minutes, \
             and `timedatectl` does not report the host's clock as synchronised"
        ));
    }
    None
}
