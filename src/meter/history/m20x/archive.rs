//! The archives of an M20x. Only a 206 has any by date.

use crate::meter::history::layout::ArchiveLayout;
use crate::protocol::m20x::history;
use crate::protocol::{Archive, Model, Read};

const DAYS_BY_DATE: usize = 184;
const MONTHS_BY_DATE: usize = 48;
const MONTHS_BY_NAME: usize = 12;

pub(in crate::meter::history) fn layout(model: Model, archive: Archive) -> ArchiveLayout {
    ArchiveLayout {
        dated_depth: match (model, archive) {
            (Model::M206, Archive::Daily) => DAYS_BY_DATE,
            (Model::M206, Archive::Monthly) => MONTHS_BY_DATE,
            _ => 0,
        },
        named_depth: match archive {
            Archive::Daily => 0,
            Archive::Monthly => MONTHS_BY_NAME,
        },
        dated_reads: |date, archive| vec![history::archive(date, archive)],
        // A record can be left over from an earlier lap of the memory.
        is_of_date: |data, date| history::archive_date(data) == Some(date),
        // Reactive energy is kept only by the month's name.
        adds_to_dated: has_reactive_energy,
    }
}

fn has_reactive_energy(read: &Read) -> bool {
    read.points.iter().any(|point| point.unit() == "kvarh")
}
