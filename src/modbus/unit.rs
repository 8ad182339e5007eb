//! The meters behind one unit, and which of them an address means.

use super::recent::Block;
use crate::config::{UnitId, Units};
use crate::mapping::Table;
use crate::registry::{MeterState, Roster};
use std::ops::Range;
use std::sync::Arc;
use tokio_modbus::ExceptionCode;

/// One meter or more, by rising `register_offset`. No address belongs to two of them.
pub(super) struct Unit<'a> {
    first: &'a MeterState,
    names: &'a [Arc<str>],
    roster: &'a Roster,
}

/// The share of a read that falls within one meter's map.
pub(super) struct Part<'a> {
    pub(super) meter: &'a MeterState,
    /// In the addresses of the meter's mapping.
    pub(super) block: Block,
    /// How many addresses of the read come before it.
    pub(super) position: usize,
}

impl<'a> Unit<'a> {
    pub(super) fn find(units: &'a Units, id: UnitId, roster: &'a Roster) -> Option<Unit<'a>> {
        let names = units.get(&id)?;
        Some(Unit {
            first: roster.get(names.first()?)?,
            names,
            roster,
        })
    }

    pub(super) fn first(&self) -> &'a MeterState {
        self.first
    }

    fn meters(&self) -> impl Iterator<Item = &'a MeterState> {
        self.names.iter().filter_map(|name| self.roster.get(name))
    }

    /// A read may span gaps, also those between meters, but must not leave the unit's map.
    pub(super) fn parts(&self, read: Block) -> Result<Vec<Part<'a>>, ExceptionCode> {
        let start = u32::from(read.start);
        let end = start + u32::from(read.quantity);
        let mut starts_inside = false;
        let mut ends_inside = false;
        let mut parts = Vec::new();
        for meter in self.meters() {
            let Some(span) = span_of(meter, read.table) else {
                continue;
            };
            starts_inside |= span.start <= start;
            ends_inside |= end <= span.end;
            parts.extend(Part::of(
                meter,
                read,
                start.max(span.start)..end.min(span.end),
            ));
        }
        if !starts_inside || !ends_inside {
            return Err(ExceptionCode::IllegalDataAddress);
        }
        Ok(parts)
    }

    /// The meter that has a register at this address.
    pub(super) fn owner_of(&self, table: Table, address: u16) -> Option<&'a MeterState> {
        for meter in self.meters() {
            let settings = &meter.settings;
            if let Some(own) = address.checked_sub(settings.register_offset)
                && settings.mapping.registers.at(table, own.into()).is_some()
            {
                return Some(meter);
            }
        }
        None
    }
}

impl<'a> Part<'a> {
    /// `None` if the range, which is in the unit's addresses, is empty.
    fn of(meter: &'a MeterState, read: Block, range: Range<u32>) -> Option<Part<'a>> {
        if range.is_empty() {
            return None;
        }
        let start = u16::try_from(range.start).ok()?;
        let block = Block {
            table: read.table,
            start: start - meter.settings.register_offset,
            quantity: u16::try_from(range.len()).ok()?,
        };
        Some(Part {
            meter,
            block,
            position: usize::from(start - read.start),
        })
    }
}

/// From the start of its first register to the end of its last, in the unit's addresses.
fn span_of(meter: &MeterState, table: Table) -> Option<Range<u32>> {
    let registers = meter.settings.mapping.registers.table(table);
    let offset = u32::from(meter.settings.register_offset);
    let start = u32::from(registers.first()?.address);
    let end = registers.last()?.end();
    Some(start + offset..end + offset)
}
