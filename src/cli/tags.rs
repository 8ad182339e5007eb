//! The tag list that `map` prints for an HMI: a row for each register and each object of each meter.

use super::Outcome;
use super::map_objects::describe_object;
use super::russian_tags::for_people;
use crate::config::Settings;
use crate::mapping::{Content, Formula, Mapping, Object, Register};
use crate::point::{Group, Language, PointSet};
use crate::protocol::Model;
use crate::table::{Format, Row, write_rows};
use any_ascii::any_ascii;
use std::collections::{HashMap, HashSet};
use std::io::{BufWriter, Write};

/// A list with no register still gets these.
const FIRST_COLUMNS: [&str; 4] = ["tag", "unit_id", "table", "address"];

/// Its rows are made as they are printed, so a thousand meters take no more memory than one.
pub(super) struct TagList<'a> {
    devices: Vec<Device<'a>>,
    language: Language,
}

#[derive(Clone, Copy)]
pub(super) struct Options {
    pub(super) language: Language,
    /// For the meters of a settings file: whether to leave out what their models lack.
    pub(super) omits_absent: bool,
    /// For a mapping by itself: leave out what this model lacks.
    pub(super) model: Option<Model>,
    /// For a mapping by itself.
    pub(super) unit_id: u8,
}

/// A meter, or a mapping by itself.
struct Device<'a> {
    mapping: &'a Mapping,
    name: Option<&'a str>,
    /// Its name as a part of an identifier.
    ascii_name: Option<String>,
    /// With one, the registers that it lacks are left out.
    model: Option<Model>,
    unit_id: Option<u8>,
    register_offset: u16,
    common_address: Option<u16>,
}

