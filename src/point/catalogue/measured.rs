//! What a meter measures and counts.

use super::{Catalogue, Group, Kind, Scaling, Words};

pub(super) const WHOLE: Words = ("", "", "");
const L1: Words = ("_l1", " L1", " L1");
const L2: Words = ("_l2", " L2", " L2");
const L3: Words = ("_l3", " L3", " L3");
const L1_L2: Words = ("_l1_l2", " L1-L2", " L1-L2");
const L2_L3: Words = ("_l2_l3", " L2-L3", " L2-L3");
const L1_L3: Words = ("_l1_l3", " L1-L3", " L1-L3");
const PHASES: [Words; 3] = [L1, L2, L3];
const TOTAL_AND_PHASES: [Words; 4] = [WHOLE, L1, L2, L3];

pub(super) const TOTAL_AND_TARIFFS: [Words; 5] = [
    WHOLE,
    ("_t1", " T1", " Т1"),
    ("_t2", " T2", " Т2"),
    ("_t3", " T3", " Т3"),
    ("_t4", " T4", " Т4"),
];

#[rustfmt::skip]
const ACTIVE_IMPORT: Words = ("active_energy_import", "Active energy import", "Активная энергия A+");

#[rustfmt::skip]
pub(super) const ENERGIES: [(Words, &str); 4] = [
    (ACTIVE_IMPORT, "kWh"),
    (("active_energy_export", "Active energy export", "Активная энергия A−"), "kWh"),
    (("reactive_energy_import", "Reactive energy import", "Реактивная энергия R+"), "kvarh"),
    (("reactive_energy_export", "Reactive energy export", "Реактивная энергия R−"), "kvarh"),
];

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Live;
    c.series(("voltage", "Voltage", "Напряжение"), &[L1, L2, L3, L1_L2, L2_L3, L1_L3], "V", Scaling::Voltage);
    c.series(("current", "Current", "Ток"), &[L1, L2, L3, ("_n", " N", " нейтрали")], "A", Scaling::Current);
    c.series(("active_power", "Active power", "Активная мощность"), &TOTAL_AND_PHASES, "W", Scaling::Both);
    c.series(("reactive_power", "Reactive power", "Реактивная мощность"), &TOTAL_AND_PHASES, "var", Scaling::Both);
    c.series(("apparent_power", "Apparent power", "Полная мощность"), &TOTAL_AND_PHASES, "VA", Scaling::Both);
    c.series(("power_factor", "Power factor", "Коэффициент мощности"), &TOTAL_AND_PHASES, "", Scaling::None);
    c.number(("frequency", "Frequency", "Частота"), "Hz");
    c.number(("temperature", "Temperature", "Температура"), "°C");
    c.series(("voltage_thd", "Voltage THD", "Искажение напряжения"), &PHASES, "%", Scaling::None);
    c.series(("angle", "Voltage angle", "Угол между напряжениями"), &[L1_L2, L1_L3, L2_L3], "°", Scaling::None);

    c.group = Group::Energy;
    for (words, unit) in ENERGIES {
        c.series(words, &TOTAL_AND_TARIFFS, unit, Scaling::Both);
    }
    c.series(ACTIVE_IMPORT, &PHASES, "kWh", Scaling::Both);

    c.group = Group::State;
    c.number(("tariff", "Tariff", "Тариф"), "");
    c.add(("relay", "Relay", "Реле"), Kind::Switch);
    c.add(("clock", "Clock", "Часы"), Kind::Time);
    c.number(("clock_drift", "Clock drift", "Уход часов"), "s");
    c.number(("battery_voltage", "Battery voltage", "Напряжение батареи"), "V");

    c.group = Group::Identity;
    c.add(("serial_number", "Serial number", "Заводской номер"), Kind::Text);
    c.add(("firmware", "Firmware", "Версия ПО"), Kind::Text);
}
