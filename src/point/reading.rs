//! A point together with a value.

use super::{Point, Value};

/// What a meter has said about one point.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reading {
    pub(crate) point: Point,
    /// `None` if the meter does not have or does not measure the point.
    pub(crate) value: Option<Value>,
}

impl Reading {
    pub(crate) fn new(point: Point, value: Value) -> Reading {
        Reading {
            point,
            value: Some(value),
        }
    }

    pub(crate) fn absent(point: Point) -> Reading {
        Reading { point, value: None }
    }
}

/// The points that have a value, as [`state_object`](super::state_object) takes them.
pub(crate) fn present_values(readings: Vec<Reading>) -> Vec<(Point, Value)> {
    let mut values = Vec::new();
    for reading in readings {
        if let Some(value) = reading.value {
            values.push((reading.point, value));
        }
    }
    values
}

/// A value that a write gives to a point, or leaves it with.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Assignment {
    pub(crate) point: Point,
    pub(crate) value: Value,
}

impl Assignment {
    pub(crate) fn new(point: Point, value: Value) -> Assignment {
        Assignment { point, value }
    }
}
