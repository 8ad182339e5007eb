//! What differs between the families' archives.

use crate::protocol::{Archive, Read};
use jiff::civil::Date;

/// How one model keeps one archive. Its newest records can also be read as points that are named
/// for today, yesterday or a month.
pub(super) struct ArchiveLayout {
    /// How many records can be asked for by date.
    pub(super) dated_depth: usize,
    /// How many can be asked for by name.
    pub(super) named_depth: usize,
    /// The requests for a date. The first holds the total.
    pub(super) dated_reads: fn(Date, Archive) -> Vec<Read>,
    /// Whether the reply to one of those is truly of that date.
    pub(super) is_of_date: fn(&[u8], Date) -> bool,
    /// Whether a read by name has counters that those by date lack.
    pub(super) adds_to_dated: fn(&Read) -> bool,
}
