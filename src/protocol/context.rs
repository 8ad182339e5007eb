//! The meter, the time zone and the moment in which bytes are read or written.

use super::Capabilities;
use crate::point::{LocalTime, Value};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

/// What a decoder needs besides the bytes.
pub(crate) struct Context<'a> {
    pub(crate) capabilities: Capabilities,
    pub(crate) zone: &'a TimeZone,
    pub(crate) now: Timestamp,
}

impl Context<'_> {
    /// The time that the meter's clock shows now.
    pub(super) fn clock(&self, civil: DateTime) -> Option<Value> {
        LocalTime::nearest(civil, self.zone, self.now).map(Value::Time)
    }

    /// A time from the meter's records, which do not say which season's it is.
    pub(crate) fn recorded(&self, civil: DateTime) -> Option<LocalTime> {
        LocalTime::recorded(civil, self.zone, None)
    }

    /// How many seconds a clock that shows this time is ahead.
    pub(super) fn drift(&self, civil: DateTime) -> Option<Value> {
        let time = LocalTime::nearest(civil, self.zone, self.now)?;
        Some(Value::fixed(time.unix_seconds() - self.now.as_second(), 0))
    }
}
