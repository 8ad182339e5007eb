//! A register's value as 16-bit words.

use super::format::Format;
use super::formula::{Content, Evaluation, Unscalable};
use super::registers::{OnStale, Register};
use crate::point::{Group, Snapshot, Value};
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

impl From<Unscalable> for Unfit {
    fn from(_: Unscalable) -> Unfit {
        Unfit::OutOfRange
    }
}

impl Register {
    /// Appends this register's words, which hold the sentinel if the result is an error.
    pub(crate) fn encode(
        &self,
        snapshot: &Snapshot,
        now: Instant,
        words: &mut Vec<u16>,
    ) -> Result<(), Unfit> {
        let result = match self.value_to_serve(snapshot, now) {
            Ok(Some(value)) => self.push_value(&value, words),
            Ok(None) => {
                self.push_pattern(self.sentinel, words);
                Ok(())
            }
            Err(unfit) => Err(unfit),
        };
        if result.is_err() {
            self.push_pattern(self.sentinel, words);
        }
        result
    }

    /// What a client gets by decoding its words as the tag list says, so with the rounding of its
    /// type. `None` if a read would fail or give the sentinel.
    pub(crate) fn decoded(&self, snapshot: &Snapshot, now: Instant) -> Option<Value> {
        let value = self.value_to_serve(snapshot, now).ok()??;
        let mut words = Vec::new();
        self.push_value(&value, &mut words).ok()?;
        if self.format == Format::String {
            return Some(Value::text(value.to_string()));
        }
        let number = self.format.number(self.pattern_in(&words))?;
        Some(Value::Number(self.formula.unscale(number)?))
    }

    /// Whether it can hold this value, once that is scaled.
    pub(super) fn fits(&self, value: &Value) -> bool {
        match self.formula.scale(value.clone()) {
            Ok(scaled) => self.push_value(&scaled, &mut Vec::new()).is_ok(),
            Err(Unscalable) => false,
        }
    }

    /// Applies `on_stale`. `None` is a missing value, for which the sentinel stands.
    fn value_to_serve(&self, snapshot: &Snapshot, now: Instant) -> Result<Option<Value>, Unfit> {
        let formula = &self.formula;
        if self.is_button() {
            let released = formula.scale(Value::fixed(0, 0))?;
            return Ok(Some(released));
        }
        // An offline meter fails reads of the points that it lacks, as it does those of the others.
        if self.on_stale == OnStale::Exception
            && snapshot.online == Some(false)
            && formula.needs_meter()
            && formula.has_absent_point(snapshot, now)
        {
            return Err(Unfit::Unavailable);
        }
        match formula.evaluate(snapshot, now) {
            Evaluation::Fresh(value) => Ok(Some(value?)),
            Evaluation::Stale(value) if self.on_stale == OnStale::Hold => Ok(Some(value?)),
            Evaluation::Absent => Ok(None),
            Evaluation::Stale(_) | Evaluation::Unread => match self.on_stale {
                OnStale::Sentinel => Ok(None),
                OnStale::Exception | OnStale::Hold => Err(Unfit::Unavailable),
            },
        }
    }

    /// A command is a button: 1 presses it, and it reads 0.
    fn is_button(&self) -> bool {
        match self.formula.content {
            Content::Point(point) => self.writable && point.group() == Group::Command,
            _ => false,
        }
    }

    /// Appends nothing if the value does not fit.
    fn push_value(&self, value: &Value, words: &mut Vec<u16>) -> Result<(), Unfit> {
        if self.format == Format::String {
            return self.push_text(value.to_string(), words);
        }
        let number = value.as_number().ok_or(Unfit::OutOfRange)?;
        // A float would keep the sign of a negative zero.
        let number = if number.is_zero() {
            Decimal::ZERO
        } else {
            number
        };
        let pattern = self.format.pattern(number).ok_or(Unfit::OutOfRange)?;
        self.push_pattern(pattern, words);
        Ok(())
    }

    /// Two bytes to a word, padded with zeros.
    fn push_text(&self, text: String, words: &mut Vec<u16>) -> Result<(), Unfit> {
        let mut bytes = text.into_bytes();
        let room = usize::from(self.length) * 2;
        if bytes.len() > room {
            return Err(Unfit::OutOfRange);
        }
        bytes.resize(room, 0);
        let (pairs, _) = bytes.as_chunks();
        for pair in pairs {
            words.push(self.order.word(*pair));
        }
        Ok(())
    }

    fn push_pattern(&self, pattern: u64, words: &mut Vec<u16>) {
        let high_word_first = self.order.has_high_word_first();
        for index in 0..self.length {
            let words_below = if high_word_first {
                self.length - 1 - index
            } else {
                index
            };
            let shifted = pattern.unbounded_shr(u16::BITS * u32::from(words_below));
            let [.., high, low] = shifted.to_be_bytes();
            words.push(self.order.word([high, low]));
        }
    }
}
