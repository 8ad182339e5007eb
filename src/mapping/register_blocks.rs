//! From `[[register]]` blocks to a map.

use super::file::{Parsed, RegisterBlock, RegisterDefaults};
use super::format::{Format, Order};
use super::formula::{Content, Formula};
use super::formula_keys::ContentKey;
use super::registers::{OnStale, Register, RegisterMap, Table};
use super::scope::Scope;
use crate::config_file::{FileError, Source, Spanned};
use crate::point::{Group, Kind, KnownPoint, Point};

/// How many addresses a table has.
const TABLE_SIZE: usize = 0x1_0000;
/// In registers: as many as one read can return.
const LONGEST_STRING: u16 = 125;
const BITS_IN_REGISTER: usize = 16;

pub(super) fn resolve(files: &[Parsed], scope: &Scope) -> Result<RegisterMap, FileError> {
    let mut all = Vec::new();
    for Parsed { source, file } in files {
        for block in &file.register {
            let register = parse_register(source, block, &file.modbus, scope)?;
            if register.table.holds_bits() {
                all.extend(single_bits(&register));
            } else {
                all.push(register);
            }
        }
        if let Some(names) = &file.modbus.invert {
            invert(&mut all, &scope.listed(source, names)?);
        }
    }
    RegisterMap::new(all)
}

/// Turns the sign of each number that holds one of these points.
fn invert(registers: &mut [Register], inverted: &[Point]) {
    for register in registers {
        let points = register.points();
        let is_named = points.iter().any(|point| inverted.contains(point));
        if is_named && register.format.is_number() {
            register.formula.factor = -register.formula.factor;
        }
    }
}

/// In a table of bits, each of a block's flags has an address of its own.
fn single_bits(run: &Register) -> Vec<Register> {
    let mut bits = Vec::new();
    for (flag, address) in run.points().iter().zip(run.address..=u16::MAX) {
        let mut bit = run.clone();
        bit.address = address;
        bit.formula.content = Content::Point(*flag);
        bits.push(bit);
    }
    bits
}

fn parse_register(
    source: &Source,
    block: &Spanned<RegisterBlock>,
    defaults: &RegisterDefaults,
    scope: &Scope,
) -> Result<Register, FileError> {
    let table = block.table.or(defaults.table).unwrap_or(Table::Both);
    let key = content_key(source, block)?;
    let mut formula = Formula::parse(source, key, scope)?;
    let format = source.check(block, |block| parse_format(block, table))?;
    source.check(block, |block| {
        check_content(block, table, &formula.content, format)
    })?;
    let length = parse_length(source, block, format)?;
    check_scale_is_allowed(source, block, format)?;
    formula.parse_scale(source, block.factor.as_ref(), block.offset.as_ref())?;
    if block.writable {
        check_writable(table, &formula.content, format)
            .map_err(|problem| source.error(block, problem))?;
    }
    let sentinel = parse_sentinel(source, block, table, format)?;
    let address = source.check(&block.address, |address| {
        address.within("address", 0..=u16::MAX)
    })?;
    let order = match block.order.or(defaults.order) {
        Some(order) if !table.holds_bits() => order,
        _ => Order::Abcd,
    };
    let description = match &block.description {
        Some(text) => text.0.clone(),
        None => String::new(),
    };
    let description_ru = match &block.description_ru {
        Some(text) => text.0.clone(),
        None => description.clone(),
    };
    let on_stale = block.on_stale.or(defaults.on_stale);
    let register = Register {
        table,
        address,
        length,
        formula,
        format,
        order,
        writable: block.writable,
        description,
        description_ru,
        place: source.place(&block.address),
        on_stale: on_stale.unwrap_or(OnStale::Exception),
        sentinel,
    };
    check_constant_fits(source, block, &register)?;
    check_end(&register)?;
    Ok(register)
}

fn content_key<'a>(
    source: &Source,
    block: &'a Spanned<RegisterBlock>,
) -> Result<ContentKey<'a>, FileError> {
    let mut given = Vec::new();
    match &block.point {
        Some(name) if block.writable => given.push(ContentKey::WritablePoint(name)),
        Some(name) => given.push(ContentKey::Point(name)),
        None => {}
    }
    given.extend(block.points.as_ref().map(ContentKey::Bits));
    given.extend(block.sum.as_ref().map(ContentKey::Sum));
    given.extend(block.mean.as_ref().map(ContentKey::Mean));
    if let Some(value) = &block.value {
        given.push(match value.as_str() {
            Some(text) if block.format == Some(Format::String) => ContentKey::Text(text),
            _ => ContentKey::Number(value),
        });
    }
    match given.as_slice() {
        [key] => Ok(*key),
        _ => Err(source.error(
            block,
            "a register needs exactly one of point, points, sum, mean and value",
        )),
    }
}

