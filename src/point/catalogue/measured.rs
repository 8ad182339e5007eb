//! What a meter measures and counts.

use super::{Catalogue, Group, Kind, Scaling, Words, words};

pub(super) const WHOLE: Words = words("", "", "");
const L1: Words = words("_l1", " L1", " L1");
const L2: Words = words("_l2", " L2", " L2");
const L3: Words = words("_l3", " L3", " L3");
const L1_L2: Words = words("_l1_l2", " L1-L2", " L1-L2");
const L2_L3: Words = words("_l2_l3", " L2-L3", " L2-L3");
const L1_L3: Words = words("_l1_l3", " L1-L3", " L1-L3");
const PHASES: [Words; 3] = [L1, L2, L3];
const TOTAL_AND_PHASES: [Words; 4] = [WHOLE, L1, L2, L3];

pub(super) const TOTAL_AND_TARIFFS: [Words; 5] = [
    WHOLE,
    words("_t1", " T1", ", тариф 1"),
    words("_t2", " T2", ", тариф 2"),
    words("_t3", " T3", ", тариф 3"),
    words("_t4", " T4", ", тариф 4"),
];

#[rustfmt::skip]
pub(super) const ACTIVE_IMPORT: Words = words("active_energy_import", "Active energy import", "Потребление");

#[rustfmt::skip]
pub(super) const ENERGIES: [(Words, &str); 4] = [
    (ACTIVE_IMPORT, "kWh"),
    (words("active_energy_export", "Active energy export", "Отдача в сеть"), "kWh"),
    (words("reactive_energy_import", "Reactive energy import", "Реактивное потребление"), "kvarh"),
    (words("reactive_energy_export", "Reactive energy export", "Реактивная отдача"), "kvarh"),
];

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Live;
    c.series(words("voltage", "Voltage", "Напряжение"), &[L1, L2, L3, L1_L2, L2_L3, L1_L3], "V", Scaling::Voltage);
    c.series(words("current", "Current", "Ток"), &[L1, L2, L3, words("_n", " N", " нейтрали")], "A", Scaling::Current);
    c.series(words("active_power", "Active power", "Активная мощность"), &TOTAL_AND_PHASES, "W", Scaling::Both);
    c.series(words("reactive_power", "Reactive power", "Реактивная мощность"), &TOTAL_AND_PHASES, "var", Scaling::Both);
    c.series(words("apparent_power", "Apparent power", "Полная мощность"), &TOTAL_AND_PHASES, "VA", Scaling::Both);
    c.series(words("power_factor", "Power factor", "Коэффициент мощности"), &TOTAL_AND_PHASES, "", Scaling::None);
    c.number(words("frequency", "Frequency", "Частота"), "Hz");
    c.number(words("temperature", "Temperature", "Температура"), "°C");
    c.series(words("voltage_thd", "Voltage THD", "Искажение напряжения"), &PHASES, "%", Scaling::None);
    c.series(words("angle", "Voltage angle", "Угол между напряжениями"), &[L1_L2, L1_L3, L2_L3], "°", Scaling::None);

    c.group = Group::Energy;
    for (energy, unit) in ENERGIES {
        c.series(energy, &TOTAL_AND_TARIFFS, unit, Scaling::Both);
    }
    c.series(ACTIVE_IMPORT, &PHASES, "kWh", Scaling::Both);

    c.group = Group::State;
    c.number(words("tariff", "Tariff", "Текущий тариф"), "");
    c.add(words("relay", "Relay", "Реле"), Kind::Switch);
    c.add(words("clock", "Clock", "Часы"), Kind::Time);
    c.number(words("clock_drift", "Clock drift", "Отклонение часов"), "s");
    c.number(words("battery_voltage", "Battery voltage", "Напряжение батареи"), "V");

    c.group = Group::Identity;
    c.add(words("serial_number", "Serial number", "Заводской номер"), Kind::Text);
    c.add(words("firmware", "Firmware", "Версия прошивки"), Kind::Text);
}
