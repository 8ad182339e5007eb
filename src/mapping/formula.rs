//! The value that a register, or its like in another output, takes from a snapshot.

use crate::point::{Group, Point, Quality, Snapshot, Value};
use rust_decimal::Decimal;
use tokio::time::Instant;

/// `content * factor + offset`.
///
/// It says what a value is and how far it can be trusted. How it is encoded, and what is served
/// when it is not fresh, is for each output to say. The factor is never 0.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Formula {
    pub(crate) content: Content,
    pub(crate) factor: Decimal,
    pub(crate) offset: Decimal,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Content {
    Point(Point),
    /// Flags from bit 0. One that the meter lacks is 0.
    Bits(Vec<Point>),
    /// Of those that the meter has.
    Sum(Vec<Point>),
    /// Of those that the meter has.
    Mean(Vec<Point>),
    Constant(Value),
    /// Always absent.
    Nothing,
}

/// A formula's result, with the quality of the worst of its points.
#[derive(Debug, PartialEq)]
pub(crate) enum Evaluation {
    Fresh(Result<Value, Unscalable>),
    /// One of the points is too old, or its meter is offline.
    Stale(Result<Value, Unscalable>),
    /// The meter has none of the points.
    Absent,
    /// One of the points has not been read yet.
    Unread,
}

/// The factor and offset cannot be applied: the value is no number, or the result overflows.
#[derive(Debug, PartialEq)]
pub(crate) struct Unscalable;

impl Formula {
    pub(crate) fn points(&self) -> &[Point] {
        match &self.content {
            Content::Point(point) => std::slice::from_ref(point),
            Content::Bits(points) | Content::Sum(points) | Content::Mean(points) => points,
            Content::Constant(_) | Content::Nothing => &[],
        }
    }

    pub(crate) fn evaluate(&self, snapshot: &Snapshot, now: Instant) -> Evaluation {
        let quality = match &self.content {
            Content::Point(point) => snapshot.quality(*point, now),
            Content::Bits(_) | Content::Sum(_) | Content::Mean(_) => self.combine(snapshot, now),
            Content::Constant(value) => Quality::Fresh(value.clone()),
            Content::Nothing => Quality::Absent,
        };
        match quality {
            Quality::Fresh(value) => Evaluation::Fresh(self.scale(value)),
            Quality::Stale(value) => Evaluation::Stale(self.scale(value)),
            Quality::Absent => Evaluation::Absent,
            Quality::Unread => Evaluation::Unread,
        }
    }

    /// Applies the factor and the offset. Without them a value stays as it is, even if it is text.
    pub(super) fn scale(&self, value: Value) -> Result<Value, Unscalable> {
        // Decimal arithmetic is most of a read's time, and few registers need it. Even `==` is slow.
        let factor_is_one = self.factor.mantissa() == 1 && self.factor.scale() == 0;
        if factor_is_one && self.offset.is_zero() {
            return Ok(value);
        }
        let number = value.as_number().ok_or(Unscalable)?;
        let product = number.checked_mul(self.factor).ok_or(Unscalable)?;
        let scaled = product.checked_add(self.offset).ok_or(Unscalable)?;
        Ok(Value::Number(scaled))
    }

    /// Takes the offset and the factor away from a number that a client has written.
    pub(super) fn unscale(&self, written: Decimal) -> Option<Decimal> {
        let product = written.checked_sub(self.offset)?;
        let number = product.checked_div(self.factor)?;
        Some(number.normalize())
    }

    /// Whether any of its points comes from the meter, and not from the bridge itself.
    pub(super) fn needs_meter(&self) -> bool {
        let points = self.points();
        points.iter().any(|point| point.group() != Group::Bridge)
    }

    pub(super) fn has_absent_point(&self, snapshot: &Snapshot, now: Instant) -> bool {
        self.points()
            .iter()
            .any(|point| snapshot.quality(*point, now) == Quality::Absent)
    }