fn parse_format(block: &RegisterBlock, table: Table) -> Result<Format, String> {
    match block.format {
        None | Some(Format::Bits) if table.holds_bits() => Ok(Format::Bits),
        Some(_) if table.holds_bits() => Err(format!(
            "the {table} table holds single bits; drop the type"
        )),
        Some(format) => Ok(format),
        None => Err("a register needs a type, such as type = \"f32\"".into()),
    }
}

fn parse_length(source: &Source, block: &RegisterBlock, format: Format) -> Result<u16, FileError> {
    let Some(length) = &block.length else {
        return Ok(format.registers());
    };
    if format != Format::String {
        return Err(source.error(length, "only a string has a length"));
    }
    source.check(length, |length| length.within("length", 1..=LONGEST_STRING))
}

fn parse_sentinel(
    source: &Source,
    block: &RegisterBlock,
    table: Table,
    format: Format,
) -> Result<u64, FileError> {
    match &block.sentinel {
        Some(sentinel) => {
            let number = sentinel.0;
            format.pattern(number).ok_or_else(|| {
                source.error(
                    sentinel,
                    format_args!("{number} does not fit type {format}"),
                )
            })
        }
        // A single bit has no room for a sentinel.
        None if table.holds_bits() => Ok(0),
        None => Ok(format.sentinel()),
    }
}

/// Whether the type can hold the content.
fn check_content(
    block: &RegisterBlock,
    table: Table,
    content: &Content,
    format: Format,
) -> Result<(), String> {
    match (format, content) {
        // A command is a button, which reads 0 in any type.
        (_, Content::Point(point)) if point.group() == Group::Command => Ok(()),
        (Format::Bits, Content::Point(flag)) => check_flags(&[*flag]),
        (Format::Bits, Content::Bits(flags))
            if table.holds_bits() || (1..=BITS_IN_REGISTER).contains(&flags.len()) =>
        {
            check_flags(flags)
        }
        (Format::Bits, _) => Err("a bits register takes 1 to 16 flags in points".into()),
        (_, Content::Bits(_)) => {
            Err("points needs type = \"bits\"; for one value use point".into())
        }
        (Format::String, _) if block.length.is_none() => {
            Err("a string needs a length, in registers of two characters".into())
        }
        (Format::String, _) => Ok(()),
        // A serial number is all digits, so a number can hold it.
        (_, Content::Point(point))
            if point.kind() == Kind::Text && *point != KnownPoint::SerialNumber =>
        {
            Err(format!("{point} is text, so it needs type = \"string\""))
        }
        _ => Ok(()),
    }
}

fn check_flags(points: &[Point]) -> Result<(), String> {
    for point in points {
        if !matches!(point.kind(), Kind::Flag | Kind::Switch) {
            return Err(format!("{point} is not a flag, so it cannot be a bit"));
        }
    }
    Ok(())
}

fn check_scale_is_allowed(
    source: &Source,
    block: &RegisterBlock,
    format: Format,
) -> Result<(), FileError> {
    if format.is_number() {
        return Ok(());
    }
    if let Some(factor) = &block.factor {
        return Err(source.error(factor, format_args!("type {format} takes no factor")));
    }
    if let Some(offset) = &block.offset {
        return Err(source.error(offset, format_args!("type {format} takes no offset")));
    }
    Ok(())
}

fn check_writable(table: Table, content: &Content, format: Format) -> Result<(), String> {
    if matches!(table, Table::Input | Table::Discrete) {
        return Err(format!("Modbus has no write for the {table} table"));
    }
    let points = match content {
        Content::Point(point) if format != Format::String => std::slice::from_ref(point),
        Content::Bits(flags) if table == Table::Coil => flags,
        _ => {
            return Err(
                "only a number or a coil can be writable, and it must hold one point".into(),
            );
        }
    };
    for point in points {
        if point.control_word().is_none() {
            return Err(format!(
                "{point} cannot be writable; only the relay, limits, clock and flags can"
            ));
        }
    }
    Ok(())
}

fn check_constant_fits(
    source: &Source,
    block: &RegisterBlock,
    register: &Register,
) -> Result<(), FileError> {
    if let Content::Constant(value) = &register.formula.content
        && let Some(key) = &block.value
        && !register.fits(value)
    {
        let format = register.format;
        let problem = format!("{value} does not fit this {format} register");
        return Err(source.error(key, problem));
    }
    Ok(())
}

fn check_end(register: &Register) -> Result<(), FileError> {
    let span = if register.table.holds_bits() {
        register.points().len()
    } else {
        usize::from(register.length)
    };
    if usize::from(register.address) + span > TABLE_SIZE {
        let place = &register.place;
        return Err(place.error("this register runs past address 65535"));
    }
    Ok(())
}
