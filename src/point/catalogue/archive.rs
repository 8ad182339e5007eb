//! Energy of past periods and in finer parts, maxima, and the frozen copy of the measurements.

use super::measured::{ACTIVE_IMPORT, ENERGIES, TOTAL_AND_TARIFFS, WHOLE};
use super::{Catalogue, Definition, Group, ITS_TIME, Kind, Naming, Scaling, Words, words};
use crate::point::Language;
use crate::point::this_month::THIS_MONTH;
use jiff::civil::Date;

#[rustfmt::skip]
pub(super) const MONTHS: [Words; 12] = [
    words("january", "January", "январь"), words("february", "February", "февраль"), words("march", "March", "март"),
    words("april", "April", "апрель"), words("may", "May", "май"), words("june", "June", "июнь"),
    words("july", "July", "июль"), words("august", "August", "август"), words("september", "September", "сентябрь"),
    words("october", "October", "октябрь"), words("november", "November", "ноябрь"), words("december", "December", "декабрь"),
];

const RECENT_PERIODS: [Words; 4] = [
    words("today", "today", "сегодня"),
    words("yesterday", "yesterday", "вчера"),
    words("this_year", "this year", "этот год"),
    words("last_year", "last year", "прошлый год"),
];

/// No meter has registers for it, so it is none of the [`period_prefixes`].
const PRESENT_MONTH: Words = words(THIS_MONTH, "this month", "этот месяц");

// Qualifiers. Each holds a prefix for the name, and suffixes for the titles.
const UNQUALIFIED: Words = words("", "", "");
const AT_START: Words = words("start_", ", at its start", ", показания на начало");
const LOSSES: Words = words("loss_", ", losses", ", потери");
const MORNINGS: Words = words("morning_", ", mornings", ", утро");
const EVENINGS: Words = words("evening_", ", evenings", ", вечер");

const TOTAL_ONLY: [Words; 1] = [WHOLE];

#[rustfmt::skip]
const MAXIMA: [(Words, &str); 4] = [
    (words("max_active_power_import", "Highest P+", "Максимум потребляемой мощности"), "W"),
    (words("max_active_power_export", "Highest P-", "Максимум отдаваемой мощности"), "W"),
    (words("max_reactive_power_import", "Highest Q+", "Максимум потребляемой реактивной мощности"), "var"),
    (words("max_reactive_power_export", "Highest Q-", "Максимум отдаваемой реактивной мощности"), "var"),
];

/// How the names start of the measurements that a meter does not freeze.
const NEVER_FROZEN: [&str; 6] = [
    "current_n",
    "temperature",
    "voltage_thd",
    "voltage_l1_",
    "voltage_l2_",
    "active_energy_import_l",
];

/// The months as the points' names have them, from `january`.
pub(crate) fn month_names() -> [&'static str; 12] {
    MONTHS.map(|month| month.name)
}

/// That of the date's month.
pub(crate) fn month_title(date: Date, language: Language) -> &'static str {
    match MONTHS.get(usize::from(date.month().unsigned_abs()) - 1) {
        Some(month) => language.choose(month.title, month.title_ru),
        None => "",
    }
}

/// How the names of each period's points start: first for what was used within it, then for the
/// counters at its start.
pub(crate) fn period_prefixes() -> impl Iterator<Item = String> {
    period_qualifiers().into_iter().map(|period| period.name)
}

fn period_qualifiers() -> Vec<Naming> {
    let mut qualifiers = Vec::new();
    for part in [UNQUALIFIED, AT_START] {
        for period in RECENT_PERIODS.into_iter().chain(MONTHS) {
            qualifiers.push(period_qualifier(period, part));
        }
    }
    qualifiers
}

/// The qualifier for a part of a period, such as `january_start_`.
fn period_qualifier(period: Words, part: Words) -> Naming {
    let Words {
        name,
        title,
        title_ru,
    } = period;
    let whole_period = Naming {
        name: format!("{name}_"),
        title: format!(", {title}"),
        title_ru: format!(", {title_ru}"),
    };
    Naming::joined(whole_period.words(), part)
}