    /// Adds up the points that the meter has. One that is stale or unread spoils the whole.
    fn combine(&self, snapshot: &Snapshot, now: Instant) -> Quality {
        let mut total = Decimal::ZERO;
        let mut count: usize = 0;
        let mut is_stale = false;
        for (position, point) in self.points().iter().enumerate() {
            let value = match snapshot.quality(*point, now) {
                Quality::Fresh(value) => value,
                Quality::Stale(value) => {
                    is_stale = true;
                    value
                }
                Quality::Absent => continue,
                Quality::Unread => return Quality::Unread,
            };
            let term = match self.content {
                Content::Bits(_) => Some(bit_weight(position, &value)),
                _ => value.as_number(),
            };
            if let Some(term) = term {
                total = total.saturating_add(term);
                count += 1;
            }
        }
        if count == 0 {
            return Quality::Absent;
        }
        let divisor = match self.content {
            Content::Mean(_) => Decimal::from(count),
            _ => Decimal::ONE,
        };
        let value = Value::Number(total / divisor);
        if is_stale {
            Quality::Stale(value)
        } else {
            Quality::Fresh(value)
        }
    }
}

/// What the flag at this position, from 0 to 15, adds to its word.
fn bit_weight(position: usize, flag: &Value) -> Decimal {
    match flag {
        Value::Flag(true) | Value::Switch(true) => Decimal::from(1u64 << position),
        _ => Decimal::ZERO,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    const PHASES: [&str; 3] = ["voltage_l1", "voltage_l2", "voltage_l3"];

    #[derive(Clone, Copy)]
    enum Sample {
        Fresh(i64),
        Stale(i64),
        Absent,
        Unread,
    }

    /// Evaluates `content * 10 + 1` over the three phases.
    fn evaluate(content: fn(Vec<Point>) -> Content, samples: [Sample; 3]) -> Evaluation {
        let points = PHASES.map(Point::known);
        let now = Instant::now();
        let later = now + Duration::from_secs(1);
        let mut snapshot = Snapshot::new(points.into_iter().collect());
        for (point, sample) in points.into_iter().zip(samples) {
            match sample {
                Sample::Fresh(volts) => snapshot.record(point, Some(Value::fixed(volts, 0)), later),
                Sample::Stale(volts) => snapshot.record(point, Some(Value::fixed(volts, 0)), now),
                Sample::Absent => snapshot.record(point, None, later),
                Sample::Unread => {}
            }
        }
        let formula = Formula {
            content: content(points.to_vec()),
            factor: Decimal::TEN,
            offset: Decimal::ONE,
        };
        formula.evaluate(&snapshot, now)
    }

    #[test]
    fn a_sum_and_a_mean_leave_out_the_points_that_the_meter_lacks() {
        let samples = [Sample::Fresh(220), Sample::Absent, Sample::Fresh(230)];
        assert_eq!(
            evaluate(Content::Sum, samples),
            Evaluation::Fresh(Ok(Value::fixed(4501, 0)))
        );
        assert_eq!(
            evaluate(Content::Mean, samples),
            Evaluation::Fresh(Ok(Value::fixed(2251, 0)))
        );
        assert_eq!(
            evaluate(Content::Mean, [Sample::Absent; 3]),
            Evaluation::Absent
        );
    }

    #[test]
    fn a_sum_has_the_quality_of_its_worst_point() {
        let one_stale = [Sample::Fresh(1), Sample::Stale(2), Sample::Fresh(3)];
        assert_eq!(
            evaluate(Content::Sum, one_stale),
            Evaluation::Stale(Ok(Value::fixed(61, 0)))
        );
        let one_unread = [Sample::Fresh(1), Sample::Stale(2), Sample::Unread];
        assert_eq!(evaluate(Content::Sum, one_unread), Evaluation::Unread);
    }

    #[test]
    fn a_result_that_overflows_is_no_number() {
        let formula = Formula {
            content: Content::Constant(Value::Number(Decimal::MAX)),
            factor: Decimal::TEN,
            offset: Decimal::ZERO,
        };
        let snapshot = Snapshot::new(Default::default());
        assert_eq!(
            formula.evaluate(&snapshot, Instant::now()),
            Evaluation::Fresh(Err(Unscalable))
        );
    }
}
