//! Values as ASDUs in the monitor direction, with their quality bits.

use super::apci::LONGEST_ASDU;
use super::request::{Asdu, Cause};
use super::time_tag::TimeTag;
use crate::config::CommonAddress;
use crate::mapping::ObjectType;
use crate::point::to_f64;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use rust_decimal::{Decimal, RoundingStrategy};

/// The type, the count, the cause with its originator, and the common address.
const HEADER_BYTES: usize = 6;
const ADDRESS_BYTES: usize = 3;
const TIME_BYTES: usize = 7;

const OVERFLOW: u8 = 0x01;
const NOT_TOPICAL: u8 = 0x40;
const INVALID: u8 = 0x80;
/// A counter has these two in place of the first two.
const CARRY: u8 = 0x20;
const ADJUSTED: u8 = 0x40;
const SEQUENCE_BITS: u8 = 0x1F;
/// One more than a counter can hold.
const COUNTER_MODULUS: i128 = 1 << 31;

/// How far an object's number can be trusted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trust {
    Good,
    /// Too old, or its meter is offline.
    Stale,
    Unread,
    /// The meter does not have the point, or a reload has removed the object.
    Absent,
    /// The object's type cannot hold it.
    Overflow,
}

/// One object at one moment.
#[derive(Clone, Debug)]
pub(super) struct Item {
    pub(super) address: u32,
    pub(super) object_type: ObjectType,
    /// The last that was known, or 0. A single point is 0 or 1.
    pub(super) number: Decimal,
    pub(super) trust: Trust,
    pub(super) time: Timestamp,
    /// Of a counter: it does not follow from the last that the master got.
    pub(super) is_adjusted: bool,
    /// Of a counter.
    pub(super) sequence: u8,
}

/// Items of one station, to be sent together.
pub(super) struct Batch {
    pub(super) station: CommonAddress,
    pub(super) items: Vec<Item>,
}

/// The type identifications under which an object is sent.
pub(crate) struct TypeIds {
    pub(crate) interrogated: u8,
    /// With a time tag.
    pub(crate) spontaneous: u8,
}

#[rustfmt::skip]
pub(crate) fn type_ids(object_type: ObjectType) -> TypeIds {
    match object_type {
        ObjectType::Single => TypeIds { interrogated: 1, spontaneous: 30 },
        ObjectType::Float => TypeIds { interrogated: 13, spontaneous: 36 },
        ObjectType::Counter => TypeIds { interrogated: 15, spontaneous: 37 },
    }
}

impl Batch {
    /// With time tags.
    pub(super) fn spontaneous(&self, zone: &TimeZone) -> Vec<Asdu> {
        self.encode(Cause::Spontaneous, 0, Some(zone))
    }

    pub(super) fn interrogated(&self, cause: Cause, originator: u8) -> Vec<Asdu> {
        self.encode(cause, originator, None)
    }

    /// Items of one type keep their order.
    fn encode(&self, cause: Cause, originator: u8, zone: Option<&TimeZone>) -> Vec<Asdu> {
        let mut asdus = Vec::new();
        for object_type in [ObjectType::Single, ObjectType::Float, ObjectType::Counter] {
            let mut object_bytes = ADDRESS_BYTES + element_bytes(object_type);
            let mut type_id = type_ids(object_type).interrogated;
            if zone.is_some() {
                object_bytes += TIME_BYTES;
                type_id = type_ids(object_type).spontaneous;
            }
            let mut items: Vec<&Item> = self.items.iter().collect();
            items.retain(|item| item.object_type == object_type);
            for chunk in items.chunks((LONGEST_ASDU - HEADER_BYTES) / object_bytes) {
                // Even of the shortest objects, only 60 fit.
                let count = u8::try_from(chunk.len()).unwrap_or_default();
                let mut asdu = vec![type_id, count, cause as u8, originator];
                asdu.extend(self.station.0.to_le_bytes());
                for item in chunk {
                    item.encode(zone, &mut asdu);
                }
                asdus.push(asdu);
            }
        }
        asdus
    }
}

/// Of the value and its quality.
fn element_bytes(object_type: ObjectType) -> usize {
    match object_type {
        ObjectType::Single => 1,
        ObjectType::Float | ObjectType::Counter => 5,
    }
}

/// The whole number that a counter shows.
pub(super) fn count_of(number: Decimal) -> Decimal {
    number.round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero)
}

impl Item {
    fn encode(&self, zone: Option<&TimeZone>, asdu: &mut Asdu) {
        let [low, middle, high, _] = self.address.to_le_bytes();
        asdu.extend([low, middle, high]);
        match self.object_type {
            ObjectType::Single => {
                let state = if self.number.is_zero() { 0 } else { 1 };
                // The bit of the overflow is that of the state here.
                asdu.push((self.quality() & !OVERFLOW) | state);
            }
            ObjectType::Float => {
                #[allow(
                    clippy::cast_possible_truncation,
                    reason = "it rounds, and all decimals fit"
                )]
                let float = to_f64(self.number) as f32;
                asdu.extend(float.to_le_bytes());
                asdu.push(self.quality());
            }
            ObjectType::Counter => {
                let count = self.number.trunc().mantissa();
                let wrapped = i32::try_from(count).or(i32::try_from(count % COUNTER_MODULUS));
                asdu.extend(wrapped.unwrap_or_default().to_le_bytes());
                asdu.push(self.counter_quality());
            }
        }
        if let Some(zone) = zone {
            asdu.extend(TimeTag::new(self.time, zone).0);
        }
    }

    fn quality(&self) -> u8 {
        match self.trust {
            Trust::Good => 0,
            Trust::Stale => NOT_TOPICAL,
            Trust::Unread => INVALID | NOT_TOPICAL,
            Trust::Absent => INVALID,
            Trust::Overflow => INVALID | OVERFLOW,
        }
    }

    fn counter_quality(&self) -> u8 {
        let mut byte = match self.trust {
            Trust::Good => 0,
            Trust::Stale | Trust::Unread | Trust::Absent => INVALID,
            Trust::Overflow => INVALID | CARRY,
        };
        if self.is_adjusted {
            byte |= ADJUSTED;
        }
        byte | (self.sequence & SEQUENCE_BITS)
    }
}