/// A qualifier stands before the name, so that no user's glob takes the point, and after the titles.
fn qualified(qualifier: Words, stem: Words) -> Naming {
    Naming {
        name: format!("{}{}", qualifier.name, stem.name),
        title: format!("{}{}", stem.title, qualifier.title),
        title_ru: format!("{}{}", stem.title_ru, qualifier.title_ru),
    }
}

pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Archive;
    add_frozen_copies(c);
    add_energies(c, LOSSES, &TOTAL_ONLY);
    add_quadrants(c, UNQUALIFIED, &TOTAL_AND_TARIFFS);
    let mut periods = period_qualifiers();
    periods.push(period_qualifier(PRESENT_MONTH, UNQUALIFIED));
    periods.push(period_qualifier(PRESENT_MONTH, AT_START));
    for period in periods {
        add_energies(c, period.words(), &TOTAL_AND_TARIFFS);
        add_quadrants(c, period.words(), &TOTAL_ONLY);
    }
    for month in MONTHS {
        add_maxima(c, month);
    }
    add_phases_by_tariff(c);
}

/// The phase is a qualifier here, since `active_energy_*` has a settled meaning.
fn add_phases_by_tariff(c: &mut Catalogue) {
    let [_total, tariffs @ ..] = TOTAL_AND_TARIFFS;
    for phase in 1..=3 {
        let name = format!("l{phase}_");
        let title = format!(" L{phase}");
        let energy = qualified(words(&name, &title, &title), ACTIVE_IMPORT);
        c.series(energy.words(), &tariffs, "kWh", Scaling::Both);
    }
}

fn add_frozen_copies(c: &mut Catalogue) {
    let mut copies = Vec::new();
    for point in &c.points {
        let is_measured = matches!(point.group, Group::Live | Group::Energy);
        let is_never_frozen = NEVER_FROZEN.iter().any(|stem| point.name.starts_with(stem));
        if is_measured && !is_never_frozen {
            copies.push(Definition {
                name: format!("frozen_{}", point.name),
                title: format!("{}, frozen", point.title),
                title_ru: format!("{}, зафиксированное значение", point.title_ru),
                group: Group::Archive,
                unit: point.unit.clone(),
                ..*point
            });
        }
    }
    c.points.extend(copies);
}

fn add_energies(c: &mut Catalogue, qualifier: Words, tariffs: &[Words]) {
    for (stem, unit) in ENERGIES {
        let energy = qualified(qualifier, stem);
        c.series(energy.words(), tariffs, unit, Scaling::Both);
    }
}

fn add_quadrants(c: &mut Catalogue, qualifier: Words, tariffs: &[Words]) {
    for number in 1..=4 {
        let stem = Naming {
            name: format!("quadrant{number}_reactive_energy"),
            title: format!("Reactive energy R{number}"),
            title_ru: format!("Реактивная энергия, квадрант {number}"),
        };
        let energy = qualified(qualifier, stem.words());
        c.series(energy.words(), tariffs, "kvarh", Scaling::Both);
    }
}

/// A month's maxima are kept by tariff and with their times. Those of its peak hours are not.
fn add_maxima(c: &mut Catalogue, month: Words) {
    for (stem, unit) in MAXIMA {
        let whole_month = period_qualifier(month, UNQUALIFIED);
        let maximum = qualified(whole_month.words(), stem);
        c.series(maximum.words(), &TOTAL_AND_TARIFFS, unit, Scaling::Both);
        for tariff in TOTAL_AND_TARIFFS {
            let of_tariff = Naming::joined(maximum.words(), tariff);
            let time = Naming::joined(of_tariff.words(), ITS_TIME);
            c.add(time.words(), Kind::Time);
        }
        for part in [MORNINGS, EVENINGS] {
            let peak_hours = period_qualifier(month, part);
            let maximum = qualified(peak_hours.words(), stem);
            c.series(maximum.words(), &TOTAL_ONLY, unit, Scaling::Both);
        }
    }
}
