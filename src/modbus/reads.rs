//! Reads of the four tables, from the snapshots of a unit's meters.

use super::recent::{Block, RecentReads};
use super::unit::Unit;
use crate::mapping::{Register, Table, Unfit};
use crate::point::Snapshot;
use crate::registry::{MeterState, lock};
use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use tokio::time::Instant;
use tokio_modbus::ExceptionCode;

// The most that one request may ask for, by sections 6.1 to 6.4 of the specification.
const MOST_BITS: u16 = 2000;
const MOST_REGISTERS: u16 = 125;
/// Room for the rest of the numbers that a read cuts at its two ends.
const SPARE_WORDS: usize = 8;

/// Reads registers, and warns once of each that its value does not fit.
#[derive(Default)]
pub(super) struct Reader {
    recent: Mutex<RecentReads>,
    warned: Mutex<HashSet<RegisterId>>,
}

#[derive(PartialEq, Eq, Hash)]
struct RegisterId {
    meter: Arc<str>,
    table: Table,
    address: u16,
}

impl Reader {
    pub(super) fn bits(
        &self,
        unit: &Unit,
        table: Table,
        start: u16,
        quantity: u16,
        now: Instant,
    ) -> Result<Vec<bool>, ExceptionCode> {
        let words = self.words(unit, table, start, quantity, now)?;
        Ok(words.into_iter().map(|word| word != 0).collect())
    }

    pub(super) fn words(
        &self,
        unit: &Unit,
        table: Table,
        start: u16,
        quantity: u16,
        now: Instant,
    ) -> Result<Vec<u16>, ExceptionCode> {
        check_quantity(table, quantity)?;
        let read = Block {
            table,
            start,
            quantity,
        };
        let mut words = vec![0; quantity.into()];
        for part in unit.parts(read)? {
            let own_words = self.words_of_meter(part.meter, part.block, now)?;
            // A gap in one meter's map is 0, and may hold another's registers.
            for (word, own) in words.iter_mut().skip(part.position).zip(own_words) {
                *word |= own;
            }
        }
        Ok(words)
    }

    fn words_of_meter(
        &self,
        meter: &MeterState,
        block: Block,
        now: Instant,
    ) -> Result<Vec<u16>, ExceptionCode> {
        let mut recent = lock(&self.recent);
        if let Some(words) = recent.get(meter, block, now) {
            return Ok(words);
        }
        recent.renew(meter, block, now, |snapshot| {
            self.encode(meter, block, snapshot, now)
        })
    }

    /// Every word comes from one snapshot, so no value is torn. A gap in the map reads 0.
    fn encode(
        &self,
        meter: &MeterState,
        block: Block,
        snapshot: &Snapshot,
        now: Instant,
    ) -> Result<Vec<u16>, ExceptionCode> {
        let Block {
            table,
            start,
            quantity,
        } = block;
        let registers = meter.settings.mapping.registers.table(table);
        let touched = touched_by_read(registers, start, quantity);
        // The read may begin in the middle of a register. `words` then begins before `start`.
        let origin = match touched.first() {
            Some(first) => first.address.min(start),
            None => start,
        };
        let mut words = Vec::with_capacity(usize::from(quantity) + SPARE_WORDS);
        for register in touched {
            words.resize(usize::from(register.address - origin), 0);
            match register.encode(snapshot, now, &mut words) {
                Ok(()) => {}
                Err(Unfit::OutOfRange) => self.warn_once(meter, register),
                Err(Unfit::Unavailable) => return Err(ExceptionCode::GatewayTargetDevice),
            }
        }
        words.drain(..usize::from(start - origin));
        words.resize(usize::from(quantity), 0);
        Ok(words)
    }

    fn warn_once(&self, meter: &MeterState, register: &Register) {
        let name = &meter.settings.name;
        let is_first = lock(&self.warned).insert(RegisterId {
            meter: name.clone(),
            table: register.table,
            address: register.address,
        });
        if is_first {
            tracing::warn!(
                "meter {name:?}: {:?} does not fit the {} at register {} ({}), \
                 which reads as missing. Use a wider type or a smaller factor",
                register.points(),
                register.format,
                register.address,
                register.place
            );
        }
    }
}

fn check_quantity(table: Table, quantity: u16) -> Result<(), ExceptionCode> {
    let most = if table.holds_bits() {
        MOST_BITS
    } else {
        MOST_REGISTERS
    };
    if quantity == 0 || quantity > most {
        return Err(ExceptionCode::IllegalDataValue);
    }
    Ok(())
}

/// The registers that a read covers, wholly or in part.
fn touched_by_read(registers: &[Register], start: u16, quantity: u16) -> &[Register] {
    let end = u32::from(start) + u32::from(quantity);
    let first = registers.partition_point(|register| register.end() <= u32::from(start));
    let after_last = registers.partition_point(|register| u32::from(register.address) < end);
    registers.get(first..after_last).unwrap_or_default()
}
