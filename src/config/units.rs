//! Which meters each Modbus unit serves, and where their registers lie in it.

use super::file::MeterBlock;
use super::meter::MeterSettings;
use super::unit_id::UnitId;
use crate::config_file::{FileError, Place, Source, Spanned};
use crate::mapping::{Mapping, Table};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

/// The names of each unit's meters, by rising `register_offset`. No list is empty, and no address
/// of a unit belongs to two of them.
pub(crate) type Units = BTreeMap<UnitId, Vec<Arc<str>>>;

const TABLES: [Table; 4] = [Table::Holding, Table::Input, Table::Discrete, Table::Coil];
/// How many addresses a table has.
const TABLE_SIZE: u32 = 0x1_0000;

/// A meter, with the block that it was written in.
#[derive(Clone, Copy)]
pub(super) struct ServedMeter<'a> {
    pub(super) settings: &'a MeterSettings,
    pub(super) block: &'a Spanned<MeterBlock>,
}

pub(super) fn resolve_offset(
    source: &Source,
    block: &MeterBlock,
    mapping: &Mapping,
) -> Result<u16, FileError> {
    let highest = u16::try_from(TABLE_SIZE - addresses_taken(mapping)).unwrap_or(u16::MAX);
    let offset = source.check_given(&block.register_offset, |offset| {
        offset.within("with this meter's mappings, register_offset", 0..=highest)
    })?;
    Ok(offset.unwrap_or(0))
}

/// From 0 to the end of its last register, in its longest table.
fn addresses_taken(mapping: &Mapping) -> u32 {
    let mut taken = 0;
    for table in TABLES {
        if let Some(last) = mapping.registers.table(table).last() {
            taken = taken.max(last.end());
        }
    }
    taken
}

/// The units that these meters name.
pub(super) fn assigned_units(source: &Source, meters: &[ServedMeter]) -> Result<Units, FileError> {
    let mut by_unit: BTreeMap<UnitId, Vec<ServedMeter>> = BTreeMap::new();
    for meter in meters {
        if let Some(id) = meter.settings.unit_id {
            by_unit.entry(id).or_default().push(*meter);
        }
    }
    let mut units = Units::new();
    for (id, mut sharing) in by_unit {
        if sharing.len() > 1 {
            check_offsets_differ(source, id, &sharing)?;
            for table in TABLES {
                check_no_overlap(source, id, table, &sharing)?;
            }
        }
        sharing.sort_by_key(|meter| meter.settings.register_offset);
        let names = sharing.iter().map(|meter| meter.settings.name.clone());
        units.insert(id, names.collect());
    }
    Ok(units)
}

fn check_offsets_differ(
    source: &Source,
    id: UnitId,
    sharing: &[ServedMeter],
) -> Result<(), FileError> {
    let mut by_offset = HashMap::new();
    for meter in sharing {
        let earlier = by_offset.insert(meter.settings.register_offset, meter);
        if let Some(earlier) = earlier {
            return Err(meter.place(source).error(format_args!(
                "duplicate unit_id {}: it is already used at {}. \
                 Meters share a unit only if each has its own register_offset",
                id.0,
                earlier.place(source)
            )));
        }
    }
    Ok(())
}

/// One meter's registers may lie in a gap between another's.
fn check_no_overlap(
    source: &Source,
    id: UnitId,
    table: Table,
    sharing: &[ServedMeter],
) -> Result<(), FileError> {
    let mut owners = HashMap::new();
    for meter in sharing {
        let offset = u32::from(meter.settings.register_offset);
        for register in meter.settings.mapping.registers.table(table) {
            for address in u32::from(register.address) + offset..register.end() + offset {
                let Some(owner) = owners.insert(address, meter) else {
                    continue;
                };
                let lower = owner.lower_of(meter);
                return Err(meter.place(source).error(format_args!(
                    "{:?} overlaps {:?}, from {}, at address {address} of unit {} ({table} table). \
                     The map of {:?} takes {} addresses; leave so many between their values of register_offset",
                    meter.settings.name,
                    owner.settings.name,
                    owner.place(source),
                    id.0,
                    lower.name,
                    addresses_taken(&lower.mapping),
                )));
            }
        }
    }
    Ok(())
}

impl<'a> ServedMeter<'a> {
    /// Of the key that puts it where it is in its unit.
    fn place(&self, source: &Source) -> Place {
        match (&self.block.register_offset, &self.block.unit_id) {
            (Some(key), _) | (None, Some(key)) => source.place(key),
            (None, None) => source.place(self.block),
        }
    }

    fn lower_of(&self, other: &ServedMeter<'a>) -> &'a MeterSettings {
        if self.settings.register_offset < other.settings.register_offset {
            self.settings
        } else {
            other.settings
        }
    }
}
