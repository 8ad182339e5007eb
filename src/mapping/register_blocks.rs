//! From `[[register]]` blocks to a map.

use super::file::{Parsed, RegisterBlock, RegisterDefaults};
use super::format::{Format, Order};
use super::registers::{Content, OnStale, Register, RegisterMap, Table};
use super::scope::Scope;
use crate::config_file::{FileError, List, Number, Source, Spanned};
use crate::point::{Group, Kind, Point, Value};
use rust_decimal::Decimal;

pub(super) fn resolve(files: &[Parsed], scope: &Scope) -> Result<RegisterMap, FileError> {
    let mut all = Vec::new();
    for Parsed { source, file } in files {
        for block in &file.register {
            all.extend(registers(source, block, &file.modbus, scope)?);
        }
        let inverted = file
            .modbus
            .invert
            .as_ref()
            .map(|names| listed(source, names, scope))
            .transpose()?
            .unwrap_or_default();
        for register in all
            .iter_mut()
            .filter(|register| !matches!(register.format, Format::Bits | Format::String))
        {
            if register
                .points()
                .iter()
                .any(|point| inverted.contains(point))
            {
                register.factor = -register.factor;
            }
        }
    }
    RegisterMap::new(all)
}

/// One register, or a run of single bits.
fn registers(
    source: &Source,
    block: &Spanned<RegisterBlock>,
    defaults: &RegisterDefaults,
    scope: &Scope,
) -> Result<Vec<Register>, FileError> {
    let table = block.table.or(defaults.table).unwrap_or(Table::Both);
    let content = content(source, block, scope)?;
    let format = source.check(block, |block| format(block, table, &content))?;
    let length = source.check_given(&block.length, |length| match format {
        Format::String => length.within("length", 1..=125),
        _ => Err("only a string has a length".into()),
    })?;
    let factor = source.check_given(&block.factor, |factor| match format {
        Format::String | Format::Bits => Err(format!("type {format} takes no factor")),
        _ if factor.0.is_zero() => Err("a factor of 0 would turn every value into 0".into()),
        _ => Ok(factor.0),
    })?;
    let offset = source.check_given(&block.offset, |offset| match format {
        Format::String | Format::Bits => Err(format!("type {format} takes no offset")),
        _ => Ok(offset.0),
    })?;
    source.check(block, |block| {
        check_writable(block, table, &content, format)
    })?;
    let sentinel = source.check_given(&block.sentinel, |sentinel| {
        format
            .pattern(sentinel.0)
            .ok_or_else(|| format!("{} does not fit type {format}", sentinel.0))
    })?;
    let register = Register {
        table,
        address: source.check(&block.address, |address| {
            address.within("address", 0..=u16::MAX)
        })?,
        length: length.unwrap_or(format.registers()),
        content,
        format,
        order: block
            .order
            .or(defaults.order)
            .filter(|_| !table.holds_bits())
            .unwrap_or(Order::Abcd),
        factor: factor.unwrap_or(Decimal::ONE),
        offset: offset.unwrap_or_default(),
        writable: block.writable,
        description: block
            .description
            .as_ref()
            .map(|text| text.0.clone())
            .unwrap_or_default(),
        place: source.place(&block.address),
        on_stale: block
            .on_stale
            .or(defaults.on_stale)
            .unwrap_or(OnStale::Exception),
        // A single bit has no room for a sentinel.
        sentinel: sentinel.unwrap_or(if table.holds_bits() {
            0
        } else {
            format.sentinel()
        }),
    };
    if let (Content::Constant(value), Some(written)) = (&register.content, &block.value)
        && !register.push_value(value, &mut Vec::new())
    {
        return Err(source.error(
            written,
            format_args!("{value} does not fit this {format} register"),
        ));
    }
    let span = if table.holds_bits() {
        register.points().len()
    } else {
        register.length.into()
    };
    if usize::from(register.address) + span > 0x1_0000 {
        return Err(register
            .place
            .error("this register runs past address 65535"));
    }
    if !table.holds_bits() {
        return Ok(vec![register]);
    }
    let bits = register.points().iter().zip(register.address..=u16::MAX);
    Ok(bits
        .map(|(flag, address)| Register {
            address,
            content: Content::Point(*flag),
            ..register.clone()
        })
        .collect())
}

