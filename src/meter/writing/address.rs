//! The addresses that a write may go to, and may move a meter to.

use super::{InvalidWrite, WriteError};
use crate::bus::Line;
use crate::meter::{RetryPolicy, scan};
use crate::point::Value;
use crate::protocol::Address;

/// Any meter may take address 0 for its own.
pub(super) fn refuse_address_zero(addresses: &[Address]) -> Result<(), InvalidWrite> {
    if addresses.iter().any(|address| address.number() == 0) {
        return Err(InvalidWrite::AddressZero);
    }
    Ok(())
}

/// Where a meter at `address` answers once `new` is written to its point `address`.
pub(super) fn moved_to(address: Address, new: &Value) -> Result<Address, InvalidWrite> {
    const OUT_OF_RANGE: u64 = u64::MAX;
    let number = match new.as_number() {
        Some(number) => u64::try_from(number).unwrap_or(OUT_OF_RANGE),
        None => OUT_OF_RANGE,
    };
    Ok(Address::new(address.family(), number)?)
}

pub(super) async fn check_address_is_free(
    line: &mut Line,
    address: Address,
    new: &Value,
) -> Result<(), WriteError> {
    let new = moved_to(address, new)?;
    if new == address {
        return Ok(());
    }
    let answer = scan::check_present(line, new, RetryPolicy::Persistent).await;
    if answer.is_ok() {
        return Err(InvalidWrite::AddressTaken(new).into());
    }
    Ok(())
}
