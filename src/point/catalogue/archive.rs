//! Energy and maxima of past periods, and the frozen copy of the measurements.

use super::measured::{ENERGIES, TOTAL_AND_TARIFFS};
use super::{Catalogue, Definition, Group, Kind, Scaling, Words};

#[rustfmt::skip]
pub(crate) const MONTHS: [Words; 12] = [
    ("january", "January", "январь"), ("february", "February", "февраль"), ("march", "March", "март"),
    ("april", "April", "апрель"), ("may", "May", "май"), ("june", "June", "июнь"),
    ("july", "July", "июль"), ("august", "August", "август"), ("september", "September", "сентябрь"),
    ("october", "October", "октябрь"), ("november", "November", "ноябрь"), ("december", "December", "декабрь"),
];

/// Each period's name prefix and title suffixes: first what was used within it, then the counters
/// at its start.
pub(crate) fn periods() -> impl Iterator<Item = (String, String, String)> {
    let recent = [
        ("today", "today", "сегодня"),
        ("yesterday", "yesterday", "вчера"),
        ("this_year", "this year", "этот год"),
        ("last_year", "last year", "прошлый год"),
    ];
    [("", "", ""), ("start_", ", at its start", ", на начало")]
        .into_iter()
        .flat_map(move |part| {
            let words = move |period: Words| {
                (
                    format!("{}_{}", period.0, part.0),
                    format!(", {}{}", period.1, part.1),
                    format!(", {}{}", period.2, part.2),
                )
            };
            recent.into_iter().chain(MONTHS).map(words)
        })
}

pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Archive;
    let frozen = |point: &Definition| {
        let kept = matches!(point.group, Group::Live | Group::Energy);
        let lacking = [
            "current_n",
            "temperature",
            "voltage_thd",
            "voltage_l1_",
            "voltage_l2_",
            "active_energy_import_l",
        ];
        kept && !lacking.iter().any(|stem| point.name.starts_with(stem))
    };
    let copies: Vec<_> = c
        .points
        .iter()
        .filter(|point| frozen(point))
        .map(|point| Definition {
            name: format!("frozen_{}", point.name),
            title: format!("{}, frozen", point.title),
            title_ru: format!("{}, зафиксированное значение", point.title_ru),
            group: Group::Archive,
            unit: point.unit.clone(),
            ..*point
        })
        .collect();
    c.points.extend(copies);
    energies(
        c,
        ("loss_", ", losses", ", потери"),
        &TOTAL_AND_TARIFFS[..1],
    );
    quadrants(c, ("", "", ""), &TOTAL_AND_TARIFFS);
    for (prefix, suffix, suffix_ru) in periods() {
        energies(c, (&prefix, &suffix, &suffix_ru), &TOTAL_AND_TARIFFS);
        quadrants(c, (&prefix, &suffix, &suffix_ru), &TOTAL_AND_TARIFFS[..1]);
    }
    MONTHS.into_iter().for_each(|month| maxima(c, month));
}

/// `period` holds a prefix for the name and suffixes for the titles.
fn qualified(c: &mut Catalogue, period: Words, stem: Words, tariffs: &[Words], unit: &'static str) {
    let (name, title, title_ru) = (
        format!("{}{}", period.0, stem.0),
        format!("{}{}", stem.1, period.1),
        format!("{}{}", stem.2, period.2),
    );
    c.series((&name, &title, &title_ru), tariffs, unit, Scaling::Both);
}

fn energies(c: &mut Catalogue, period: Words, tariffs: &[Words]) {
    ENERGIES
        .into_iter()
        .for_each(|(stem, unit)| qualified(c, period, stem, tariffs, unit));
}

fn quadrants(c: &mut Catalogue, period: Words, tariffs: &[Words]) {
    for number in 1..=4 {
        let stem = [
            format!("quadrant{number}_reactive_energy"),
            format!("Reactive energy R{number}"),
            format!("Реактивная энергия R{number}"),
        ];
        qualified(c, period, (&stem[0], &stem[1], &stem[2]), tariffs, "kvarh");
    }
}

fn maxima(c: &mut Catalogue, month: Words) {
    let powers = [
        (
            ("max_active_power_import", "Highest P+", "Максимум P+"),
            "W",
        ),
        (
            ("max_active_power_export", "Highest P-", "Максимум P−"),
            "W",
        ),
        (
            ("max_reactive_power_import", "Highest Q+", "Максимум Q+"),
            "var",
        ),
        (
            ("max_reactive_power_export", "Highest Q-", "Максимум Q−"),
            "var",
        ),
    ];
    let parts = [
        ("", "", ""),
        ("morning_", ", mornings", ", утро"),
        ("evening_", ", evenings", ", вечер"),
    ];
    for ((stem, unit), part) in powers
        .into_iter()
        .flat_map(|power| parts.map(|part| (power, part)))
    {
        let period = [
            format!("{}_{}", month.0, part.0),
            format!(", {}{}", month.1, part.1),
            format!(", {}{}", month.2, part.2),
        ];
        let tariffs = if part.0.is_empty() {
            TOTAL_AND_TARIFFS.as_slice()
        } else {
            &TOTAL_AND_TARIFFS[..1]
        };
        qualified(c, (&period[0], &period[1], &period[2]), stem, tariffs, unit);
        for tariff in tariffs.iter().filter(|_| part.0.is_empty()) {
            let name = format!("{}{}{}_time", period[0], stem.0, tariff.0);
            let (title, title_ru) = (
                format!("{}{}{}, time", stem.1, period[1], tariff.1),
                format!("{}{}{}, время", stem.2, period[2], tariff.2),
            );
            c.add((&name, &title, &title_ru), Kind::Time);
        }
    }
}
