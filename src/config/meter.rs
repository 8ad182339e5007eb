//! The `[[bus.meter]]` blocks.

use super::Loader;
use super::common_address::{self, StationAddress};
use super::control::{self, Control};
use super::file::MeterBlock;
use super::name::parse_name;
use super::secret::{SecretKeys, stray_space};
use super::unit_id::UnitId;
use super::units;
use crate::config_file::{FileError, Number, Source, Spanned};
use crate::mapping::Mapping;
use crate::point::{Point, Reading, Scaling, Value};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Family, Locator, Model, Read};
use jiff::tz::{Offset, TimeZone};
use rust_decimal::Decimal;
use std::sync::Arc;

/// The decimal places that a ratio may add to a value.
const RATIO_DECIMALS: u32 = 3;
const LARGEST_RATIO: u32 = 100_000;
const LARGEST_OFFSET_HOURS: u8 = 14;

/// One meter. No other meter of the bridge has its name, in any letter case.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MeterSettings {
    pub(crate) name: Arc<str>,
    pub(crate) unit_id: Option<UnitId>,
    /// Added to each address of its mapping, in every table. None then passes 65535.
    pub(crate) register_offset: u16,
    /// IEC 104 serves the meter under it, if its mapping has objects.
    pub(crate) station: Option<StationAddress>,
    pub(crate) access: MeterAccess,
    pub(crate) mapping: Arc<Mapping>,
    pub(crate) control: Control,
}

pub(super) fn has_family(meters: &[Arc<MeterSettings>], family: Family) -> bool {
    meters
        .iter()
        .any(|meter| meter.access.model.family() == family)
}

/// What it takes to talk to a meter and make sense of its replies.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct MeterAccess {
    pub(crate) model: Model,
    pub(crate) locator: Locator,
    pub(crate) password: Password,
    /// With none, no session is ever opened at level 2.
    pub(crate) admin_password: Option<Password>,
    /// The points that mappings add to the command table.
    pub(crate) declared: Vec<Arc<Read>>,
    pub(crate) ratios: Ratios,
    pub(crate) zone: TimeZone,
}

impl MeterAccess {
    /// With the factory's password, no transformers and the host's time zone.
    pub(crate) fn new(model: Model, locator: Locator) -> MeterAccess {
        MeterAccess {
            model,
            locator,
            password: Password::factory(Level::Consumer),
            admin_password: None,
            declared: Vec::new(),
            ratios: Ratios {
                current: Decimal::ONE,
                voltage: Decimal::ONE,
            },
            zone: TimeZone::system(),
        }
    }
}

/// Instrument transformer ratios. A meter stores its own but does not apply them (3.25).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ratios {
    pub(crate) current: Decimal,
    pub(crate) voltage: Decimal,
}

impl Ratios {
    /// The reading in primary values.
    pub(crate) fn to_primary(self, reading: Reading) -> Reading {
        let Reading { point, value } = reading;
        Reading {
            point,
            value: value.map(|value| self.apply(point, value)),
        }
    }

    /// The value on the transformers' primary side.
    pub(crate) fn apply(&self, point: Point, value: Value) -> Value {
        let ratio = match point.definition().scaling {
            Scaling::None => return value,
            Scaling::Voltage => self.voltage,
            Scaling::Current => self.current,
            Scaling::Both => self.voltage * self.current,
        };
        let Value::Number(number) = value else {
            return value;
        };
        // A ratio such as 100/3 would fill all 28 digits, and a zero would lose its own.
        let most_decimals = number.scale() + RATIO_DECIMALS;
        let mut product = number.saturating_mul(ratio).round_dp(most_decimals);
        product.rescale(product.scale().max(number.scale()));
        Value::Number(product)
    }
}

pub(crate) fn parse_ratio(ratio: Decimal) -> Result<Decimal, String> {
    let one_thousandth = Decimal::new(1, 3);
    if ratio < one_thousandth || ratio > Decimal::from(LARGEST_RATIO) {
        return Err(format!(
            "a transformer ratio must be from 0.001 to 100000, not {ratio}"
        ));
    }
    Ok(ratio)
}

