//! Reads a reply by its row of the command table, and keeps the values that a poll would drop.

use crate::point::{KnownPoint, to_f64};
use crate::protocol::{Codec, Context, Family, Field, Layout, Read};
use crate::verify::evidence::Sample;
use rust_decimal::Decimal;

const NOT_MEASURED_BYTE: u8 = 0xFF;
const NOT_MEASURED_22_BITS: i64 = 0x3F_FFFF;
const M20X_POWER_FACTOR_SIGN: u8 = 0x80;

pub(super) fn add_reply(sample: &mut Sample, read: &Read, data: &[u8], context: &Context) {
    let is_m20x = context.capabilities.model.family() == Family::M20x;
    for field in &read.fields {
        let Some(bytes) = data.get(field.at..field.end()) else {
            continue;
        };
        if is_m20x && field.point == KnownPoint::PowerFactor {
            let high = bytes.first().copied().unwrap_or(0);
            sample.has_signed_power_factor = high & M20X_POWER_FACTOR_SIGN != 0;
        }
        let number = match field.decode(data, context) {
            Some(value) => value.as_number(),
            None if is_not_measured(bytes) => None,
            None => {
                sample.impossible.insert(field.point);
                number_out_of_range(field, bytes)
            }
        };
        if let Some(number) = number {
            sample.numbers.insert(field.point, to_f64(number));
        }
    }
}

fn is_not_measured(bytes: &[u8]) -> bool {
    if bytes.len() == Layout::Magnitude22.width() {
        return Layout::Magnitude22.integer(bytes) == Some(NOT_MEASURED_22_BITS);
    }
    bytes.iter().all(|byte| *byte == NOT_MEASURED_BYTE)
}

fn number_out_of_range(field: &Field, bytes: &[u8]) -> Option<Decimal> {
    let Codec::Number { layout, step, .. } = &field.codec else {
        return None;
    };
    Decimal::from(layout.integer(bytes)?).checked_mul(*step)
}
