//! `[[point]]` blocks: rows that a mapping adds to a command table.

use super::Parsed;
use super::file::PointBlock;
use crate::config_file::{FileError, Source};
use crate::point::{Definition, Group, Kind, Point, Scaling};
use crate::protocol::{Codec, Family, Field, Layout, Read, hex, is_read};
use rust_decimal::Decimal;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// The bytes of a request, without address and CRC.
const LONGEST_REQUEST: usize = 16;
/// The data bytes of a reply.
const LONGEST_REPLY: usize = 255;
const LONGEST_NAME: usize = 64;
/// A ratio such as 1/3 has more digits than a product can keep.
const FACTOR_DIGITS: u32 = 15;

/// A way in which a reply holds a number, under its name in a mapping.
struct Encoding {
    name: &'static str,
    layout: Layout,
    /// A number outside it is no value.
    range: RangeInclusive<i64>,
}

const ANY: RangeInclusive<i64> = i64::MIN..=i64::MAX;
/// All 22 bits set means "not measured".
const MEASURED: RangeInclusive<i64> = -0x3F_FFFE..=0x3F_FFFE;
/// All 32 bits set means that the meter does not keep this counter.
const COUNTED: RangeInclusive<i64> = 0..=0xFFFF_FFFE;

#[rustfmt::skip]
static ENCODINGS: [Encoding; 16] = [
    Encoding { name: "u8", layout: Layout::BigEndian(1), range: ANY },
    Encoding { name: "u16be", layout: Layout::BigEndian(2), range: ANY },
    Encoding { name: "u16le", layout: Layout::LittleEndian(2), range: ANY },
    Encoding { name: "i16be", layout: Layout::Signed(2), range: ANY },
    Encoding { name: "u24be", layout: Layout::BigEndian(3), range: ANY },
    Encoding { name: "u32be", layout: Layout::BigEndian(4), range: ANY },
    Encoding { name: "u32le", layout: Layout::LittleEndian(4), range: ANY },
    Encoding { name: "bcd1", layout: Layout::Bcd(1), range: ANY },
    Encoding { name: "bcd2", layout: Layout::Bcd(2), range: ANY },
    Encoding { name: "bcd3", layout: Layout::Bcd(3), range: ANY },
    Encoding { name: "bcd4", layout: Layout::Bcd(4), range: ANY },
    Encoding { name: "mercury3", layout: Layout::Magnitude22, range: MEASURED },
    Encoding { name: "mercury3_active", layout: Layout::Active22, range: MEASURED },
    Encoding { name: "mercury3_reactive", layout: Layout::Reactive22, range: MEASURED },
    Encoding { name: "mercury4", layout: Layout::Swapped32, range: COUNTED },
    Encoding { name: "mercury4_active", layout: Layout::Active30, range: ANY },
];

/// Points with the same request share one row, and so one exchange.
pub(super) fn resolve(files: &[Parsed]) -> Result<Vec<Arc<Read>>, FileError> {
    let mut rows: Vec<Read> = Vec::new();
    for Parsed { source, file } in files {
        for block in &file.point {
            let mut row = empty_row(source, block)?;
            let field = field(source, block, &rows)?;
            match rows.iter_mut().find(|known| is_same_request(known, &row)) {
                Some(known) => known.add(field),
                None => {
                    row.add(field);
                    rows.push(row);
                }
            }
        }
    }
    Ok(rows.into_iter().map(Arc::new).collect())
}

fn is_same_request(one: &Read, other: &Read) -> bool {
    one.body == other.body && one.lengths == other.lengths
}

