//! `[[object]]` blocks: a meter's information objects in IEC 60870-5-104.

use super::file::{ObjectBlock, ObjectType, Parsed};
use super::formula::{Content, Formula};
use super::formula_keys::ContentKey;
use super::scope::Scope;
use crate::config_file::{FileError, Place, Source, Spanned};
use crate::point::{Kind, KnownPoint};
use rust_decimal::Decimal;
use std::ops::RangeInclusive;

/// An address has three bytes, and 0 means the whole station.
const ADDRESSES: RangeInclusive<u32> = 1..=0xFF_FFFF;

/// One information object.
///
/// Its type suits its formula. If it is writable, it is a single point that holds the relay.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Object {
    pub(crate) address: u32,
    pub(crate) object_type: ObjectType,
    pub(crate) formula: Formula,
    /// The least change that is sent unasked, after the factor.
    pub(crate) deadband: Decimal,
    pub(crate) writable: bool,
    pub(super) description: String,
    pub(super) description_ru: String,
    place: Place,
}

/// In address order. No two have the same address.
pub(super) fn resolve(files: &[Parsed], scope: &Scope) -> Result<Vec<Object>, FileError> {
    let mut objects = Vec::new();
    for Parsed { source, file } in files {
        for block in &file.object {
            objects.push(parse_object(source, block, scope)?);
        }
    }
    objects.sort_by_key(|object| object.address);
    for [first, second] in objects.array_windows() {
        if first.address == second.address {
            return Err(second.place.error(format_args!(
                "duplicate object address {}: it is already used at {}",
                second.address, first.place
            )));
        }
    }
    Ok(objects)
}

fn parse_object(
    source: &Source,
    block: &Spanned<ObjectBlock>,
    scope: &Scope,
) -> Result<Object, FileError> {
    let mut formula = Formula::parse(source, content_key(source, block)?, scope)?;
    source.check(block, |block| check_content(block, &formula.content))?;
    formula.parse_scale(source, block.factor.as_ref(), None)?;
    let deadband = source.check_given(&block.deadband, |deadband| check_deadband(deadband.0))?;
    let description = match &block.description {
        Some(text) => text.0.clone(),
        None => String::new(),
    };
    let description_ru = match &block.description_ru {
        Some(text) => text.0.clone(),
        None => description.clone(),
    };
    Ok(Object {
        address: source.check(&block.address, |address| {
            address.within("address", ADDRESSES)
        })?,
        object_type: block.object_type,
        formula,
        deadband: deadband.unwrap_or(Decimal::ZERO),
        writable: block.writable,
        description,
        description_ru,
        place: source.place(&block.address),
    })
}

fn content_key<'a>(
    source: &Source,
    block: &'a Spanned<ObjectBlock>,
) -> Result<ContentKey<'a>, FileError> {
    match (&block.point, &block.sum, &block.mean) {
        (Some(name), None, None) => Ok(ContentKey::Point(name)),
        (None, Some(names), None) => Ok(ContentKey::Sum(names)),
        (None, None, Some(names)) => Ok(ContentKey::Mean(names)),
        _ => Err(source.error(block, "an object needs exactly one of point, sum and mean")),
    }
}

/// Whether the type can hold the content, and takes the block's other keys.
fn check_content(block: &ObjectBlock, content: &Content) -> Result<(), String> {
    let is_single = block.object_type == ObjectType::Single;
    let is_relay = *content == Content::Point(KnownPoint::Relay.point());
    if block.writable && !(is_single && is_relay) {
        return Err("only the relay can be writable, with type = \"single\"".into());
    }
    if is_single && (block.factor.is_some() || block.deadband.is_some()) {
        return Err("type single takes no factor and no deadband".into());
    }
    let Content::Point(point) = *content else {
        if is_single {
            return Err("type single takes one flag, and no sum or mean".into());
        }
        return Ok(());
    };
    let needs_every_digit = point.kind() == Kind::Time || point == KnownPoint::SerialNumber;
    if needs_every_digit {
        if block.object_type != ObjectType::Counter {
            return Err(format!(
                "{point} needs type = \"counter\"; a float would lose its last digits"
            ));
        }
        return Ok(());
    }
    match point.kind() {
        Kind::Flag | Kind::Switch if !is_single => {
            Err(format!("{point} is a flag, so it needs type = \"single\""))
        }
        Kind::Number if is_single => Err(format!(
            "{point} is a number, so it needs type = \"float\" or \"counter\""
        )),
        Kind::Text | Kind::List => Err(format!("{point} is text, which no object can hold")),
        _ => Ok(()),
    }
}

fn check_deadband(deadband: Decimal) -> Result<Decimal, String> {
    if deadband < Decimal::ZERO {
        return Err("a deadband cannot be negative".into());
    }
    Ok(deadband)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mapping::{Mapping, find};
    use crate::point::Point;

    #[test]
    fn a_wrong_object_is_refused_with_its_line() {
        #[rustfmt::skip]
        let cases = [
            ("address = 1, point = 'tariff', type = 'float'", "duplicate object address 1: it is already used at file:2"),
            ("address = 0, point = 'tariff', type = 'float'", "address must be from 1 to 16777215"),
            ("address = 2, type = 'float'", "an object needs exactly one of"),
            ("address = 2, point = 'tariff', type = 'single'", "tariff is a number"),
            ("address = 2, point = 'relay', type = 'float'", "relay is a flag"),
            ("address = 2, point = 'firmware', type = 'counter'", "firmware is text"),
            ("address = 2, point = 'serial_number', type = 'float'", "serial_number needs type"),
            ("address = 2, sum = 'current_l?', type = 'single'", "type single takes one flag"),
            ("address = 2, point = 'relay', type = 'single', factor = -1", "type single takes no factor"),
            ("address = 2, point = 'case_opened', type = 'single', writable = true", "only the relay"),
            ("address = 2, point = 'tariff', type = 'float', deadband = -1", "a deadband cannot be"),
        ];
        for (keys, expected) in cases {
            let first = "{ address = 1, point = 'frequency', type = 'float' }";
            let text = format!("object = [\n{first},\n{{ {keys} }},\n]");
            let error = Mapping::preview(&[Source::new("file", &text)]).unwrap_err();
            assert!(
                error.0.starts_with(&format!("file:3: {expected}")),
                "{error}"
            );
        }
    }

    #[test]
    fn the_built_in_mapping_has_every_everyday_point_that_is_no_text() {
        let mapping = Mapping::merge(&[find("iec104", "".as_ref()).unwrap()]).unwrap();
        let mut missing = Vec::new();
        for point in Point::all().filter(|point| point.group().is_everyday()) {
            let mut objects = mapping.objects.iter();
            if !objects.any(|object| object.formula.points() == [point]) {
                missing.push(point.name());
            }
        }
        assert_eq!(missing, ["firmware"]);
    }
}
