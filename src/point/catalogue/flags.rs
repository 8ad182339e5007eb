//! Event flags and the self-test word.

use super::{Catalogue, Group, Kind, Words, words};

#[rustfmt::skip]
const EVENTS: [Words; 17] = [
    words("self_test_event", "Self-test event", "Событие самодиагностики"),
    words("power_interruption", "Power interruption", "Было отключение питания"),
    words("power_quality_event", "Power quality event", "Нарушение качества электроэнергии"),
    words("magnetic_field", "Magnetic field", "Воздействие магнитного поля"),
    words("terminal_cover_opened", "Terminal cover opened", "Вскрытие клеммной крышки"),
    words("case_opened", "Case opened", "Вскрытие корпуса"),
    words("power_limit_exceeded", "Power limit exceeded", "Превышен лимит мощности"),
    words("trip_overcurrent", "Relay tripped by current", "Реле сработало по току"),
    words("trip_magnetic_field", "Relay tripped by magnetic field", "Реле сработало по магнитному полю"),
    words("trip_overvoltage", "Relay tripped by voltage", "Реле сработало по напряжению"),
    words("trip_imbalance", "Relay tripped by current imbalance", "Реле сработало по небалансу токов"),
    words("trip_overheating", "Relay tripped by temperature", "Реле сработало по температуре"),
    words("digital_input_changed", "Digital input changed", "Изменение дискретных входов"),
    words("programming_event", "Settings changed", "Изменение настроек"),
    words("imbalance_limit_exceeded", "Current imbalance limit exceeded", "Превышен лимит небаланса токов"),
    words("imbalanced_currents", "Phase and neutral currents differ", "Неравенство токов фазы и нейтрали"),
    words("reverse_energy", "Reverse energy flow", "Обратный поток энергии"),
];

/// E-01 to E-48, from appendix А of the M23x manual.
#[rustfmt::skip]
const ERRORS: [(&str, &str); 48] = [
    ("battery below 2.2 V", "батарея ниже 2,2 В"),
    ("memory 2 fault", "сбой памяти № 2"),
    ("UART1 fault", "сбой UART1"),
    ("ADS fault", "сбой ADS"),
    ("memory 1 exchange error", "ошибка обмена с памятью № 1"),
    ("real-time clock fault", "сбой часов"),
    ("memory 3 fault", "сбой памяти № 3"),
    ("reserved", "резерв"),
    ("program checksum", "ошибка контрольной суммы программы"),
    ("calibration checksum", "ошибка контрольной суммы калибровки"),
    ("energy registers checksum", "ошибка контрольной суммы регистров энергии"),
    ("address checksum", "ошибка контрольной суммы адреса"),
    ("serial number checksum", "ошибка контрольной суммы заводского номера"),
    ("password checksum", "ошибка контрольной суммы пароля"),
    ("variant checksum", "ошибка контрольной суммы варианта исполнения"),
    ("tariff mode checksum", "ошибка контрольной суммы тарификатора"),
    ("load control checksum", "ошибка контрольной суммы управления нагрузкой"),
    ("power limit checksum", "ошибка контрольной суммы лимита мощности"),
    ("energy limit checksum", "ошибка контрольной суммы лимита энергии"),
    ("UART settings checksum", "ошибка контрольной суммы параметров UART"),
    ("display tariffs checksum", "ошибка контрольной суммы индикации по тарифам"),
    ("display periods checksum", "ошибка контрольной суммы индикации по периодам"),
    ("timeout multiplier checksum", "ошибка контрольной суммы множителя тайм-аута"),
    ("programmable flags checksum", "ошибка контрольной суммы программируемых флагов"),
    ("holidays checksum", "ошибка контрольной суммы праздничных дней"),
    ("tariff schedule checksum", "ошибка контрольной суммы тарифного расписания"),
    ("timer checksum", "ошибка контрольной суммы таймера"),
    ("daylight saving checksum", "ошибка контрольной суммы сезонных переходов"),
    ("location checksum", "ошибка контрольной суммы местоположения"),
    ("transformer ratios checksum", "ошибка контрольной суммы коэффициентов трансформации"),
    ("period registers checksum", "ошибка контрольной суммы регистров накопления"),
    ("profile settings checksum", "ошибка контрольной суммы параметров среза"),
    ("profile registers checksum", "ошибка контрольной суммы регистров среза"),
    ("event journal pointers checksum", "ошибка контрольной суммы указателей журнала событий"),
    ("event journal record checksum", "ошибка контрольной суммы записи журнала событий"),
    ("loss accounting checksum", "ошибка контрольной суммы регистра учёта потерь"),
    ("loss powers checksum", "ошибка контрольной суммы мощностей потерь"),
    ("loss energy checksum", "ошибка контрольной суммы энергии потерь"),
    ("phase energy checksum", "ошибка контрольной суммы пофазной энергии"),
    ("broadcast received", "принято широковещательное сообщение"),
    ("quality journal pointers checksum", "ошибка контрольной суммы указателей журнала качества"),
    ("quality journal record checksum", "ошибка контрольной суммы записи журнала качества"),
    ("quadrant registers checksum", "ошибка контрольной суммы регистров по квадрантам"),
    ("reserved", "резерв"),
    ("reserved", "резерв"),
    ("reserved", "резерв"),
    ("clock correction in progress", "идёт коррекция времени"),
    ("battery below 2.65 V", "батарея ниже 2,65 В"),
];

pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Flag;
    for event in EVENTS {
        c.add(event, Kind::Flag);
    }
    for ((title, title_ru), number) in ERRORS.into_iter().zip(1..) {
        let name = format!("error_e{number:02}");
        let title = format!("E-{number:02} {title}");
        let title_ru = format!("E-{number:02} {title_ru}");
        c.add(words(&name, &title, &title_ru), Kind::Flag);
    }
}
