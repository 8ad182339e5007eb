//! The ways in which one meter may differ from another of its model and firmware.
//!
//! To add one, give it a field here, an option in `options/quirks.rs` with its line of help, and
//! an `if` where the family builds that reply.

use super::deviation::Deviation;

/// The most records in one relative read of the profile that the M23x manual allows.
pub(super) const LONGEST_PROFILE_BATCH: u8 = 17;

/// Habits that real meters have, or may have where the manuals are silent. The defaults are those
/// of a well-behaved meter. Only options change them, never a request.
pub(super) struct Quirks {
    /// It ignores the first request after a pause.
    pub(super) is_drowsy: bool,
    /// It encodes some values otherwise than the bridge believes.
    pub(super) deviation: Option<Deviation>,

    // M23x only.
    /// It accepts a login and forgets it at once.
    pub(super) is_forgetful: bool,
    /// It meets an unknown request with silence, in place of status 01.
    pub(super) ignores_unknown_requests: bool,
    /// Power stops at the highest number of 22 bits, in place of wrapping.
    pub(super) power_saturates: bool,
    /// The replies to `08 28` and `08 2E 01` start with a zero, as in the manual's examples.
    pub(super) pads_replies: bool,
    /// It acknowledges `03 2A 00` with a word, as in the 2021 manual, in place of a status.
    pub(super) acknowledges_with_word: bool,
    /// It answers `08 2E 06`.
    pub(super) reports_contacts: bool,
    /// It answers `08 24`.
    pub(super) reports_long_operations: bool,
    /// A part of a schedule that comes while another is stored is acknowledged and lost, in place
    /// of refused.
    pub(super) loses_parts_while_busy: bool,
    /// The most profile records that one relative read is answered for.
    pub(super) profile_batch: u8,
    /// The pointer of `08 13` counts bytes, without the 17th bit, in place of records.
    pub(super) profile_pointer_counts_bytes: bool,
}

impl Quirks {
    /// The number that is sent for a count of the profile, which has 16 bits.
    pub(super) fn profile_count(&self, count: u32) -> u32 {
        let count = u16::try_from(count).unwrap_or(u16::MAX);
        match self.deviation {
            Some(Deviation::ProfileByteOrder) => count.swap_bytes().into(),
            Some(Deviation::DoubleProfile) => count.saturating_mul(2).into(),
            _ => count.into(),
        }
    }
}

impl Default for Quirks {
    fn default() -> Quirks {
        Quirks {
            is_drowsy: false,
            deviation: None,
            is_forgetful: false,
            ignores_unknown_requests: false,
            power_saturates: false,
            pads_replies: true,
            acknowledges_with_word: true,
            reports_contacts: true,
            reports_long_operations: true,
            loses_parts_while_busy: false,
            profile_batch: LONGEST_PROFILE_BATCH,
            profile_pointer_counts_bytes: false,
        }
    }
}
