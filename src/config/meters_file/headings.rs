//! What each column of a spreadsheet holds, by its heading in English or Russian.

use crate::spelling::did_you_mean;

/// Each key of `[[bus.meter]]`, and the other headings that mean it, as [`normalised`] gives them.
#[rustfmt::skip]
const HEADINGS: &[(&str, &[&str])] = &[
    ("name",                &["meter", "meter name", "имя", "название", "наименование", "счетчик", "имя счетчика"]),
    ("model",               &["type", "модель", "тип", "модель счетчика", "тип счетчика"]),
    ("address",             &["network address", "адрес", "сетевой адрес"]),
    ("serial",              &["serial number", "serial no", "серийный номер", "серийный №", "заводской номер",
                              "заводской №", "зав №", "номер счетчика", "№ счетчика"]),
    ("unit_id",             &["unit", "modbus unit", "адрес modbus", "modbus адрес", "номер устройства"]),
    ("register_offset",     &["offset", "смещение", "смещение регистров"]),
    ("common_address",      &["asdu address", "общий адрес", "адрес asdu", "общий адрес asdu"]),
    ("mappings",            &["mapping", "карта", "карты"]),
    ("password",            &["пароль"]),
    ("password_file",       &["файл пароля"]),
    ("password_env",        &["переменная пароля"]),
    ("admin_password",      &["пароль администратора"]),
    ("admin_password_file", &["файл пароля администратора"]),
    ("admin_password_env",  &["переменная пароля администратора"]),
    ("ct_ratio",            &["ct", "ктт", "тт", "коэффициент тт", "коэффициент трансформации",
                              "коэффициент трансформации тока", "коэффициент трансформации по току"]),
    ("vt_ratio",            &["vt", "ктн", "тн", "коэффициент тн", "коэффициент трансформации напряжения",
                              "коэффициент трансформации по напряжению"]),
    ("allow_writes",        &["разрешить запись"]),
    ("command_timeout",     &["время ожидания команды"]),
    ("correct_clock",       &["коррекция часов"]),
    ("time_zone",           &["timezone", "часовой пояс"]),
];

/// Columns that are for people only. So is any whose heading starts with `#`.
#[rustfmt::skip]
const NOTES: [&str; 10] = [
    "no", "note", "notes", "comment", "comments", "№", "№ п/п", "примечание", "примечания", "комментарий",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Column {
    Key(&'static str),
    Note,
    /// It must stay empty.
    Unnamed,
}

impl Column {
    /// An unknown heading is an error. Passed over, a misspelt ratio would make every value wrong.
    pub(super) fn all_of(headings: &[String]) -> Result<Vec<Column>, String> {
        let mut columns = Vec::new();
        for heading in headings {
            let column = Column::of(heading).ok_or_else(|| unknown(heading))?;
            if let Column::Key(key) = column
                && columns.contains(&column)
            {
                return Err(format!("{heading:?} is a second column for {key}"));
            }
            columns.push(column);
        }
        Ok(columns)
    }

    fn of(heading: &str) -> Option<Column> {
        let heading = normalised(heading);
        if heading.is_empty() {
            return Some(Column::Unnamed);
        }
        if heading.starts_with('#') || NOTES.contains(&heading.as_str()) {
            return Some(Column::Note);
        }
        let as_key = heading.replace(' ', "_");
        for (key, others) in HEADINGS {
            if as_key == *key || others.contains(&heading.as_str()) {
                return Some(Column::Key(key));
            }
        }
        None
    }
}

pub(super) fn is_heading(cell: &str) -> bool {
    matches!(Column::of(cell), Some(Column::Key(_)))
}

/// In lower case, with one space between its words and no punctuation.
fn normalised(heading: &str) -> String {
    let lower = heading.to_lowercase().replace('ё', "е");
    let spaced = lower.replace(['_', '-', '.', ':'], " ");
    let words: Vec<&str> = spaced.split_whitespace().collect();
    words.join(" ")
}

fn unknown(heading: &str) -> String {
    let keys = HEADINGS.iter().map(|(key, _)| *key);
    let mut hint = did_you_mean(&normalised(heading).replace(' ', "_"), keys.clone());
    if hint.is_empty() {
        hint = format!("; the columns are {}", keys.collect::<Vec<_>>().join(", "));
    }
    format!(
        "unknown heading {heading:?}{hint}. To keep a column for yourself, put # before its heading"
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::file::MeterBlock;

    #[test]
    fn each_key_of_a_meter_has_its_headings() {
        let schema = schemars::schema_for!(MeterBlock);
        let mut keys: Vec<&String> = schema.as_value()["properties"]
            .as_object()
            .unwrap()
            .keys()
            .collect();
        let mut listed: Vec<&str> = HEADINGS.iter().map(|(key, _)| *key).collect();
        keys.sort();
        listed.sort();
        assert_eq!(keys, listed);
    }

    #[test]
    fn each_listed_heading_leads_to_its_key_and_is_in_the_manual() {
        let manual = include_str!("../../../docs/many-meters.md").to_lowercase();
        for (key, others) in HEADINGS {
            assert!(manual.contains(&format!("`{key}`")), "{key}");
            for heading in *others {
                assert_eq!(Column::of(heading), Some(Column::Key(key)));
            }
        }
    }
}
