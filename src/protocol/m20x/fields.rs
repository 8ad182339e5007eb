//! The encodings that several of the family's tables use.

use crate::point::Value;
use crate::protocol::layout::{bcd_date, bcd_time};
use crate::protocol::{Capabilities, Codec, Context, Layout, Model, Read};
use jiff::civil::DateTime;
use rust_decimal::Decimal;

pub(super) const VOLTAGE: Codec = Codec::number(Layout::Bcd(2), 1, 0..=9999);
pub(super) const HUNDREDTHS: Codec = Codec::number(Layout::Bcd(2), 2, 0..=9999);
pub(super) const TENS_OF_WATTS: Codec = Codec::Number {
    layout: Layout::Bcd(2),
    step: Decimal::TEN,
    range: 0..=9999,
};
pub(super) const DATE: Codec = Codec::DecodeOnly(3, date);
pub(super) const ENERGY_SUM: Codec = Codec::DecodeOnly(16, sum_of_tariffs);
const ENERGY: Codec = Codec::number(Layout::Bcd(4), 2, 0..=99_999_999);
/// The counter of a tariff that the meter does not keep.
const NOT_KEPT: [u8; 4] = [0xFF; 4];

/// The relay's modes in requests `6D` and `71`. Any other code means on.
pub(super) const MODE_LIMITS: u8 = 0x55;
pub(super) const MODE_OFF: u8 = 0xAA;

pub(super) fn is_206(capabilities: &Capabilities) -> bool {
    capabilities.model == Model::M206
}

pub(super) fn not_200(capabilities: &Capabilities) -> bool {
    capabilities.model != Model::M200
}

/// Four tariff counters, and their sum under the bare name.
pub(super) fn tariffs(body: &[u8], name: &str) -> Read {
    let names = (1..=4).map(|tariff| format!("{name}_t{tariff}"));
    Read::new(body, &[16])
        .field(name, 0, ENERGY_SUM)
        .run(names, 0, &ENERGY)
}

/// A tariff that is not kept adds nothing; one that is unreadable spoils the sum.
fn sum_of_tariffs(bytes: &[u8], _: &Context) -> Option<Value> {
    let mut sum = None;
    for counter in bytes.chunks(ENERGY.width()) {
        if counter != NOT_KEPT {
            let hundredths = Layout::Bcd(4).integer(counter)?;
            sum = Some(sum.unwrap_or(0) + hundredths);
        }
    }
    Some(Value::fixed(sum?, 2))
}

/// The manuals' `timedate`, whose first byte is the weekday.
pub(super) fn time(bytes: &[u8]) -> Option<DateTime> {
    let &[_, hour, minute, second, day, month, year] = bytes else {
        return None;
    };
    bcd_time([year, month, day, hour, minute, second])
}

pub(super) fn recorded_time(bytes: &[u8], context: &Context) -> Option<Value> {
    context.recorded(time(bytes)?).map(Value::Time)
}

fn date(bytes: &[u8], _: &Context) -> Option<Value> {
    Some(Value::text(bcd_date(bytes)?.to_string()))
}
