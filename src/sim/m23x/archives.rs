//! The energy and the maxima of past periods (5.17).

use super::codes::{array, read, request, tariff};
use super::counters::{energies, losses, quadrants};
use super::state::State;
use crate::sim::encoding::date_from_bcd;
use crate::sim::energy::Counters;
use crate::sim::meter::Meter;
use jiff::ToSpan;
use jiff::civil::Date;

/// The bits of an array's number that give the kind of period, and those that give a month.
const PERIOD_BITS: u8 = 0x70;
const MONTH_BITS: u8 = 0x0F;

// The arrays of `request::READ_ARCHIVE`.
const DAY_ENERGY: u8 = 0;
const MONTH_ENERGY: u8 = 1;
const DAY_QUADRANTS: u8 = 2;
const MONTH_QUADRANTS: u8 = 3;

/// The morning's and the evening's, of A+, A-, R+ and R-. A- is not measured.
const PEAK_MAXIMA: [u16; 8] = [1256, 1500, 0xFFFF, 0xFFFF, 310, 380, 0, 0];
/// A time and a power, for each of A+, A-, R+ and R-.
const MONTH_MAXIMA: [u16; 8] = [PEAK_TIME, 1500, NO_PEAK, 0, PEAK_TIME, 380, NO_PEAK, 0];
/// 17:00 on the 11th.
const PEAK_TIME: u16 = 0x5C40;
/// Midnight on the 1st.
const NO_PEAK: u16 = 0x0800;

/// From one midnight to another.
struct Period {
    start: Date,
    /// `None` while it lasts.
    end: Option<Date>,
}

pub(super) fn answer(meter: &Meter, state: &State, body: &[u8]) -> Option<Vec<u8>> {
    let is_modern = state.firmware.is_modern();
    match *body {
        [request::READ_ENERGY, array::SINCE_RESET, tariff::LOSSES] if state.keeps_losses => {
            Some(losses())
        }
        [request::READ_ENERGY, array, tariff] => {
            energies(state, &counters_of_period(meter, array)?, tariff)
        }
        [request::READ_QUADRANTS, array, tariff] if is_modern => {
            if array & PERIOD_BITS == array::SINCE_RESET {
                return quadrants(&meter.counters, tariff);
            }
            quadrants(&counters_of_period(meter, array)?, tariff)
        }
        [
            request::READ_ARCHIVE,
            array,
            day,
            month,
            year,
            tariff @ 0..=4,
        ] if is_modern => {
            let date = date_from_bcd(day, month, year)?;
            let counters = meter.counters_at(date.into())?;
            match array {
                DAY_ENERGY | MONTH_ENERGY => energies(state, &counters, tariff),
                DAY_QUADRANTS | MONTH_QUADRANTS => quadrants(&counters, tariff),
                _ => None,
            }
        }
        [request::READ, read::PEAK_MAXIMA, 1..=12] => Some(low_bytes_first(PEAK_MAXIMA)),
        [request::READ_MAXIMA, array, 0..=4] if is_modern && is_month(array) => {
            Some(low_bytes_first(MONTH_MAXIMA))
        }
        _ => None,
    }
}

fn is_month(array: u8) -> bool {
    (array::MONTH + 1..=array::MONTH + 12).contains(&array)
}

fn low_bytes_first(words: [u16; 8]) -> Vec<u8> {
    words.map(u16::to_le_bytes).concat()
}

/// An array of table 5.5. A period whose start the meter has no record of reads as zeros.
fn counters_of_period(meter: &Meter, array: u8) -> Option<Counters> {
    let mut period = period(meter, array)?;
    // A meter that was off has not written the month's start, which still holds the year before.
    let is_month_start = array & array::AT_START != 0 && is_month(array & !array::AT_START);
    if is_month_start && meter.was_off(period.start.into()) {
        period.start = period.start.checked_sub(1.year()).ok()?;
    }
    let Some(at_start) = meter.counters_at(period.start.into()) else {
        return Some(Counters::default());
    };
    if array & array::AT_START != 0 {
        return Some(at_start);
    }
    let at_end = match period.end {
        Some(end) => meter.counters_at(end.into())?,
        None => meter.counters,
    };
    Some(at_end.since(&at_start))
}

fn period(meter: &Meter, array: u8) -> Option<Period> {
    let today = meter.clock.now().date();
    let new_year = today.first_of_year();
    let period = match array & PERIOD_BITS {
        array::THIS_YEAR => Period {
            start: new_year,
            end: None,
        },
        array::LAST_YEAR => Period {
            start: new_year.yesterday().ok()?.first_of_year(),
            end: Some(new_year),
        },
        array::MONTH => {
            let start = meter.clock.last_start_of(array & MONTH_BITS)?;
            let next_month = start.last_of_month().tomorrow().ok();
            Period {
                start,
                end: next_month.filter(|first| *first <= today),
            }
        }
        array::TODAY => Period {
            start: today,
            end: None,
        },
        array::YESTERDAY => Period {
            start: today.yesterday().ok()?,
            end: Some(today),
        },
        _ => return None,
    };
    Some(period)
}