/// The families' read commands have different codes, so the request says which it is for. The
/// other family, where the same code may be a write, is never sent it.
fn empty_row(source: &Source, block: &PointBlock) -> Result<Read, FileError> {
    let body = source.check(&block.request, |text| Ok(hex::parse(text)?))?;
    let Some(family) = family_that_reads(&body) else {
        let problem = "a point may use read commands only: 04, 05, 08 and 15 to 18 for an M23x; \
                       20 to 3A, 50 to 57, 60 to 6F, 80 to 82, 85 and 86 for an M20x";
        return Err(source.error(&block.request, problem));
    };
    let shortest = match family {
        Family::M20x => 1,
        // One byte from an M23x is a status.
        Family::M23x => 2,
    };
    let length = source.check(&block.reply_length, |length| {
        length.within("reply_length", shortest..=LONGEST_REPLY)
    })?;
    let row = Read::new(&body, &[length]);
    Ok(match family {
        Family::M20x => row.only(|capabilities| capabilities.model.family() == Family::M20x),
        Family::M23x => row.only(|capabilities| capabilities.model.family() == Family::M23x),
    })
}

fn family_that_reads(body: &[u8]) -> Option<Family> {
    if body.len() > LONGEST_REQUEST {
        return None;
    }
    [Family::M23x, Family::M20x]
        .into_iter()
        .find(|family| is_read(*family, body))
}

fn field(source: &Source, block: &PointBlock, earlier: &[Read]) -> Result<Field, FileError> {
    let encoding = source.check(&block.encoding, |text| find_encoding(text))?;
    let at = offset(source, block, encoding.layout)?;
    let factor = source.check_given(&block.factor, |factor| check_factor(factor.0))?;
    let name = source.check(&block.name, |text| check_name(text, earlier))?;
    let Some(point) = Point::declare(definition(name, block)) else {
        return Err(source.error(&block.name, "too many points are declared"));
    };
    let codec = Codec::Number {
        layout: encoding.layout,
        step: factor.unwrap_or(Decimal::ONE),
        range: encoding.range.clone(),
    };
    Ok(Field { point, at, codec })
}

fn find_encoding(text: &str) -> Result<&'static Encoding, String> {
    for encoding in &ENCODINGS {
        if encoding.name.eq_ignore_ascii_case(text.trim()) {
            return Ok(encoding);
        }
    }
    let names: Vec<&str> = ENCODINGS.iter().map(|encoding| encoding.name).collect();
    Err(format!(
        "expected one of {}, found {text:?}",
        names.join(", ")
    ))
}

/// Where the value starts. It must also end within the reply.
fn offset(source: &Source, block: &PointBlock, layout: Layout) -> Result<usize, FileError> {
    let given = source.check_given(&block.offset, |offset| {
        offset.within("offset", 0..=LONGEST_REPLY - 1)
    })?;
    let at = given.unwrap_or(0);
    let width = layout.width();
    if (at + width) as u64 > block.reply_length.0 {
        let problem = format!("{width} bytes at offset {at} do not fit in this reply");
        return Err(source.error(&block.reply_length, problem));
    }
    Ok(at)
}

fn check_factor(factor: Decimal) -> Result<Decimal, String> {
    if factor.is_zero() {
        return Err("a factor of 0 would turn every value into 0".into());
    }
    let rounded = factor.round_sf(FACTOR_DIGITS).unwrap_or(factor);
    Ok(rounded.normalize())
}

/// Names become JSON keys and topic levels as they are.
fn check_name(text: &str, earlier: &[Read]) -> Result<String, String> {
    let name = text.trim().to_lowercase();
    let is_plain = name
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if !is_plain || name.is_empty() || name.len() > LONGEST_NAME || name == "time" {
        return Err(format!(
            "{text:?} cannot name a point: use up to {LONGEST_NAME} Latin letters, digits and underscores, other than \"time\""
        ));
    }
    for row in earlier {
        if row.points.iter().any(|point| point.name() == name) {
            return Err(format!("the point {name} is declared twice"));
        }
    }
    Ok(name)
}

fn definition(name: String, block: &PointBlock) -> Definition {
    let title = match &block.title {
        Some(title) => title.0.clone(),
        None => name.replace('_', " "),
    };
    let unit = match &block.unit {
        Some(unit) => unit.trim().to_string(),
        None => String::new(),
    };
    Definition {
        name,
        unit: unit.into(),
        kind: Kind::Number,
        group: Group::Declared,
        scaling: Scaling::None,
        title_ru: title.clone(),
        title,
    }
}
