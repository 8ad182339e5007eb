//! Every point's name, unit, kind and titles. Nothing here knows how a meter sends it.

mod archive;
mod details;
mod flags;
mod measured;
mod settings;

pub(crate) use archive::{month_names, month_title, period_prefixes};

use super::{Definition, Group, Kind, Scaling};

/// A part of a point's name, with its English and Russian wording.
#[derive(Clone, Copy)]
struct Words<'a> {
    name: &'a str,
    title: &'a str,
    title_ru: &'a str,
}

/// So that a row of a table fits on one line.
const fn words<'a>(name: &'a str, title: &'a str, title_ru: &'a str) -> Words<'a> {
    Words {
        name,
        title,
        title_ru,
    }
}

/// What follows the name and the titles of a maximum, for the point that says when it was reached.
const ITS_TIME: Words = words("_time", ", time", ", время");

/// A point that transformer ratios do not apply to.
#[derive(Clone, Copy)]
struct Row<'a> {
    words: Words<'a>,
    /// A kind, or a number's unit.
    form: &'static str,
}

fn row<'a>(name: &'a str, form: &'static str, title: &'a str, title_ru: &'a str) -> Row<'a> {
    Row {
        words: words(name, title, title_ru),
        form,
    }
}

/// [`Words`] that are put together at run time.
struct Naming {
    name: String,
    title: String,
    title_ru: String,
}

impl Naming {
    /// Each part of the first, followed by that of the second.
    fn joined(first: Words, second: Words) -> Naming {
        Naming {
            name: format!("{}{}", first.name, second.name),
            title: format!("{}{}", first.title, second.title),
            title_ru: format!("{}{}", first.title_ru, second.title_ru),
        }
    }

    fn words(&self) -> Words<'_> {
        words(&self.name, &self.title, &self.title_ru)
    }
}

/// The points added so far, and the group that the next ones join.
struct Catalogue {
    points: Vec<Definition>,
    group: Group,
}

pub(super) fn build() -> Vec<Definition> {
    let mut catalogue = Catalogue {
        points: Vec::new(),
        group: Group::Live,
    };
    measured::add(&mut catalogue);
    flags::add(&mut catalogue);
    add_bridge(&mut catalogue);
    details::add(&mut catalogue);
    settings::add(&mut catalogue);
    archive::add(&mut catalogue);
    catalogue.points
}

impl Catalogue {
    fn push(&mut self, words: Words, kind: Kind, unit: &'static str, scaling: Scaling) {
        let Words {
            name,
            title,
            title_ru,
        } = words;
        self.points.push(Definition {
            name: name.into(),
            unit: unit.into(),
            kind,
            group: self.group,
            scaling,
            title: title.into(),
            title_ru: title_ru.into(),
        });
    }

    fn add(&mut self, words: Words, kind: Kind) {
        self.push(words, kind, "", Scaling::None);
    }

    fn table(&mut self, rows: &[Row]) {
        for &Row { words, form } in rows {
            let (kind, unit) = match form {
                "switch" => (Kind::Switch, ""),
                "text" => (Kind::Text, ""),
                "time" => (Kind::Time, ""),
                "list" => (Kind::List, ""),
                unit => (Kind::Number, unit),
            };
            self.push(words, kind, unit, Scaling::None);
        }
    }

    /// A number that transformer ratios do not apply to.
    fn number(&mut self, words: Words, unit: &'static str) {
        self.push(words, Kind::Number, unit, Scaling::None);
    }

    /// One number for each of `suffixes`.
    fn series(&mut self, stem: Words, suffixes: &[Words], unit: &'static str, scaling: Scaling) {
        for suffix in suffixes {
            let naming = Naming::joined(stem, *suffix);
            self.push(naming.words(), Kind::Number, unit, scaling);
        }
    }
}

#[rustfmt::skip]
fn add_bridge(c: &mut Catalogue) {
    c.group = Group::Bridge;
    c.add(words("online", "Meter answers", "Счётчик на связи"), Kind::Flag);
    c.number(words("data_age", "Age of the newest value", "Время с последнего чтения"), "s");
    c.number(words("line_requests", "Requests sent", "Отправлено запросов"), "");
    c.number(words("line_timeouts", "Requests without a reply", "Запросов без ответа"), "");
    c.number(words("line_bad_frames", "Damaged or misplaced replies", "Искажённых ответов"), "");
    c.number(words("line_link_errors", "Port and connection failures", "Сбоев порта или соединения"), "");
    c.add(words("model", "Model", "Модель"), Kind::Text);
    c.number(words("model_phases", "Phases of that model", "Число фаз модели"), "");
    c.number(words("unit_id", "Modbus unit", "Адрес Modbus"), "");
}
