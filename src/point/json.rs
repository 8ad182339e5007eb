//! Values as JSON objects, written directly since every poll makes one.

use super::{Point, Value};
use jiff::Timestamp;

/// `{"time": …, "voltage_l1": 230.12, …}`
pub(crate) fn state_object(
    time: Timestamp,
    zone: &jiff::tz::TimeZone,
    values: &[(Point, Value)],
) -> String {
    format!(
        "{{\"time\":\"{:.3}\"{}}}",
        time.display_with_offset(zone.to_offset(time)),
        json_members(values.iter())
    )
}

/// Each with a comma before it.
pub(crate) fn json_members<'a>(
    values: impl ExactSizeIterator<Item = &'a (Point, Value)>,
) -> String {
    let mut json = Vec::with_capacity(values.len() * 32);
    for (point, value) in values {
        // Point names hold nothing that JSON escapes.
        [",\"", point.name(), "\":"]
            .iter()
            .for_each(|part| json.extend(part.as_bytes()));
        let _ = serde_json::to_writer(&mut json, value);
    }
    String::from_utf8(json).unwrap_or_default()
}
