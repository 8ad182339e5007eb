//! What a meter tells about its build, its state and its past, and that cannot be written.

use super::{Catalogue, Group, ITS_TIME, Kind, Naming, Scaling, Words, row, words};

/// A meter keeps each maximum for all time, and since it was last reset.
const MAXIMUM_PERIODS: [Words; 2] = [
    words("max", "", ""),
    words("resettable_max", " since its reset", " после сброса"),
];

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Detail;
    c.table(&[
        row("manufacture_date", "text", "Date of manufacture", "Дата выпуска"),
        row("software_date", "text", "Date of the firmware", "Дата прошивки"),
        row("software_crc", "text", "CRC of the firmware", "Контрольная сумма прошивки"),
        row("variant", "text", "The variant's bytes", "Байты варианта исполнения"),
        row("variant_number", "text", "Variant number", "Номер варианта исполнения"),
        row("accuracy_active", "text", "Accuracy class, active energy", "Класс точности, активная энергия"),
        row("accuracy_reactive", "text", "Accuracy class, reactive energy", "Класс точности, реактивная энергия"),
        row("nominal_voltage", "V", "Nominal voltage", "Номинальное напряжение"),
        row("nominal_current", "A", "Nominal current", "Номинальный ток"),
        row("rated_max_current", "A", "Highest rated current", "Максимальный ток по паспорту"),
        row("lowest_temperature", "°C", "Lowest rated temperature", "Нижняя рабочая температура"),
        row("phases", "", "Number of phases", "Число фаз"),
        row("directions", "", "Number of directions counted", "Число направлений учёта"),
        row("phase_summation", "text", "Whether phases are summed signed or by modulus", "Суммирование фаз: со знаком или по модулю"),
        row("meter_constant", "imp/kWh", "Meter constant", "Постоянная счётчика"),
        row("output_meter_constant", "imp/kWh", "Constant of the pulse and optical outputs, if they have their own", "Постоянная импульсного и оптического выходов"),
        row("measures_reactive", "switch", "Counts reactive energy", "Учёт реактивной энергии"),
        row("keeps_profile", "switch", "Keeps a load profile", "Ведение профиля мощности"),
        row("internal_tariff_clock", "switch", "Switches tariffs itself", "Встроенный тарификатор"),
        row("senses_relay", "switch", "Senses its relay's contacts", "Контроль контактов реле"),
        row("interface", "text", "Main interface", "Основной интерфейс"),
        row("features", "text", "What the meter is fitted with", "Оснащение счётчика"),
        row("extra_features", "text", "What newer firmware adds", "Возможности новой прошивки"),
        row("winter_time", "switch", "The clock is on winter time", "Часы идут по зимнему времени"),
        row("warm_restart", "switch", "The last start was a warm restart", "Последний запуск был горячим"),
        row("busy_with", "text", "Long operations in progress", "Выполняемые длительные операции"),
        row("cleared_flags", "text", "The flags that were last cleared", "Последние сброшенные флаги"),
        row("profile_time", "time", "The load profile's newest record", "Последняя запись профиля мощности"),
        row("second_profile_time", "time", "The second load profile's newest record", "Последняя запись второго профиля мощности"),
        row("frozen_time", "time", "When the frozen values were taken", "Время фиксации значений"),
        row("disconnected_by", "text", "What holds the load off", "Причина отключения нагрузки"),
        row("disconnect_count", "", "How often the relay has opened", "Число отключений реле"),
        row("reconnect_forbidden", "switch", "The load may not be switched on", "Запрет включения нагрузки"),
        row("reconnect_countdown", "s", "Time until the relay closes again", "Время до повторного включения реле"),
        row("locked_relay", "switch", "The relay is locked by its switch", "Блокировка реле переключателем"),
        row("closed_contacts", "text", "The phases whose contacts are closed", "Фазы с замкнутыми контактами"),
        row("undervoltage_phases", "text", "The phases that the relay senses below 160 V", "Фазы с напряжением на реле ниже 160 В"),
        row("raw_imbalance", "", "Phase-to-neutral current imbalance, in a unit that the manual does not give", "Небаланс токов фазы и нейтрали, в условных единицах"),
        row("dip_statistics_l1", "list", "Dips and swells of L1 by depth and length", "Провалы и перенапряжения L1 по глубине и длительности"),
        row("dip_statistics_l2", "list", "Dips and swells of L2 by depth and length", "Провалы и перенапряжения L2 по глубине и длительности"),
        row("dip_statistics_l3", "list", "Dips and swells of L3 by depth and length", "Провалы и перенапряжения L3 по глубине и длительности"),
        row("last_power_off", "time", "Last loss of power", "Последнее отключение питания"),
        row("last_power_on", "time", "Last return of power", "Последнее включение питания"),
        row("last_cover_opening", "time", "Last opening of the cover", "Последнее вскрытие крышки"),
        row("last_cover_closing", "time", "Last closing of the cover", "Последнее закрытие крышки"),
        row("last_programming", "time", "Last change of settings", "Последнее изменение настроек"),
        row("hours_powered", "h", "Time under voltage", "Время работы под напряжением"),
        row("hours_on_battery", "h", "Time on the battery", "Время работы от батареи"),
        row("rate_correction", "s", "Time between corrections of the clock's rate", "Интервал коррекции хода часов"),
        row("modem_number", "", "PLC system and modem number", "Номер системы и модема PLC"),
        row("modem_signal", "", "PLC signal level", "Уровень сигнала PLC"),
        row("factory_power_gain", "", "Power calibration", "Калибровка мощности"),
        row("factory_second_power_gain", "", "Second power calibration", "Вторая калибровка мощности"),
        row("factory_voltage_gain", "", "Voltage calibration", "Калибровка напряжения"),
        row("factory_current_gain", "", "Current calibration", "Калибровка тока"),
        row("factory_angles", "text", "Angle calibration", "Калибровка углов"),
        row("factory_rate_correction", "s", "Clock rate calibration", "Калибровка хода часов"),
        row("factory_all_segments", "switch", "All display segments are lit", "Включены все сегменты дисплея"),
        row("factory_variant", "text", "The variant's bytes, as set at the factory", "Заводские байты варианта исполнения"),
    ]);
    c.push(words("coarse_active_power", "Active power, to 10 W", "Активная мощность с шагом 10 Вт"), Kind::Number, "W", Scaling::Both);
    for since in MAXIMUM_PERIODS {
        add_maximum(c, since, words("voltage", "voltage", "напряжения"), "V", Scaling::Voltage);
        add_maximum(c, since, words("current", "current", "тока"), "A", Scaling::Current);
        add_maximum(c, since, words("active_power", "power", "мощности"), "W", Scaling::Both);
    }
}

/// The highest value of a quantity, and its time.
fn add_maximum(
    c: &mut Catalogue,
    since: Words,
    quantity: Words,
    unit: &'static str,
    scaling: Scaling,
) {
    let maximum = Naming {
        name: format!("{}_{}", since.name, quantity.name),
        title: format!("Highest {}{}", quantity.title, since.title),
        title_ru: format!("Максимум {}{}", quantity.title_ru, since.title_ru),
    };
    c.push(maximum.words(), Kind::Number, unit, scaling);
    let time = Naming::joined(maximum.words(), ITS_TIME);
    c.add(time.words(), Kind::Time);
}
