//! The tag list that `map` prints for an HMI: a row for each register of each meter.

use super::Outcome;
use crate::config::Settings;
use crate::mapping::{Content, Mapping, Register};
use crate::point::{Language, PointSet};
use crate::table::{Format, Row, write_rows};
use std::io::{BufWriter, Write};

/// A list with no register still gets these.
const FIRST_COLUMNS: [&str; 4] = ["tag", "unit_id", "table", "address"];

/// Its rows are made as they are printed, so a thousand meters take no more memory than one.
pub(super) struct TagList<'a> {
    devices: Vec<Device<'a>>,
    language: Language,
}

/// A meter, or a mapping by itself.
struct Device<'a> {
    mapping: &'a Mapping,
    name: Option<&'a str>,
    unit_id: Option<u8>,
    register_offset: u16,
}

impl<'a> TagList<'a> {
    pub(super) fn of_meters(settings: &'a Settings, language: Language) -> TagList<'a> {
        let mut devices = Vec::new();
        for meter in settings.meters() {
            devices.push(Device {
                mapping: &meter.mapping,
                name: Some(&meter.name),
                unit_id: meter.unit_id.map(|unit| unit.0),
                register_offset: meter.register_offset,
            });
        }
        TagList { devices, language }
    }

    pub(super) fn of_mapping(mapping: &'a Mapping, unit_id: u8, language: Language) -> TagList<'a> {
        let device = Device {
            mapping,
            name: None,
            unit_id: Some(unit_id),
            register_offset: 0,
        };
        TagList {
            devices: vec![device],
            language,
        }
    }

    pub(super) fn print(&self, format: Format) -> Outcome {
        let columns = match self.rows().next() {
            Some(row) => row.keys().cloned().collect(),
            None => FIRST_COLUMNS.map(String::from).to_vec(),
        };
        let mut output = BufWriter::new(std::io::stdout().lock());
        write_rows(&mut output, format, &columns, || self.rows())?;
        if format == Format::Json {
            writeln!(output)?;
        }
        Ok(output.flush()?)
    }

    fn rows(&self) -> impl Iterator<Item = Row> {
        let devices = self.devices.iter();
        devices.flat_map(|device| device.rows(self.language))
    }
}

impl Device<'_> {
    fn rows(&self, language: Language) -> impl Iterator<Item = Row> {
        let mut tagged = PointSet::default();
        let registers = self.mapping.registers.iter();
        registers.map(move |register| self.row(register, &mut tagged, language))
    }

    fn row(&self, register: &Register, tagged: &mut PointSet, language: Language) -> Row {
        // A tag stays the same under any offset.
        let tag = unique_tag(register, tagged);
        let mut row = Row::new();
        row.insert("tag".into(), prefixed(self.name, &tag).into());
        row.insert("unit_id".into(), self.unit_id.into());
        row.extend(register.shifted(self.register_offset).describe(language));
        row
    }
}

fn prefixed(prefix: Option<&str>, tag: &str) -> String {
    match prefix {
        Some(prefix) => format!("{prefix}_{tag}"),
        None => tag.into(),
    }
}

/// An HMI wants each tag once, so only a point's first register has its bare name.
fn unique_tag(register: &Register, tagged: &mut PointSet) -> String {
    let location = if register.table.holds_bits() {
        format!("{}_{}", register.table, register.address)
    } else {
        format!("register_{}", register.address)
    };
    let Content::Point(point) = register.formula.content else {
        return location;
    };
    if tagged.contains(point) {
        return format!("{point}_{location}");
    }
    tagged.insert(point);
    point.to_string()
}