/// A zone's name, or a fixed offset such as `+03:00`.
pub(crate) fn parse_zone(text: &str) -> Result<TimeZone, String> {
    let text = text.trim();
    if let Some(offset) = parse_offset(text) {
        return Ok(TimeZone::fixed(offset));
    }
    TimeZone::get(text).map_err(|_| {
        format!(
            "unknown time zone {text:?}; give a name such as \"Europe/Moscow\" \
             (from the tzdata package) or an offset such as \"+03:00\""
        )
    })
}

/// Takes `+03:00`, `+3` or `UTC+3`.
fn parse_offset(text: &str) -> Option<Offset> {
    let upper = text.to_uppercase();
    let signed = upper.trim_start_matches("UTC").trim_start_matches("GMT");
    let digits = signed.strip_prefix(['+', '-'])?;
    let (hours, minutes) = digits.split_once(':').unwrap_or((digits, "0"));
    let hours: u8 = hours.parse().ok()?;
    let minutes: u8 = minutes.parse().ok()?;
    if hours > LARGEST_OFFSET_HOURS || minutes >= 60 {
        return None;
    }
    let mut seconds = i32::from(hours) * 3600 + i32::from(minutes) * 60;
    if signed.starts_with('-') {
        seconds = -seconds;
    }
    Offset::from_seconds(seconds).ok()
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &Spanned<MeterBlock>,
    zone: &TimeZone,
    mapping: Arc<Mapping>,
) -> Result<MeterSettings, FileError> {
    let source = loader.source;
    let model: Model = source.check(&block.model, |model| Ok(model.parse()?))?;
    let locator = resolve_locator(source, block, model)?;
    let mut access = MeterAccess::new(model, locator);
    let keys = SecretKeys {
        inline: &block.password,
        file: &block.password_file,
        variable: &block.password_env,
    };
    if let Some(password) = resolve_password(loader, &keys)? {
        access.password = password;
    }
    let admin_keys = SecretKeys {
        inline: &block.admin_password,
        file: &block.admin_password_file,
        variable: &block.admin_password_env,
    };
    access.admin_password = resolve_password(loader, &admin_keys)?;
    let control = control::resolve(loader, block, model, &mapping)?;
    if access.admin_password.is_none() && !control.allowed.is_empty() {
        access.admin_password = Some(Password::factory(Level::Owner));
    }
    access.declared = mapping.declared.clone();
    access.ratios = Ratios {
        current: resolve_ratio(source, &block.ct_ratio)?,
        voltage: resolve_ratio(source, &block.vt_ratio)?,
    };
    let own_zone = source.check_given(&block.time_zone, |text| parse_zone(text))?;
    access.zone = own_zone.unwrap_or(zone.clone());
    Ok(MeterSettings {
        name: source.check(&block.name, |name| parse_name(name))?,
        unit_id: source.check_given(&block.unit_id, |id| UnitId::from_key("unit_id", *id))?,
        register_offset: units::resolve_offset(source, block, &mapping)?,
        station: common_address::resolve(source, block)?,
        access,
        mapping,
        control,
    })
}

fn resolve_locator(
    source: &Source,
    block: &Spanned<MeterBlock>,
    model: Model,
) -> Result<Locator, FileError> {
    let serial = source.check_given(&block.serial, |serial| Ok(serial.parse()?))?;
    let (address, place) = match &block.address {
        Some(address) => (Some(address.0), source.place(address)),
        None => (None, source.place(block)),
    };
    Locator::new(model, address, serial).map_err(|problem| place.error(problem))
}

fn resolve_password(loader: &mut Loader, keys: &SecretKeys) -> Result<Option<Password>, FileError> {
    let Some((secret, place)) = keys.resolve(loader)? else {
        return Ok(None);
    };
    let problem = match secret.0.parse::<Password>() {
        Ok(password) => return Ok(Some(password)),
        Err(problem) => problem,
    };
    // Warnings are not shown with an error, so this one has to name the space itself.
    match stray_space(&secret) {
        Some(fault) => Err(place.error(format_args!("{problem}; this one {fault}"))),
        None => Err(place.error(problem)),
    }
}

fn resolve_ratio(source: &Source, written: &Option<Spanned<Number>>) -> Result<Decimal, FileError> {
    let ratio = source.check_given(written, |ratio| parse_ratio(ratio.0))?;
    Ok(ratio.unwrap_or(Decimal::ONE))
}
