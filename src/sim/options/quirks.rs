//! The options that give a meter its quirks.

use super::words::{Outcome, number, yes};
use crate::sim::device::Device;

pub(super) fn set(device: &mut Device, key: &str, value: &str) -> Result<Outcome, String> {
    let quirks = &mut device.meter.quirks;
    match (key, value) {
        ("drowsy", _) => quirks.is_drowsy = yes(value)?,
        ("deviation", _) => quirks.deviation = Some(value.parse()?),
        ("forgetful", _) => {
            quirks.is_forgetful = yes(value)?;
            device.forget_session();
        }
        ("unknown", "silent") => quirks.ignores_unknown_requests = true,
        ("unknown", "refuse") => quirks.ignores_unknown_requests = false,
        ("overflow", "saturate") => quirks.power_saturates = true,
        ("overflow", "wrap") => quirks.power_saturates = false,
        ("padding", _) => quirks.pads_replies = yes(value)?,
        ("word_ack", _) => quirks.acknowledges_with_word = yes(value)?,
        ("contacts", "unknown") => quirks.reports_contacts = false,
        ("busy_register", _) => quirks.reports_long_operations = yes(value)?,
        ("while_busy", "lose") => quirks.loses_parts_while_busy = true,
        ("while_busy", "refuse") => quirks.loses_parts_while_busy = false,
        ("profile_batch", _) => quirks.profile_batch = number(value)?,
        ("profile_pointer", "bytes") => quirks.profile_pointer_counts_bytes = true,
        ("profile_pointer", "records") => quirks.profile_pointer_counts_bytes = false,
        _ => return Ok(Outcome::Unknown),
    }
    Ok(Outcome::Applied)
}
