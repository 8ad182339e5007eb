//! `[[point]]` blocks: rows that a mapping adds to a command table.

use super::Parsed;
use super::file::PointBlock;
use crate::config_file::{FileError, Source};
use crate::point::{Definition, Group, Kind, Point, Scaling};
use crate::protocol::{Codec, Family, Field, Layout, Read, hex, is_read};
use rust_decimal::Decimal;
use std::ops::RangeInclusive;
use std::sync::Arc;

const ANY: RangeInclusive<i64> = i64::MIN..=i64::MAX;
/// All 22 bits set means "not measured".
const MEASURED: RangeInclusive<i64> = -0x3F_FFFE..=0x3F_FFFE;

const ENCODINGS: [(&str, Layout, RangeInclusive<i64>); 16] = [
    ("u8", Layout::BigEndian(1), ANY),
    ("u16be", Layout::BigEndian(2), ANY),
    ("u16le", Layout::LittleEndian(2), ANY),
    ("i16be", Layout::Signed(2), ANY),
    ("u24be", Layout::BigEndian(3), ANY),
    ("u32be", Layout::BigEndian(4), ANY),
    ("u32le", Layout::LittleEndian(4), ANY),
    ("bcd1", Layout::Bcd(1), ANY),
    ("bcd2", Layout::Bcd(2), ANY),
    ("bcd3", Layout::Bcd(3), ANY),
    ("bcd4", Layout::Bcd(4), ANY),
    ("mercury3", Layout::Magnitude22, MEASURED),
    ("mercury3_active", Layout::Active22, MEASURED),
    ("mercury3_reactive", Layout::Reactive22, MEASURED),
    ("mercury4", Layout::Swapped32, 0..=0xFFFF_FFFE),
    ("mercury4_active", Layout::Active30, ANY),
];

/// Points with the same request share one row, and so one exchange.
pub(super) fn resolve(files: &[Parsed]) -> Result<Vec<Arc<Read>>, FileError> {
    let mut rows: Vec<Read> = Vec::new();
    for Parsed { source, file } in files {
        for block in &file.point {
            let mut row = request(source, block)?;
            let field = field(source, block, &rows)?;
            match rows
                .iter_mut()
                .find(|known| known.body == row.body && known.lengths == row.lengths)
            {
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

/// The families' read commands have different codes, so the request says which it is for. The
/// other family, where the same code may be a write, is never sent it.
fn request(source: &Source, block: &PointBlock) -> Result<Read, FileError> {
    let (body, family) = source.check(&block.request, |text| {
        let body = hex::parse(text)?;
        let family = [Family::M23x, Family::M20x]
            .into_iter()
            .find(|family| is_read(*family, &body) && body.len() <= 16);
        family.map(|family| (body, family)).ok_or(
            "a point may use read commands only: 04, 05, 08 and 15 to 18 for an M23x; \
             20 to 3A, 50 to 57, 60 to 6F, 80 to 82, 85 and 86 for an M20x"
                .into(),
        )
    })?;
    // One byte from an M23x is a status.
    let shortest = if family == Family::M23x { 2 } else { 1 };
    let length = source.check(&block.reply_length, |length| {
        length.within("reply_length", shortest..=255)
    })?;
    Ok(match family {
        Family::M20x => Read::new(&body, &[length])
            .only(|capabilities| capabilities.model.family() == Family::M20x),
        Family::M23x => Read::new(&body, &[length])
            .only(|capabilities| capabilities.model.family() == Family::M23x),
    })
}

fn field(source: &Source, block: &PointBlock, earlier: &[Read]) -> Result<Field, FileError> {
    let (_, layout, range) = source.check(&block.encoding, |text| {
        let found = ENCODINGS
            .into_iter()
            .find(|(name, ..)| name.eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| {
            format!(
                "expected one of {}, found {:?}",
                ENCODINGS.map(|(name, ..)| name).join(", "),
                text.0
            )
        })
    })?;
    let at = source
        .check_given(&block.offset, |offset| {
            offset.within("offset", 0..=254usize)
        })?
        .unwrap_or(0);
    if (at + layout.width()) as u64 > block.reply_length.0 {
        let problem = format!(
            "{} bytes at offset {at} do not fit in this reply",
            layout.width()
        );
        return Err(source.error(&block.reply_length, problem));
    }
    let step = source.check_given(&block.factor, |factor| match factor.0 {
        factor if factor.is_zero() => Err("a factor of 0 would turn every value into 0".into()),
        // A ratio such as 1/3 has more digits than a product can keep.
        factor => Ok(factor.round_sf(15).unwrap_or(factor).normalize()),
    })?;
    let name = source.check(&block.name, |text| name(text, earlier))?;
    let title = block
        .title
        .as_ref()
        .map_or(name.replace('_', " "), |title| title.0.clone());
    let definition = Definition {
        name,
        unit: block
            .unit
            .as_ref()
            .map(|unit| unit.trim().to_string())
            .unwrap_or_default()
            .into(),
        kind: Kind::Number,
        group: Group::Declared,
        scaling: Scaling::None,
        title_ru: title.clone(),
        title,
    };
    let point = Point::declare(definition)
        .ok_or_else(|| source.error(&block.name, "too many points are declared"))?;
    Ok(Field {
        point,
        at,
        codec: Codec::Number {
            layout,
            step: step.unwrap_or(Decimal::ONE),
            range,
        },
    })
}

/// Names become JSON keys and topic levels as they are.
fn name(text: &str, earlier: &[Read]) -> Result<String, String> {
    let name = text.trim().to_lowercase();
    let plain = name
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    if !plain || !(1..=64).contains(&name.len()) || name == "time" {
        return Err(format!(
            "{text:?} cannot name a point: use up to 64 Latin letters, digits and underscores, other than \"time\""
        ));
    }
    match earlier
        .iter()
        .flat_map(|row| row.points.iter())
        .any(|point| point.name() == name)
    {
        true => Err(format!("the point {name} is declared twice")),
        false => Ok(name),
    }
}
