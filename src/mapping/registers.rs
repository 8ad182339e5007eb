use super::encode::{Format, Order};
use super::file::{RegisterBlock, RegisterDefaults};
use super::{Parsed, Scope};
use crate::point::{Group, Kind, Point, Value};
use crate::source::{At, FileError, Number, Place, Source, choice};
use rust_decimal::Decimal;

choice! {
    Table {
        /// Functions 03 and 04.
        Both = "both",
        Holding = "holding",
        Input = "input",
        Discrete = "discrete",
    }
}

choice! {
    /// What a read gets when a value is not fresh.
    OnStale { Exception = "exception", Hold = "hold", Sentinel = "sentinel" }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Content {
    Point(Point),
    /// Flags from bit 0.
    Bits(Vec<Point>),
    Constant(Value),
}

/// One value in the map. In a table of bits it is one bit.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Register {
    pub(crate) table: Table,
    pub(crate) address: u16,
    pub(crate) length: u16,
    pub(crate) content: Content,
    pub(crate) format: Format,
    pub(crate) order: Order,
    pub(crate) factor: Decimal,
    pub(crate) description: String,
    pub(crate) place: Place,
    pub(super) on_stale: OnStale,
    pub(super) sentinel: u64,
}

impl Table {
    pub(crate) fn holds_bits(self) -> bool {
        self == Table::Discrete
    }
}

impl Register {
    /// The address after its last word.
    pub(crate) fn end(&self) -> u32 {
        u32::from(self.address) + u32::from(self.length)
    }

    pub(crate) fn points(&self) -> &[Point] {
        match &self.content {
            Content::Point(point) => std::slice::from_ref(point),
            Content::Bits(flags) => flags,
            Content::Constant(_) => &[],
        }
    }

    pub(super) fn needs_meter(&self) -> bool {
        self.points().iter().any(|point| point.group() != Group::Bridge)
    }
}

/// The registers of each Modbus table, in address order and without overlaps.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct RegisterMap {
    holding: Vec<Register>,
    input: Vec<Register>,
    discrete: Vec<Register>,
}

impl RegisterMap {
    pub(crate) fn table(&self, table: Table) -> &[Register] {
        match table {
            Table::Both | Table::Holding => &self.holding,
            Table::Input => &self.input,
            Table::Discrete => &self.discrete,
        }
    }

    /// Every register once.
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Register> {
        let input_only = self.input.iter().filter(|register| register.table == Table::Input);
        self.holding.iter().chain(input_only).chain(&self.discrete)
    }

    fn add(&mut self, register: Register) {
        match register.table {
            Table::Both => {
                self.holding.push(register.clone());
                self.input.push(register);
            }
            Table::Holding => self.holding.push(register),
            Table::Input => self.input.push(register),
            Table::Discrete => self.discrete.push(register),
        }
    }
}

pub(super) fn resolve(files: &[Parsed], scope: &Scope) -> Result<RegisterMap, FileError> {
    let mut map = RegisterMap::default();
    for Parsed { source, file } in files {
        for block in &file.register {
            registers(source, block, &file.modbus, scope)?.into_iter().for_each(|register| map.add(register));
        }
    }
    for table in [&mut map.holding, &mut map.input, &mut map.discrete] {
        table.sort_by_key(|register| register.address);
        let mut neighbours = table.iter().zip(table.iter().skip(1));
        if let Some((low, high)) = neighbours.find(|(low, high)| low.end() > high.address.into()) {
            return Err(high.place.error(format_args!(
                "the register at {} overlaps the one at {} to {}, from {}",
                high.address,
                low.address,
                low.end() - 1,
                low.place
            )));
        }
    }
    Ok(map)
}

