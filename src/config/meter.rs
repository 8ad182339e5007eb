use super::control::{self, Control};
use super::file::MeterBlock;
use super::secret::SecretKeys;
use super::{Loader, UnitId};
use crate::config_file::{FileError, Spanned};
use crate::mapping::Mapping;
use crate::point::{Point, Reading, Scaling, Value};
use crate::protocol::m23x::{Level, Password};
use crate::protocol::{Locator, Model, Read};
use jiff::tz::{Offset, TimeZone};
use rust_decimal::Decimal;
use std::sync::Arc;

#[derive(Debug, PartialEq)]
pub(crate) struct MeterSettings {
    pub(crate) name: Arc<str>,
    pub(crate) unit_id: Option<UnitId>,
    pub(crate) access: MeterAccess,
    pub(crate) mapping: Arc<Mapping>,
    pub(crate) control: Control,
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
        match value {
            Value::Number(number) => {
                // A ratio such as 100/3 would fill all 28 digits, and a zero would lose its own.
                let mut product = number.saturating_mul(ratio).round_dp(number.scale() + 3);
                product.rescale(product.scale().max(number.scale()));
                Value::Number(product)
            }
            other => other,
        }
    }
}

pub(crate) fn parse_ratio(ratio: Decimal) -> Result<Decimal, String> {
    if ratio < Decimal::new(1, 3) || ratio > Decimal::from(100_000) {
        return Err(format!(
            "a transformer ratio must be from 0.001 to 100000, not {ratio}"
        ));
    }
    Ok(ratio)
}

/// A zone's name, or a fixed offset such as `+03:00`.
pub(crate) fn parse_zone(text: &str) -> Result<TimeZone, String> {
    let text = text.trim();
    let fixed = || {
        let upper = text.to_uppercase();
        let offset = upper.trim_start_matches("UTC").trim_start_matches("GMT");
        let sign = if offset.starts_with('-') { -1 } else { 1 };
        let digits = offset.strip_prefix(['+', '-'])?;
        let (hours, minutes) = digits.split_once(':').unwrap_or((digits, "0"));
        let (hours, minutes) = (
            hours.parse::<u8>().ok()?,
            minutes.parse::<u8>().ok().filter(|m| *m < 60)?,
        );
        let seconds = i32::from(hours) * 3600 + i32::from(minutes) * 60;
        Offset::from_seconds(sign * seconds)
            .ok()
            .filter(|_| hours <= 14)
            .map(TimeZone::fixed)
    };
    fixed().or_else(|| TimeZone::get(text).ok()).ok_or_else(|| {
        format!("unknown time zone {text:?}; give a name such as \"Europe/Moscow\" (from the tzdata package) or an offset such as \"+03:00\"")
    })
}

/// Checks a name that becomes one level of a topic.
pub(super) fn parse_name(text: &str) -> Result<Arc<str>, String> {
    let name = text.trim();
    if name.is_empty() || name.chars().count() > 100 {
        return Err("a name takes 1 to 100 characters".into());
    }
    if name == "." || name == ".." {
        return Err("a name of dots alone would not survive in a URL".into());
    }
    let noncharacter =
        |c: char| matches!(u32::from(c), 0xFDD0..=0xFDEF) || u32::from(c) & 0xFFFE == 0xFFFE;
    let forbidden = name
        .chars()
        .find(|c| "/+#".contains(*c) || c.is_control() || noncharacter(*c));
    match forbidden.or(name.starts_with('$').then_some('$')) {
        Some(c) => Err(format!(
            "the name {name:?} cannot hold {c:?}, which has its own meaning in an MQTT topic"
        )),
        None => Ok(name.into()),
    }
}

pub(super) fn resolve(
    loader: &mut Loader,
    block: &Spanned<MeterBlock>,
    zone: &TimeZone,
    mapping: Arc<Mapping>,
) -> Result<MeterSettings, FileError> {
    let source = loader.source;
    let model: Model = source.check(&block.model, |model| Ok(model.parse()?))?;
    let serial = source.check_given(&block.serial, |serial| Ok(serial.parse()?))?;
    let locator = match &block.address {
        Some(address) => source.check(address, |address| {
            Ok(Locator::new(model, Some(address.0), serial)?)
        })?,
        None => source.check(block, |_| Ok(Locator::new(model, None, serial)?))?,
    };
    let mut access = MeterAccess::new(model, locator);
    let keys = SecretKeys {
        inline: &block.password,
        file: &block.password_file,
        variable: &block.password_env,
    };
    if let Some((secret, place)) = keys.resolve(loader)? {
        access.password = secret.0.parse().map_err(|problem| place.error(problem))?;
    }
    let keys = SecretKeys {
        inline: &block.admin_password,
        file: &block.admin_password_file,
        variable: &block.admin_password_env,
    };
    if let Some((secret, place)) = keys.resolve(loader)? {
        access.admin_password = Some(secret.0.parse().map_err(|problem| place.error(problem))?);
    }
    let control = control::resolve(loader, block, model, &mapping)?;
    if !control.allowed.is_empty() {
        access
            .admin_password
            .get_or_insert(Password::factory(Level::Owner));
    }
    access.declared = mapping.declared.clone();
    let ratio = |written| {
        Ok(source
            .check_given(written, |ratio: &crate::config_file::Number| {
                parse_ratio(ratio.0)
            })?
            .unwrap_or(Decimal::ONE))
    };
    access.ratios = Ratios {
        current: ratio(&block.ct_ratio)?,
        voltage: ratio(&block.vt_ratio)?,
    };
    access.zone = source
        .check_given(&block.time_zone, |text| parse_zone(text))?
        .unwrap_or(zone.clone());
    Ok(MeterSettings {
        name: source.check(&block.name, |name| parse_name(name))?,
        unit_id: source.check_given(&block.unit_id, |id| {
            id.within("unit_id", 1..=247).map(UnitId)
        })?,
        access,
        mapping,
        control,
    })
}
