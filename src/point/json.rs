//! Values as JSON objects, written directly since every poll makes one.

use super::{Point, Value};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// Room for a usual name and its value, so that the text seldom has to grow.
const BYTES_PER_MEMBER: usize = 32;

/// `{"time": …, "voltage_l1": 230.12, …}`
pub(crate) fn state_object(time: Timestamp, zone: &TimeZone, values: &[(Point, Value)]) -> String {
    let time = time.display_with_offset(zone.to_offset(time));
    let members = json_members(values.iter());
    format!("{{\"time\":\"{time:.3}\"{members}}}")
}

/// Each with a comma before it.
pub(crate) fn json_members<'a>(
    values: impl ExactSizeIterator<Item = &'a (Point, Value)>,
) -> String {
    let mut json = Vec::with_capacity(values.len() * BYTES_PER_MEMBER);
    for (point, value) in values {
        // Point names hold nothing that JSON escapes.
        json.extend(b",\"");
        json.extend(point.name().as_bytes());
        json.extend(b"\":");
        // Writing a value to memory cannot fail.
        let _ = serde_json::to_writer(&mut json, value);
    }
    String::from_utf8(json).unwrap_or_default()
}