fn content(
    source: &Source,
    block: &Spanned<RegisterBlock>,
    scope: &Scope,
) -> Result<Content, FileError> {
    let numbers = |names: &Spanned<List>| match listed(source, names, scope)? {
        points if !points.is_empty() && points.iter().all(|point| point.kind() == Kind::Number) => {
            Ok(points)
        }
        _ => Err(source.error(names, "a sum or a mean takes points that are numbers")),
    };
    match (
        &block.point,
        &block.points,
        &block.sum,
        &block.mean,
        &block.value,
    ) {
        (Some(name), None, None, None, None) => {
            source.check(name, |name| match Point::find(name, scope.known)? {
                point if point.group() == Group::Command && block.writable => {
                    Ok(Content::Point(point))
                }
                _ => scope.point(name).map(Content::Point),
            })
        }
        (None, Some(names), None, None, None) => listed(source, names, scope).map(Content::Bits),
        (None, None, Some(names), None, None) => numbers(names).map(Content::Sum),
        (None, None, None, Some(names), None) => numbers(names).map(Content::Mean),
        (None, None, None, None, Some(value)) => {
            source.check(value, |value| match (value, block.format) {
                (toml::Value::Float(number), _) if number.is_nan() => Ok(Content::Nothing),
                (toml::Value::String(text), Some(Format::String)) => {
                    Ok(Content::Constant(Value::text(text)))
                }
                _ => {
                    Number::from_toml(value).map(|number| Content::Constant(Value::Number(number)))
                }
            })
        }
        _ => Err(source.error(
            block,
            "a register needs exactly one of point, points, sum, mean and value",
        )),
    }
}

/// In the order in which they are written.
fn listed(source: &Source, names: &Spanned<List>, scope: &Scope) -> Result<Vec<Point>, FileError> {
    let mut points = Vec::new();
    for name in names.items() {
        points.extend(scope.points(source, &name)?.iter());
    }
    Ok(points)
}

fn check_writable(
    block: &RegisterBlock,
    table: Table,
    content: &Content,
    format: Format,
) -> Result<(), String> {
    let points = match content {
        _ if !block.writable => return Ok(()),
        _ if matches!(table, Table::Input | Table::Discrete) => {
            return Err(format!("Modbus has no write for the {table} table"));
        }
        Content::Point(point) if format != Format::String => std::slice::from_ref(point),
        Content::Bits(flags) if table == Table::Coil => flags,
        _ => {
            return Err(
                "only a number or a coil can be writable, and it must hold one point".into(),
            );
        }
    };
    match points.iter().find(|point| point.control_word().is_none()) {
        Some(point) => Err(format!(
            "{point} cannot be writable; only the relay, limits, clock and flags can"
        )),
        None => Ok(()),
    }
}

fn format(block: &RegisterBlock, table: Table, content: &Content) -> Result<Format, String> {
    let format = match block.format {
        None | Some(Format::Bits) if table.holds_bits() => Format::Bits,
        Some(_) if table.holds_bits() => {
            return Err(format!(
                "the {table} table holds single bits; drop the type"
            ));
        }
        Some(format) => format,
        None => return Err("a register needs a type, such as type = \"f32\"".into()),
    };
    let flags = match (format, content) {
        // A command is a button: 1 presses it, and it reads 0.
        (_, Content::Point(point)) if point.group() == Group::Command => &[],
        (Format::Bits, Content::Point(flag)) => std::slice::from_ref(flag),
        (Format::Bits, Content::Bits(flags))
            if table.holds_bits() || (1..=16).contains(&flags.len()) =>
        {
            flags
        }
        (Format::Bits, _) => return Err("a bits register takes 1 to 16 flags in points".into()),
        (_, Content::Bits(_)) => {
            return Err("points needs type = \"bits\"; for one value use point".into());
        }
        (Format::String, _) if block.length.is_none() => {
            return Err("a string needs a length, in registers of two characters".into());
        }
        (Format::String, _) => &[],
        (_, Content::Point(point))
            if point.kind() == Kind::Text && point.name() != "serial_number" =>
        {
            return Err(format!("{point} is text, so it needs type = \"string\""));
        }
        _ => &[],
    };
    match flags
        .iter()
        .find(|flag| !matches!(flag.kind(), Kind::Flag | Kind::Switch))
    {
        Some(point) => Err(format!("{point} is not a flag, so it cannot be a bit")),
        None => Ok(format),
    }
}
