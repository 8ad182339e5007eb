//! Values as 16-bit registers.

use super::format::{Format, Order};
use super::registers::{Content, OnStale, Register};
use crate::point::{Group, Point, Quality, Snapshot, Value};
use rust_decimal::Decimal;
use tokio::time::Instant;

/// Why a register does not hold its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unfit {
    /// There is no fresh value, and the mapping wants the read to fail.
    Unavailable,
    /// The value does not fit, and the sentinel stands for it.
    OutOfRange,
}

impl Register {
    /// Appends this register's words, which hold the sentinel if the result is an error.
    pub(crate) fn encode(
        &self,
        snapshot: &Snapshot,
        now: Instant,
        words: &mut Vec<u16>,
    ) -> Result<(), Unfit> {
        let value = match &self.content {
            Content::Constant(value) => Ok(Some(value.clone())),
            Content::Nothing => Ok(None),
            Content::Point(point) if self.writable && point.group() == Group::Command => {
                Ok(Some(Value::fixed(0, 0)))
            }
            Content::Sum(points) | Content::Mean(points) => {
                self.present(points, snapshot, now).map(|values| {
                    let count = if matches!(self.content, Content::Sum(_)) {
                        1
                    } else {
                        values.len()
                    };
                    let numbers = values.iter().filter_map(|(_, value)| value.as_number());
                    numbers
                        .reduce(Decimal::saturating_add)
                        .map(|sum| Value::Number(sum / Decimal::from(count)))
                })
            }
            Content::Point(point) => self.usable(*point, snapshot, now),
            Content::Bits(flags) => self.present(flags, snapshot, now).map(|values| {
                let set = |value: &Value| matches!(value, Value::Flag(true) | Value::Switch(true));
                let bits = values
                    .iter()
                    .map(|(bit, value)| i64::from(set(value)) << bit);
                bits.reduce(|word, bit| word | bit)
                    .map(|word| Value::fixed(word, 0))
            }),
        };
        let result = match value {
            Ok(Some(value)) if self.push_value(&value, words) => return Ok(()),
            Ok(Some(_)) => Err(Unfit::OutOfRange),
            other => other.map(|_| ()),
        };
        self.push_pattern(self.sentinel, words);
        result
    }

    /// Whether the value fitted; nothing is appended if it did not.
    pub(super) fn push_value(&self, value: &Value, words: &mut Vec<u16>) -> bool {
        if self.format == Format::String {
            let mut bytes = value.to_string().into_bytes();
            let room = usize::from(self.length) * 2;
            let fits = bytes.len() <= room;
            if fits {
                bytes.resize(room, 0);
                words.extend(bytes.as_chunks().0.iter().map(|pair| self.word(*pair)));
            }
            return fits;
        }
        // Decimal arithmetic is most of a read's time, and few registers need it.
        let unscaled =
            self.offset.is_zero() && (self.factor.mantissa(), self.factor.scale()) == (1, 0);
        let scaled = value.as_number().and_then(|number| {
            if unscaled {
                Some(number)
            } else {
                number.checked_mul(self.factor)?.checked_add(self.offset)
            }
        });
        let pattern = scaled.and_then(|number| {
            self.format.pattern(if number.is_zero() {
                Decimal::ZERO
            } else {
                number
            })
        });
        pattern
            .inspect(|pattern| self.push_pattern(*pattern, words))
            .is_some()
    }

    fn push_pattern(&self, pattern: u64, words: &mut Vec<u16>) {
        let high_first = matches!(self.order, Order::Abcd | Order::Badc);
        for index in 0..self.length {
            let place = if high_first {
                self.length - 1 - index
            } else {
                index
            };
            let [.., high, low] = pattern.unbounded_shr(16 * u32::from(place)).to_be_bytes();
            words.push(self.word([high, low]));
        }
    }

    pub(super) fn word(&self, pair: [u8; 2]) -> u16 {
        match self.order {
            Order::Abcd | Order::Cdab => u16::from_be_bytes(pair),
            Order::Badc | Order::Dcba => u16::from_le_bytes(pair),
        }
    }

    fn usable(
        &self,
        point: Point,
        snapshot: &Snapshot,
        now: Instant,
    ) -> Result<Option<Value>, Unfit> {
        match (snapshot.quality(point, now), self.on_stale) {
            (Quality::Fresh(value), _) | (Quality::Stale(value), OnStale::Hold) => Ok(Some(value)),
            (Quality::Absent, OnStale::Exception)
                if self.needs_meter() && snapshot.online == Some(false) =>
            {
                Err(Unfit::Unavailable)
            }
            (Quality::Absent, _) | (_, OnStale::Sentinel) => Ok(None),
            _ => Err(Unfit::Unavailable),
        }
    }

    /// The values of those points that the meter has, by position. One that is stale spoils them all.
    fn present(
        &self,
        points: &[Point],
        snapshot: &Snapshot,
        now: Instant,
    ) -> Result<Vec<(usize, Value)>, Unfit> {
        let mut values = Vec::with_capacity(points.len());
        for (position, point) in points.iter().enumerate() {
            match self.usable(*point, snapshot, now)? {
                Some(value) => values.push((position, value)),
                None if snapshot.quality(*point, now) == Quality::Absent => {}
                None => return Ok(Vec::new()),
            }
        }
        Ok(values)
    }
}
