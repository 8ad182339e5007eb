//! How Home Assistant is to treat a point: its classes, and how prominent it is.

use crate::point::{Group, KnownPoint, Point};

/// A number's device class, with the decimals to show.
#[derive(Clone, Copy)]
pub(super) struct NumberClass {
    pub(super) name: &'static str,
    pub(super) decimals: u8,
}

/// By unit. A sensor whose unit does not fit its class is rejected.
#[rustfmt::skip]
const NUMBER_CLASSES: [(&str, NumberClass); 9] = [
    ("kWh",   NumberClass { name: "energy",          decimals: 2 }),
    ("kvarh", NumberClass { name: "reactive_energy", decimals: 2 }),
    ("W",     NumberClass { name: "power",           decimals: 0 }),
    ("var",   NumberClass { name: "reactive_power",  decimals: 0 }),
    ("VA",    NumberClass { name: "apparent_power",  decimals: 0 }),
    ("Hz",    NumberClass { name: "frequency",       decimals: 2 }),
    ("V",     NumberClass { name: "voltage",         decimals: 1 }),
    ("A",     NumberClass { name: "current",         decimals: 2 }),
    ("°C",    NumberClass { name: "temperature",     decimals: 0 }),
];

const POWER_FACTOR: NumberClass = NumberClass {
    name: "power_factor",
    decimals: 2,
};

/// How the names of minor points begin.
const MINOR_PREFIXES: [&str; 12] = [
    "reactive_power_l",
    "apparent_power_l",
    "power_factor_l",
    "voltage_l1_",
    "voltage_l2_",
    "error_",
    "trip_",
    "angle_",
    "voltage_thd_",
    "reactive_energy_import_t",
    "reactive_energy_export_t",
    "line_",
];

pub(super) fn number_class(point: Point) -> Option<NumberClass> {
    if point.unit().is_empty() && point.name().starts_with(KnownPoint::PowerFactor.name()) {
        return Some(POWER_FACTOR);
    }
    for (unit, class) in NUMBER_CLASSES {
        if unit == point.unit() {
            return Some(class);
        }
    }
    None
}

/// Which statistics are kept of a number, if any.
pub(super) fn state_class(point: Point) -> Option<&'static str> {
    match point.group() {
        // With total_increasing, one dip would book the whole reading again.
        Group::Energy => Some("total"),
        Group::Archive | Group::Setting => None,
        _ if matches!(point.unit(), "kWh" | "kvarh") => None,
        Group::Live => Some("measurement"),
        _ if point.unit().is_empty() => None,
        _ => Some("measurement"),
    }
}

pub(super) fn flag_class(flag: Point) -> Option<&'static str> {
    match flag.as_known() {
        Some(KnownPoint::Online) => Some("connectivity"),
        Some(
            KnownPoint::MagneticField | KnownPoint::TerminalCoverOpened | KnownPoint::CaseOpened,
        ) => Some("tamper"),
        Some(KnownPoint::DigitalInputChanged | KnownPoint::ProgrammingEvent) => None,
        _ => Some("problem"),
    }
}

pub(super) fn entity_category(point: Point) -> Option<&'static str> {
    match point.group() {
        Group::Live | Group::Energy | Group::Declared | Group::Archive => None,
        _ if point == KnownPoint::Tariff || point == KnownPoint::Relay => None,
        _ => Some("diagnostic"),
    }
}

/// What few people want on a dashboard, or what would only fill the recorder.
pub(super) fn is_minor(point: Point) -> bool {
    if point.group() == Group::Declared {
        return false;
    }
    let name = point.name();
    point == KnownPoint::Clock || MINOR_PREFIXES.iter().any(|start| name.starts_with(start))
}
