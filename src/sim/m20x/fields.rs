//! The fields that several replies of an M20x share.

use crate::sim::encoding::{bcd, bcd_date, bcd_each, units};
use crate::sim::energy::Counters;
use jiff::civil::DateTime;

/// Fills a field or a record that holds nothing.
pub(super) const EMPTY: u8 = 0xFF;
/// A weekday or an event's code, and then a [`timestamp`].
pub(super) const TIME_LENGTH: usize = 7;

/// Hour, minute, second, day, month and year.
pub(super) fn timestamp(time: DateTime) -> Vec<u8> {
    let mut bytes = bcd_each(&[time.hour(), time.minute(), time.second()]);
    bytes.extend(bcd_date(time));
    bytes
}

pub(super) fn active_energy(counters: &Counters) -> Vec<u8> {
    by_tariff(counters.tariffs.map(|tariff| tariff.active_import))
}

pub(super) fn reactive_energy(counters: &Counters) -> Vec<u8> {
    by_tariff(counters.tariffs.map(|tariff| tariff.reactive_import))
}

/// Tens of watt-hours, in four bytes for each tariff.
fn by_tariff(watt_hours: [f64; 4]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for energy in watt_hours {
        bytes.extend(bcd(units(energy, 1.0) / 10, 4));
    }
    bytes
}
