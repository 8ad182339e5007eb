//! Checks that each request on a bus reaches one meter only.

use super::Loader;
use super::claims::Claims;
use super::file::{BusBlock, MeterBlock};
use super::meter::{MeterSettings, has_family};
use crate::config_file::{FileError, Place, Source, Spanned};
use crate::protocol::{Address, Family, m23x};
use std::sync::Arc;

const ANY_M23X: Address = Address::M23x(0);
/// A first byte for an M20x's address that is above every M23x's, and is not their broadcast.
const SAFE_FIRST_BYTE: u8 = 0xFA;

pub(super) fn check(
    loader: &mut Loader,
    block: &BusBlock,
    meters: &[Arc<MeterSettings>],
) -> Result<(), FileError> {
    let addresses = claim_addresses(loader.source, block, meters)?;
    let has_m23x = has_family(meters, Family::M23x);
    for (address, place) in addresses.iter() {
        if has_m23x
            && let Address::M20x(number) = *address
            && let Some(overlap) = overlap_with_m23x(number, &addresses)
        {
            loader.warnings.push(format!("{place}: {overlap}"));
        }
    }
    Ok(())
}

fn claim_addresses(
    source: &Source,
    block: &BusBlock,
    meters: &[Arc<MeterSettings>],
) -> Result<Claims<Address>, FileError> {
    let mut addresses = Claims::new();
    let mut serials = Claims::new();
    for (meter, written) in meters.iter().zip(&block.meter) {
        let place = place_of_address(source, written);
        let locator = &meter.access.locator;
        if let Some(serial) = locator.serial {
            serials.claim(
                serial.to_string(),
                place.clone(),
                format_args!("serial number {serial}"),
            )?;
        }
        // Where a serial number allows two addresses, the meter's reply settles which it has.
        let &[address] = locator.addresses.as_slice() else {
            continue;
        };
        if address == ANY_M23X && meters.len() > 1 {
            return Err(place.error(
                "every M23x meter answers address 0, so it works only for a meter alone on its bus",
            ));
        }
        addresses.claim(
            address,
            place,
            format_args!("address {address} on this bus"),
        )?;
    }
    Ok(addresses)
}

fn place_of_address(source: &Source, block: &Spanned<MeterBlock>) -> Place {
    match (&block.address, &block.serial) {
        (Some(address), _) => source.place(address),
        (None, Some(serial)) => source.place(serial),
        (None, None) => source.place(block),
    }
}

/// An M23x takes the first byte of any frame for the address, and an M20x's address has four.
fn overlap_with_m23x(number: u32, addresses: &Claims<Address>) -> Option<String> {
    let [first, second, third, fourth] = number.to_be_bytes();
    let as_m23x = Address::M23x(first);
    let reaches_every_m23x = as_m23x == ANY_M23X || as_m23x == m23x::BROADCAST;
    let who = if reaches_every_m23x {
        "every M23x on this bus".to_string()
    } else if addresses.contains(&as_m23x) {
        format!("the meter at address {first}")
    } else {
        return None;
    };
    let suggested = u32::from_be_bytes([SAFE_FIRST_BYTE, second, third, fourth]);
    Some(format!(
        "frames for address {number} start with the byte {first}, so {who} may take them for \
         its own. Give this meter another address, such as {suggested}, or a bus of its own"
    ))
}
