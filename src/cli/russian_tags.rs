//! A tag list's headings and words in Russian, for a table that people read.

use crate::point::Language;
use crate::table::Row;

#[rustfmt::skip]
const HEADINGS: [(&str, &str); 20] = [
    ("tag", "тег"), ("unit_id", "устройство"), ("table", "таблица"), ("address", "адрес"),
    ("reference", "номер"), ("length", "длина"), ("point", "величина"), ("type", "тип"),
    ("order", "порядок"), ("scale", "множитель"), ("offset", "смещение"), ("unit", "единица"),
    ("access", "доступ"), ("description", "описание"), ("meter", "счётчик"), ("identifier", "идентификатор"),
    ("common_address", "общий адрес"), ("type_id", "ASDU опроса"), ("spontaneous_type_id", "ASDU спорадики"),
    ("deadband", "апертура"),
];

/// The columns that hold words. Types and points are named as in a mapping, and stay.
const WORDED: [&str; 3] = ["table", "unit", "access"];

#[rustfmt::skip]
const WORDS: [(&str, &str); 22] = [
    ("both", "хранения и ввода"), ("holding", "хранения"), ("input", "ввода"),
    ("discrete", "дискретные входы"), ("coil", "дискретные выходы"), ("object", "объекты МЭК 104"),
    ("r", "чтение"), ("rw", "чтение и запись"),
    ("V", "В"), ("A", "А"), ("W", "Вт"), ("var", "вар"), ("VA", "В·А"), ("Hz", "Гц"),
    ("kWh", "кВт·ч"), ("kvarh", "квар·ч"), ("imp/kWh", "имп/(кВт·ч)"),
    ("ms", "мс"), ("s", "с"), ("min", "мин"), ("h", "ч"), ("kW", "кВт"),
];

pub(super) fn for_people(row: Row, language: Language) -> Row {
    if language == Language::English {
        return row;
    }
    let mut russian = Row::new();
    for (column, mut cell) in row {
        if WORDED.contains(&column.as_str())
            && let Some(word) = cell.as_str()
        {
            cell = look_up(word, &WORDS).into();
        }
        russian.insert(look_up(&column, &HEADINGS).into(), cell);
    }
    russian
}

/// What the table lacks stays as it is, such as a unit that a mapping has declared.
fn look_up<'a>(word: &'a str, table: &[(&str, &'a str)]) -> &'a str {
    match table.iter().find(|(english, _)| *english == word) {
        Some((_, russian)) => russian,
        None => word,
    }
}
