//! Finding meters. Everything here only reads.

use super::{DirectClient, Meter, MeterError, RetryPolicy, read_points};
use crate::bus::{Cause, Line, LineError};
use crate::config::MeterAccess;
use crate::point::{KnownPoint, Point, Reading};
use crate::protocol::m23x::Password;
use crate::protocol::{Address, Family, Locator, Model, Request, SerialNumber};

/// A meter that has answered.
pub(crate) struct Found {
    pub(crate) address: Address,
    /// Meters do not tell their model, so this is the likeliest that behaves alike.
    pub(crate) model: Model,
    pub(crate) readings: Vec<Reading>,
    /// Why the readings are incomplete.
    pub(crate) problem: Option<MeterError>,
}

/// Every address that a serial number can mean, in either family.
pub(crate) fn addresses(serial: SerialNumber) -> Vec<Address> {
    let mut addresses: Vec<Address> = [Model::M206, Model::M200, Model::M236]
        .into_iter()
        .flat_map(|model| serial.addresses(model))
        .collect();
    addresses.dedup();
    addresses
}

/// Whether a meter answers its identification. The channel test would not do: its reply is its echo.
pub(crate) async fn is_present(
    line: &mut Line,
    address: Address,
    retry: RetryPolicy,
) -> Result<(), LineError> {
    let request = Request::identification(address);
    let mut outcome = line.exchange(&request).await;
    for extra in 0..2 {
        // Anything but silence is a sign of life, and a meter can ignore a first request.
        let silent = |error: &LineError| matches!(error.cause, Cause::Silence | Cause::EchoOnly);
        if outcome
            .as_ref()
            .is_err_and(|error| !silent(error) || (retry == RetryPolicy::Persistent && extra == 0))
        {
            outcome = line.exchange(&request).await;
        }
    }
    outcome.map(drop)
}

pub(crate) async fn identify(
    line: &mut Line,
    address: Address,
    password: Option<&Password>,
) -> Found {
    let family = address.family();
    let assumed = if family == Family::M20x {
        Model::M206
    } else {
        Model::M236
    };
    let mut access = MeterAccess::new(
        assumed,
        Locator {
            addresses: vec![address],
            serial: None,
        },
    );
    access.password = password.cloned().unwrap_or(access.password);
    let names: &[&str] = match family {
        Family::M20x => &[
            "serial_number",
            "firmware",
            "manufacture_date",
            "variant",
            "frequency",
            "reactive_power",
        ],
        Family::M23x => &[
            "serial_number",
            "firmware",
            "manufacture_date",
            "phases",
            "nominal_voltage",
            "rated_max_current",
            "features",
        ],
    };
    let mut meter = Meter::new(access);
    let mut readings = Vec::new();
    let wanted = names.iter().map(|name| Point::known(name)).collect();
    let mut client = DirectClient::new(&mut meter, line);
    let problem = read_points(&mut client, &wanted, &mut readings).await.err();
    if readings.is_empty() {
        readings.push(Reading {
            point: KnownPoint::SerialNumber.point(),
            value: meter.serial_number.clone(),
        });
    }
    let text = |name| {
        readings
            .iter()
            .find(|reading| reading.point.name() == name)
            .and_then(|reading| Some(reading.value.as_ref()?.to_string()))
    };
    let six_digits = text("serial_number")
        .and_then(|serial| serial.parse::<u32>().ok())
        .is_some_and(|serial| serial != address.number() && serial % 1_000_000 == address.number());
    let major = text("firmware").and_then(|version| version.split('.').next()?.parse::<u8>().ok());
    let model = match family {
        Family::M20x if text("reactive_power").is_some() => Model::M206,
        Family::M20x if six_digits || text("frequency").is_none() => Model::M200,
        Family::M20x => Model::M203,
        Family::M23x if text("phases").as_deref() == Some("1") => Model::M204,
        Family::M23x if major.is_some_and(|major| major < 8) => Model::M230,
        Family::M23x => Model::M236,
    };
    readings.retain(|reading| !matches!(reading.point.name(), "frequency" | "reactive_power"));
    Found {
        address,
        model,
        readings,
        problem,
    }
}
