//! A meter's Modbus map: which value lies at which address.

use super::format::{Format, Order};
use super::formula::Formula;
use crate::config_file::{FileError, Place, choice};
use crate::point::Point;

choice! {
    /// One of the four Modbus tables, or the two tables of registers at once.
    Table {
        /// Functions 03 and 04.
        Both = "both",
        Holding = "holding",
        Input = "input",
        Discrete = "discrete",
        Coil = "coil",
    }
}

choice! {
    /// What a read gets when a value is not fresh.
    OnStale { Exception = "exception", Hold = "hold", Sentinel = "sentinel" }
}

/// One value in the map. In a table of bits it is one bit.
///
/// It ends within its table, and its format suits its formula. If it is writable, it holds one point.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Register {
    pub(crate) table: Table,
    pub(crate) address: u16,
    /// In addresses.
    pub(crate) length: u16,
    pub(crate) formula: Formula,
    pub(crate) format: Format,
    pub(crate) order: Order,
    pub(crate) writable: bool,
    /// Each is empty if the mapping gives none.
    pub(super) description: String,
    pub(super) description_ru: String,
    pub(crate) place: Place,
    pub(super) on_stale: OnStale,
    /// The bit pattern that stands for a missing value.
    pub(super) sentinel: u64,
}

impl Table {
    pub(crate) fn holds_bits(self) -> bool {
        matches!(self, Table::Discrete | Table::Coil)
    }
}

impl Register {
    /// The address after its last word.
    pub(crate) fn end(&self) -> u32 {
        u32::from(self.address) + u32::from(self.length)
    }

    /// As a client sees it, in a meter with this `register_offset`.
    pub(crate) fn shifted(&self, offset: u16) -> Register {
        Register {
            address: self.address.saturating_add(offset),
            ..self.clone()
        }
    }

    pub(crate) fn points(&self) -> &[Point] {
        self.formula.points()
    }
}

/// The registers of each Modbus table, in address order and without overlaps.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct RegisterMap {
    holding: Vec<Register>,
    input: Vec<Register>,
    discrete: Vec<Register>,
    coils: Vec<Register>,
}

impl RegisterMap {
    pub(crate) fn table(&self, table: Table) -> &[Register] {
        match table {
            Table::Both | Table::Holding => &self.holding,
            Table::Input => &self.input,
            Table::Discrete => &self.discrete,
            Table::Coil => &self.coils,
        }
    }

    /// The register that has a word at this address.
    pub(crate) fn at(&self, table: Table, address: u32) -> Option<&Register> {
        let registers = self.table(table);
        let index = registers.partition_point(|register| register.end() <= address);
        let register = registers.get(index)?;
        (u32::from(register.address) <= address).then_some(register)
    }

    /// Every register once.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Register> {
        let input_only = self
            .input
            .iter()
            .filter(|register| register.table == Table::Input);
        self.holding
            .iter()
            .chain(input_only)
            .chain(&self.discrete)
            .chain(&self.coils)
    }

    pub(super) fn new(registers: Vec<Register>) -> Result<RegisterMap, FileError> {
        let mut map = RegisterMap::default();
        for register in registers {
            map.add(register);
        }
        for table in [
            &mut map.holding,
            &mut map.input,
            &mut map.discrete,
            &mut map.coils,
        ] {
            table.sort_by_key(|register| register.address);
            check_no_overlap(table)?;
        }
        Ok(map)
    }

    fn add(&mut self, register: Register) {
        match register.table {
            Table::Both => {
                self.holding.push(register.clone());
                self.input.push(register);
            }
            Table::Holding => self.holding.push(register),
            Table::Input => self.input.push(register),
            Table::Discrete => self.discrete.push(register),
            Table::Coil => self.coils.push(register),
        }
    }
}

fn check_no_overlap(sorted: &[Register]) -> Result<(), FileError> {
    for [low, high] in sorted.array_windows() {
        if low.end() > u32::from(high.address) {
            return Err(high.place.error(format_args!(
                "the register at {} overlaps the one at {} to {}, from {}",
                high.address,
                low.address,
                low.end() - 1,
                low.place
            )));
        }
    }
    Ok(())
}
