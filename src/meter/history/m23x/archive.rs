//! The archives of an M23x. Older firmware has them only by name.

use crate::meter::history::layout::ArchiveLayout;
use crate::protocol::{Archive, m23x};

const DAYS_BY_DATE: usize = 123;
const MONTHS_BY_DATE: usize = 36;
/// Today and yesterday.
const DAYS_BY_NAME: usize = 2;
const MONTHS_BY_NAME: usize = 12;

pub(in crate::meter::history) fn layout(archive: Archive) -> ArchiveLayout {
    ArchiveLayout {
        dated_depth: match archive {
            Archive::Daily => DAYS_BY_DATE,
            Archive::Monthly => MONTHS_BY_DATE,
        },
        named_depth: match archive {
            Archive::Daily => DAYS_BY_NAME,
            Archive::Monthly => MONTHS_BY_NAME,
        },
        dated_reads: m23x::archive,
        // A reply carries no date.
        is_of_date: |_, _| true,
        adds_to_dated: |_| false,
    }
}
