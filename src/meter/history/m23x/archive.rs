//! The archives of an M23x. Older firmware has them only by name.

use crate::meter::history::layout::ArchiveLayout;
use crate::protocol::{Archive, m23x};

pub(in crate::meter::history) fn layout(archive: Archive) -> ArchiveLayout {
    ArchiveLayout {
        dated_depth: match archive {
            Archive::Daily => 123,
            Archive::Monthly => 36,
        },
        named_depth: match archive {
            Archive::Daily => 2,
            Archive::Monthly => 12,
        },
        dated_reads: m23x::archive,
        // A reply carries no date.
        is_of_date: |_, _| true,
        adds_to_dated: |_| false,
    }
}
