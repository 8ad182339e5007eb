//! Event flags and the self-test word.

use super::{Catalogue, Group, Kind, Words, words};

#[rustfmt::skip]
const EVENTS: [Words; 17] = [
    words("self_test_event", "Self-test event", "Событие самодиагностики"),
    words("power_interruption", "Power interruption", "Перерыв питания"),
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
    ("program checksum", "ошибка КС программы"),
    ("calibration checksum", "ошибка КС калибровки"),
    ("energy registers checksum", "ошибка КС регистров энергии"),
    ("address checksum", "ошибка КС адреса"),
    ("serial number checksum", "ошибка КС заводского номера"),
    ("password checksum", "ошибка КС пароля"),
    ("variant checksum", "ошибка КС варианта исполнения"),
    ("tariff mode checksum", "ошибка КС тарификатора"),
    ("load control checksum", "ошибка КС управления нагрузкой"),
    ("power limit checksum", "ошибка КС лимита мощности"),
    ("energy limit checksum", "ошибка КС лимита энергии"),
    ("UART settings checksum", "ошибка КС параметров UART"),
    ("display tariffs checksum", "ошибка КС индикации по тарифам"),
    ("display periods checksum", "ошибка КС индикации по периодам"),
    ("timeout multiplier checksum", "ошибка КС множителя тайм-аута"),
    ("programmable flags checksum", "ошибка КС программируемых флагов"),
    ("holidays checksum", "ошибка КС праздничных дней"),
    ("tariff schedule checksum", "ошибка КС тарифного расписания"),
    ("timer checksum", "ошибка КС таймера"),
    ("daylight saving checksum", "ошибка КС сезонных переходов"),
    ("location checksum", "ошибка КС местоположения"),
    ("transformer ratios checksum", "ошибка КС коэффициентов трансформации"),
    ("period registers checksum", "ошибка КС регистров накопления"),
    ("profile settings checksum", "ошибка КС параметров среза"),
    ("profile registers checksum", "ошибка КС регистров среза"),
    ("event journal pointers checksum", "ошибка КС указателей журнала событий"),
    ("event journal record checksum", "ошибка КС записи журнала событий"),
    ("loss accounting checksum", "ошибка КС регистра учёта потерь"),
    ("loss powers checksum", "ошибка КС мощностей потерь"),
    ("loss energy checksum", "ошибка КС энергии потерь"),
    ("phase energy checksum", "ошибка КС пофазной энергии"),
    ("broadcast received", "принято широковещательное сообщение"),
    ("quality journal pointers checksum", "ошибка КС указателей журнала ПКЭ"),
    ("quality journal record checksum", "ошибка КС записи журнала ПКЭ"),
    ("quadrant registers checksum", "ошибка КС регистров R1–R4"),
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
