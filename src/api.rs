//! The library's public face: a line, a meter, and its readings.

use crate::config::{Families, LineSettings, MeterAccess, Parity};
use crate::meter::{DirectClient, MeterError, read_points};
use crate::point::{Point, PointSet, Value, present_values, to_f64};
use crate::protocol::{Locator, Model};
use std::fmt;

/// Why a line or a meter could not be set up or read. Its text says what to try.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn of(error: impl std::error::Error) -> Error {
        Error(error.to_string())
    }
}

/// A serial port or a serial server, with any number of meters behind it.
pub struct Line(crate::bus::Line);

impl Line {
    /// `port` is a device path or `tcp://host:port`. It opens with the first read, and again
    /// after a failure.
    pub fn new(port: &str, baud: u32) -> Result<Line, Error> {
        let port = port.parse().map_err(Error)?;
        let timeout_multiplier = 1;
        // The meters are not known yet, so the timing must suit either family.
        let settings = LineSettings::new(
            port,
            baud.into(),
            Parity::None,
            Families::Any,
            timeout_multiplier,
        );
        Ok(Line(crate::bus::Line::new(settings.map_err(Error)?)))
    }
}

/// One meter. It keeps its session, and what it has learnt of the firmware, between reads.
pub struct Meter {
    access: MeterAccess,
    inner: crate::meter::Meter,
}

impl Meter {
    /// A meter of a model such as `"236"`, with the factory's password.
    pub fn new(model: &str, address: u32) -> Result<Meter, Error> {
        let model: Model = model.parse().map_err(Error::of)?;
        let locator = Locator::new(model, Some(address.into()), None).map_err(Error::of)?;
        Ok(Meter::from_access(MeterAccess::new(model, locator)))
    }

    /// Uses another level 1 password.
    pub fn with_password(self, password: &str) -> Result<Meter, Error> {
        let mut access = self.access;
        access.password = password.parse().map_err(Error::of)?;
        Ok(Meter::from_access(access))
    }

    /// Reads points by name or glob. Those that the meter lacks are left out.
    pub async fn read(&mut self, line: &mut Line, points: &[&str]) -> Result<Vec<Reading>, Error> {
        let wanted = Point::select_all(points, &Point::readable()).map_err(Error)?;
        let mut outcome = self.read_once(line, &wanted).await;
        // It is named by its address alone, so whichever meter is there now is the one.
        if outcome == Err(MeterError::Replaced) {
            self.inner.forget();
            outcome = self.read_once(line, &wanted).await;
        }
        let mut readings = Vec::new();
        for (point, value) in present_values(outcome.map_err(Error::of)?) {
            readings.push(Reading { point, value });
        }
        Ok(readings)
    }

    async fn read_once(
        &mut self,
        line: &mut Line,
        wanted: &PointSet,
    ) -> Result<Vec<crate::point::Reading>, MeterError> {
        let mut client = DirectClient::new(&mut self.inner, &mut line.0);
        let mut readings = Vec::new();
        read_points(&mut client, wanted, &mut readings).await?;
        Ok(readings)
    }

    fn from_access(access: MeterAccess) -> Meter {
        Meter {
            inner: crate::meter::Meter::new(access.clone()),
            access,
        }
    }
}

/// One point's value. It prints as `voltage_l1 230.12 V`.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    point: Point,
    value: Value,
}

impl Reading {
    /// The point's name.
    pub fn name(&self) -> &str {
        self.point.name()
    }

    /// The unit of measure, or an empty string.
    pub fn unit(&self) -> &str {
        self.point.unit()
    }

    /// The value with exactly the digits that the meter sent.
    pub fn text(&self) -> String {
        self.value.to_string()
    }

    /// The value as a number: 1 for true or on, and Unix seconds for a time.
    pub fn number(&self) -> Option<f64> {
        self.value.as_number().map(to_f64)
    }
}

impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("{} {} {}", self.point, self.value, self.unit());
        f.write_str(text.trim_end())
    }
}
