//! Finding meters. Everything here only reads.

use super::{DirectClient, Meter, MeterError, RetryPolicy, read_points};
use crate::bus::{Line, LineError};
use crate::config::MeterAccess;
use crate::point::{KnownPoint, PointSet, Reading, Value};
use crate::protocol::m23x::Password;
use crate::protocol::{Address, Family, Locator, Model, Request, SerialNumber};

/// Anything but silence is a sign of life, so it is worth so many identifications.
const ATTEMPTS_AFTER_NOISE: usize = 3;
/// A meter can ignore a first request.
const PERSISTENT_ATTEMPTS: usize = 2;
/// A 200's address is the last six digits of its serial number.
const SIX_DIGITS: u32 = 1_000_000;
/// An M23x with an older firmware is taken for a 230.
const FIRST_MAJOR_VERSION_OF_236: u8 = 8;

const M20X_DETAILS: &[KnownPoint] = &[
    KnownPoint::SerialNumber,
    KnownPoint::Firmware,
    KnownPoint::ManufactureDate,
    KnownPoint::Variant,
];
/// Read only to tell the models apart.
const M20X_PROBES: &[KnownPoint] = &[KnownPoint::Frequency, KnownPoint::ReactivePower];
const M23X_DETAILS: &[KnownPoint] = &[
    KnownPoint::SerialNumber,
    KnownPoint::Firmware,
    KnownPoint::ManufactureDate,
    KnownPoint::Phases,
    KnownPoint::NominalVoltage,
    KnownPoint::RatedMaxCurrent,
    KnownPoint::Features,
];

/// A meter that has answered.
pub(crate) struct Found {
    pub(crate) address: Address,
    /// Meters do not tell their model, so this is the likeliest that behaves alike.
    pub(crate) model: Model,
    pub(crate) readings: Vec<Reading>,
    /// Why the readings are incomplete.
    pub(crate) problem: Option<MeterError>,
}

impl Found {
    pub(crate) fn serial_number(&self) -> Option<&Value> {
        value_of(KnownPoint::SerialNumber, &self.readings)
    }
}

/// Every address that a serial number can mean, in either family.
pub(crate) fn addresses(serial: SerialNumber) -> Vec<Address> {
    let mut addresses = Vec::new();
    for model in [Model::M206, Model::M200, Model::M236] {
        addresses.extend(serial.addresses(model));
    }
    addresses.dedup();
    addresses
}

/// Fails unless a meter answers its identification. The channel test would not do, since its
/// reply is its echo.
pub(crate) async fn check_present(
    line: &mut Line,
    address: Address,
    retry: RetryPolicy,
) -> Result<(), LineError> {
    let request = Request::identification(address);
    let mut attempts = 0;
    loop {
        let Err(error) = line.exchange(&request).await else {
            return Ok(());
        };
        attempts += 1;
        let allowed = if !error.cause.is_silence() {
            ATTEMPTS_AFTER_NOISE
        } else if retry == RetryPolicy::Persistent {
            PERSISTENT_ATTEMPTS
        } else {
            1
        };
        if attempts >= allowed {
            return Err(error);
        }
    }
}

/// The M23x on this line that could take frames to this address for a write, if there is one.
pub(crate) async fn endangered_m23x(line: &mut Line, address: Address) -> Option<Address> {
    let m23x = address.m23x_that_hears_a_write()?;
    let Err(error) = check_present(line, m23x, RetryPolicy::Persistent).await else {
        return Some(m23x);
    };
    // Damaged bytes may be its reply.
    let is_absent = error.cause.is_silence() || error.cause.is_link_failure();
    if is_absent { None } else { Some(m23x) }
}

/// Reads the details of a meter that [is present](check_present), and guesses its model.
pub(crate) async fn identify(
    line: &mut Line,
    address: Address,
    password: Option<&Password>,
) -> Found {
    let mut meter = Meter::new(access_to(address, password));
    let mut client = DirectClient::new(&mut meter, line);
    let mut readings = Vec::new();
    let wanted = points_to_read(address.family());
    let problem = read_points(&mut client, &wanted, &mut readings).await.err();
    if readings.is_empty() {
        readings.push(Reading {
            point: KnownPoint::SerialNumber.point(),
            value: meter.serial_number.clone(),
        });
    }
    let model = match address.family() {
        Family::M20x => guess_m20x_model(address, &readings),
        Family::M23x => guess_m23x_model(&readings),
    };
    for probe in M20X_PROBES {
        readings.retain(|reading| reading.point != *probe);
    }
    Found {
        address,
        model,
        readings,
        problem,
    }
}

/// The likeliest model of the M20x at this address, from as few reads as tell it.
pub(super) async fn m20x_model(line: &mut Line, address: Address) -> Result<Model, MeterError> {
    let points = [&[KnownPoint::SerialNumber], M20X_PROBES].concat();
    let wanted: PointSet = points.into_iter().map(KnownPoint::point).collect();
    let mut meter = Meter::new(access_to(address, None));
    let readings = meter.read_all(line, &wanted).await?;
    Ok(guess_m20x_model(address, &readings))
}

/// Until its model is guessed, a meter is asked as a 206 or a 236.
fn access_to(address: Address, password: Option<&Password>) -> MeterAccess {
    let model = match address.family() {
        Family::M20x => Model::M206,
        Family::M23x => Model::M236,
    };
    let locator = Locator {
        addresses: vec![address],
        serial: None,
    };
    let mut access = MeterAccess::new(model, locator);
    if let Some(password) = password {
        access.password = password.clone();
    }
    access
}

fn points_to_read(family: Family) -> PointSet {
    let points = match family {
        Family::M20x => [M20X_DETAILS, M20X_PROBES].concat(),
        Family::M23x => M23X_DETAILS.to_vec(),
    };
    points.into_iter().map(KnownPoint::point).collect()
}

fn guess_m20x_model(address: Address, readings: &[Reading]) -> Model {
    if text_of(KnownPoint::ReactivePower, readings).is_some() {
        return Model::M206;
    }
    let has_frequency = text_of(KnownPoint::Frequency, readings).is_some();
    if !has_frequency || is_shortened_serial_number(address, readings) {
        return Model::M200;
    }
    Model::M203
}

/// Whether the address is the last six digits of a longer serial number.
fn is_shortened_serial_number(address: Address, readings: &[Reading]) -> bool {
    let Some(text) = text_of(KnownPoint::SerialNumber, readings) else {
        return false;
    };
    let Ok(serial) = text.parse::<u32>() else {
        return false;
    };
    serial != address.number() && serial % SIX_DIGITS == address.number()
}

fn guess_m23x_model(readings: &[Reading]) -> Model {
    if text_of(KnownPoint::Phases, readings).as_deref() == Some("1") {
        return Model::M204;
    }
    match major_version(readings) {
        Some(major) if major < FIRST_MAJOR_VERSION_OF_236 => Model::M230,
        _ => Model::M236,
    }
}

fn major_version(readings: &[Reading]) -> Option<u8> {
    let version = text_of(KnownPoint::Firmware, readings)?;
    let major = version.split('.').next()?;
    major.parse().ok()
}

fn value_of(point: KnownPoint, readings: &[Reading]) -> Option<&Value> {
    let reading = readings.iter().find(|reading| reading.point == point)?;
    reading.value.as_ref()
}

fn text_of(point: KnownPoint, readings: &[Reading]) -> Option<String> {
    value_of(point, readings).map(Value::to_string)
}
