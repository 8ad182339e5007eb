//! Keeps a meter's clock from being moved by a host that may itself be wrong.

use crate::clock;
use crate::meter::writing::Change;
use crate::point::Value;
use jiff::tz::TimeZone;

/// The most seconds that can be drift at all. More is a wrong time zone or a dead battery, which a
/// person should look at.
pub(super) const LARGEST_DRIFT: i64 = 900;

/// Whoever sends `clock=now` from afar sees neither the host's clock nor the meter's.
pub(super) async fn check_remote_setting(change: &Change, zone: &TimeZone) -> Result<(), String> {
    if matches!(change.new, Value::Time(_)) {
        return Ok(());
    }
    let obstacle = match (change.clock_shift(), change.zone_hint(zone)) {
        (None, _) => {
            "the meter's clock cannot be read, so there is no telling how far it would move".into()
        }
        (_, Some(hint)) => hint.to_string(),
        (Some(shift), None) if shift.abs() > LARGEST_DRIFT && !clock::is_synchronised().await => {
            format!(
                "it would move by {shift} s, which is more than {} minutes, and `timedatectl` does not report \
             the host's clock as synchronised",
                LARGEST_DRIFT / 60
            )
        }
        (Some(_), None) => return Ok(()),
    };
    Err(format!(
        "the clock is left alone: {obstacle}. To set it all the same, send the time itself"
    ))
}