/// One register, or a run of single bits.
fn registers(
    source: &Source,
    block: &At<RegisterBlock>,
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
    let sentinel = source.check_given(&block.sentinel, |sentinel| {
        format.pattern(sentinel.0).ok_or_else(|| format!("{} does not fit type {format}", sentinel.0))
    })?;
    let register = Register {
        table,
        address: source.check(&block.address, |address| address.within("address", 0..=u16::MAX))?,
        length: length.unwrap_or(format.registers()),
        content,
        format,
        order: block.order.or(defaults.order).filter(|_| !table.holds_bits()).unwrap_or(Order::Abcd),
        factor: factor.unwrap_or(Decimal::ONE),
        description: block.description.as_ref().map(|text| text.0.clone()).unwrap_or_default(),
        place: source.place(&block.address),
        on_stale: block.on_stale.or(defaults.on_stale).unwrap_or(OnStale::Exception),
        // A single bit has no room for a sentinel.
        sentinel: sentinel.unwrap_or(if table.holds_bits() { 0 } else { format.sentinel() }),
    };
    if let (Content::Constant(value), Some(written)) = (&register.content, &block.value)
        && !register.push_value(value, &mut Vec::new())
    {
        return Err(source.error(written, format_args!("{value} does not fit this {format} register")));
    }
    let span = if table.holds_bits() { register.points().len() } else { register.length.into() };
    if usize::from(register.address) + span > 0x1_0000 {
        return Err(register.place.error("this register runs past address 65535"));
    }
    if !table.holds_bits() {
        return Ok(vec![register]);
    }
    let bits = register.points().iter().zip(register.address..=u16::MAX);
    Ok(bits
        .map(|(flag, address)| Register { address, content: Content::Point(*flag), ..register.clone() })
        .collect())
}

fn content(source: &Source, block: &At<RegisterBlock>, scope: &Scope) -> Result<Content, FileError> {
    match (&block.point, &block.points, &block.value) {
        (Some(name), None, None) => source.check(name, |name| scope.point(name)).map(Content::Point),
        (None, Some(names), None) => {
            let mut flags = Vec::new();
            for name in names.items() {
                flags.extend(scope.points(source, &name)?.iter());
            }
            Ok(Content::Bits(flags))
        }
        (None, None, Some(value)) => source.check(value, |value| match (value, block.format) {
            (toml::Value::String(text), Some(Format::String)) => Ok(Content::Constant(Value::text(text))),
            _ => Number::from_toml(value).map(|number| Content::Constant(Value::Number(number))),
        }),
        _ => Err(source.error(block, "a register needs exactly one of point, points and value")),
    }
}

fn format(block: &RegisterBlock, table: Table, content: &Content) -> Result<Format, String> {
    let format = match block.format {
        None | Some(Format::Bits) if table.holds_bits() => Format::Bits,
        Some(_) if table.holds_bits() => {
            return Err(format!("the {table} table holds single bits; drop the type"));
        }
        Some(format) => format,
        None => return Err("a register needs a type, such as type = \"f32\"".into()),
    };
    let flags = match (format, content) {
        (Format::Bits, Content::Point(flag)) => std::slice::from_ref(flag),
        (Format::Bits, Content::Bits(flags)) if table.holds_bits() || (1..=16).contains(&flags.len()) => {
            flags
        }
        (Format::Bits, _) => return Err("a bits register takes 1 to 16 flags in points".into()),
        (_, Content::Bits(_)) => return Err("points needs type = \"bits\"; for one value use point".into()),
        (Format::String, _) if block.length.is_none() => {
            return Err("a string needs a length, in registers of two characters".into());
        }
        (Format::String, _) => &[],
        (_, Content::Point(point)) if point.kind() == Kind::Text && point.name() != "serial_number" => {
            return Err(format!("{point} is text, so it needs type = \"string\""));
        }
        _ => &[],
    };
    match flags.iter().find(|flag| !matches!(flag.kind(), Kind::Flag | Kind::Switch)) {
        Some(point) => Err(format!("{point} is not a flag, so it cannot be a bit")),
        None => Ok(format),
    }
}