impl<'a> TagList<'a> {
    pub(super) fn of_meters(settings: &'a Settings, options: Options) -> TagList<'a> {
        let mut names = AsciiNames::default();
        let mut devices = Vec::new();
        for meter in settings.meters() {
            devices.push(Device {
                mapping: &meter.mapping,
                name: Some(&meter.name),
                ascii_name: Some(names.take_for(&meter.name)),
                model: options.omits_absent.then_some(meter.access.model),
                unit_id: meter.unit_id.map(|unit| unit.0),
                register_offset: meter.register_offset,
                common_address: meter.station.as_ref().map(|station| station.address.0),
            });
        }
        let language = options.language;
        TagList { devices, language }
    }

    pub(super) fn of_mapping(mapping: &'a Mapping, options: Options) -> TagList<'a> {
        let device = Device {
            mapping,
            name: None,
            ascii_name: None,
            model: options.model,
            unit_id: Some(options.unit_id),
            register_offset: 0,
            common_address: Some(options.unit_id.into()),
        };
        TagList {
            devices: vec![device],
            language: options.language,
        }
    }

    pub(super) fn print(&self, format: Format) -> Outcome {
        let columns = self.columns(format);
        let mut output = BufWriter::new(std::io::stdout().lock());
        write_rows(&mut output, format, &columns, || self.rows(format))?;
        if format == Format::Json {
            writeln!(output)?;
        }
        Ok(output.flush()?)
    }

    /// Those of a register, and then those that only an object has.
    fn columns(&self, format: Format) -> Vec<String> {
        let language = self.language;
        let devices = || self.devices.iter();
        let register = devices().find_map(|device| device.register_rows(language).next());
        let object = devices().find_map(|device| device.object_rows(language).next());
        let mut cells = register.unwrap_or_default();
        cells.extend(object.unwrap_or_default());
        if cells.is_empty() {
            return FIRST_COLUMNS.map(String::from).to_vec();
        }
        if format == Format::Table {
            cells = for_people(cells, language);
        }
        cells.keys().cloned().collect()
    }

    /// Only a table is for people alone. An HMI imports the other formats, so their words never change.
    fn rows(&self, format: Format) -> impl Iterator<Item = Row> {
        let devices = self.devices.iter();
        let rows = devices.flat_map(|device| device.rows(self.language));
        rows.map(move |row| match format {
            Format::Table => for_people(row, self.language),
            _ => row,
        })
    }
}

impl Device<'_> {
    fn rows(&self, language: Language) -> impl Iterator<Item = Row> {
        self.register_rows(language)
            .chain(self.object_rows(language))
    }

    fn register_rows(&self, language: Language) -> impl Iterator<Item = Row> {
        let mut tagged = PointSet::default();
        let registers = registers_of(self.mapping, self.model);
        registers.map(move |register| self.row(register, &mut tagged, language))
    }

    fn object_rows(&self, language: Language) -> impl Iterator<Item = Row> {
        let objects = objects_of(self.mapping, self.model);
        objects.map(move |object| self.object_row(object, language))
    }

    fn object_row(&self, object: &Object, language: Language) -> Row {
        // With its address, it is no other object's tag and no register's.
        let tag = match object.formula.content {
            Content::Point(point) => format!("{point}_object_{}", object.address),
            _ => format!("object_{}", object.address),
        };
        let mut row = Row::new();
        row.insert("tag".into(), prefixed(self.name, &tag).into());
        row.insert("common_address".into(), self.common_address.into());
        row.extend(describe_object(object, language));
        self.add_names(&mut row, &tag);
        row
    }

    fn row(&self, register: &Register, tagged: &mut PointSet, language: Language) -> Row {
        // A tag stays the same under any offset.
        let tag = unique_tag(register, tagged);
        let mut row = Row::new();
        row.insert("tag".into(), prefixed(self.name, &tag).into());
        row.insert("unit_id".into(), self.unit_id.into());
        row.extend(register.shifted(self.register_offset).describe(language));
        self.add_names(&mut row, &tag);
        row
    }

    /// These come last, since spreadsheets address the others by position.
    fn add_names(&self, row: &mut Row, tag: &str) {
        row.insert("meter".into(), self.name.into());
        let identifier = prefixed(self.ascii_name.as_deref(), tag);
        row.insert("identifier".into(), identifier.into());
    }
}

/// With a model, only those that its best-equipped meter can give a value or take a write for.
pub(super) fn registers_of(
    mapping: &Mapping,
    model: Option<Model>,
) -> impl Iterator<Item = &Register> {
    let present = model.map(|model| model.points().union(&model.writable_points()));
    let registers = mapping.registers.iter();
    registers.filter(move |register| match &present {
        Some(present) => is_present(&register.formula, present),
        None => true,
    })
}

/// As [`registers_of`].
pub(super) fn objects_of(mapping: &Mapping, model: Option<Model>) -> impl Iterator<Item = &Object> {
    let present = model.map(Model::points);
    let objects = mapping.objects.iter();
    objects.filter(move |object| match &present {
        Some(present) => is_present(&object.formula, present),
        None => true,
    })
}

fn is_present(formula: &Formula, present: &PointSet) -> bool {
    if let Content::Constant(_) = formula.content {
        return true;
    }
    formula.points().iter().any(|point| {
        present.contains(*point) || matches!(point.group(), Group::Bridge | Group::Declared)
    })
}

/// Names as IEC 61131-3 takes them: Latin letters, digits and single underscores, with a letter
/// first. No two are the same in any letter case.
#[derive(Default)]
struct AsciiNames {
    taken: HashSet<String>,
    /// The last number that was added to each.
    suffixes: HashMap<String, usize>,
}

impl AsciiNames {
    fn take_for(&mut self, name: &str) -> String {
        let stem = ascii_name(name);
        let mut unique = stem.clone();
        while self.taken.contains(&unique) {
            let suffix = self.suffixes.entry(stem.clone()).or_insert(1);
            *suffix += 1;
            unique = format!("{stem}_{suffix}");
        }
        self.taken.insert(unique.clone());
        unique
    }
}

fn ascii_name(name: &str) -> String {
    // A soft or a hard sign becomes an apostrophe, which would split its word.
    let latin = any_ascii(name).to_ascii_lowercase().replace('\'', "");
    let mut words: Vec<&str> = latin.split(|c: char| !c.is_ascii_alphanumeric()).collect();
    words.retain(|word| !word.is_empty());
    let starts_with_letter = words
        .first()
        .is_some_and(|word| word.starts_with(|c: char| c.is_ascii_alphabetic()));
    if !starts_with_letter {
        words.insert(0, "meter");
    }
    words.join("_")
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_names_give_distinct_identifiers() {
        let mut names = AsciiNames::default();
        for (name, expected) in [
            ("Кв. 12", "kv_12"),
            ("кв 12", "kv_12_2"),
            ("kv-12-2", "kv_12_2_2"),
            ("Котельная", "kotelnaya"),
            ("12", "meter_12"),
            ("=(_)", "meter"),
        ] {
            assert_eq!(names.take_for(name), expected);
        }
    }
}
