//! What can be written. Limits are as the meter holds them, before any transformer ratio.

use super::archive::MONTHS;
use super::{Catalogue, Group, Kind, Row, Words, row, words};

#[rustfmt::skip]
pub(super) fn add(c: &mut Catalogue) {
    c.group = Group::Setting;
    c.number(words("limit_active_power", "Power limit", "Лимит мощности"), "W");
    c.add(words("limit_power_enabled", "Power limit in force", "Контроль лимита мощности"), Kind::Switch);
    c.add(words("limit_energy_enabled", "Energy limits in force", "Контроль лимитов энергии"), Kind::Switch);
    c.number(words("limit_monthly_energy", "Monthly energy limit", "Месячный лимит энергии"), "kWh");
    for tariff in 1..=4 {
        c.number(words(&format!("limit_active_energy_t{tariff}"), &format!("Energy limit T{tariff}"), &format!("Лимит энергии, тариф {tariff}")), "kWh");
        c.table(&[row(&format!("allowance_t{tariff}"), "text", &format!("Energy left for T{tariff}, in a unit that the manuals do not give"), &format!("Остаток энергии, тариф {tariff}, в условных единицах"))]);
    }
    c.table(&[
        row("limit_power_delay", "s", "How long the power limit may be exceeded", "Допустимое время превышения лимита мощности"),
        row("limit_off_cycles", "", "Display cycles for which the load then stays off", "Длительность отключения нагрузки, в циклах индикации"),
        row("limit_off_without_load", "switch", "Those cycles run even with no load", "Отсчёт этих циклов и без нагрузки"),
        row("limit_counter_decays", "switch", "Time over the limit counts down instead of resetting", "Время превышения лимита убывает, а не сбрасывается"),
        row("limit_temperature", "°C", "Temperature limit", "Лимит температуры"),
        row("limit_imbalance", "%", "Current imbalance limit", "Лимит небаланса токов"),
        row("limit_voltage_delay", "s", "Delay of the voltage limiter", "Задержка отключения по напряжению"),
        row("limit_current_delay", "s", "Delay of the current limiter", "Задержка отключения по току"),
        row("limit_temperature_delay", "s", "Delay of the temperature limiter", "Задержка отключения по температуре"),
        row("limit_magnetic_field_delay", "s", "Delay of the magnetic field limiter", "Задержка отключения по магнитному полю"),
        row("limit_cover_delay", "s", "Delay of the cover limiter", "Задержка отключения по вскрытию крышки"),
        row("limit_energy_delay", "s", "Delay of the energy limiter", "Задержка отключения по лимиту энергии"),
        row("limit_imbalance_delay", "s", "Delay of the imbalance limiter", "Задержка отключения по небалансу токов"),
        row("limiters_on_excess", "text", "Limiters whose mode on excess is on (figure 3.22)", "Ограничители, действующие при превышении порога"),
        row("limiters_on_fall", "text", "Limiters whose mode on a fall is on (figure 3.21)", "Ограничители, действующие при снижении ниже порога"),
        row("disconnector_mode", "", "Which ways of switching the relay are allowed, 0 to 6", "Режим управления реле, от 0 до 6"),
        row("load_control", "text", "The relay's mode: on, off or limits", "Режим реле: включено, отключено или по лимитам"),
        row("reconnect_delay", "s", "Wait before the relay closes again", "Пауза перед повторным включением реле"),
        row("reconnect_attempts", "", "How often it tries", "Число попыток повторного включения"),
        row("reconnect_success_time", "s", "How long it must then hold", "Время, после которого включение считается успешным"),
        row("tariff_schedule", "list", "Tariff schedule", "Тарифное расписание"),
        row("holidays", "list", "Holidays", "Праздничные дни"),
        row("used_tariffs", "", "Number of tariffs in use", "Число действующих тарифов"),
        row("single_tariff_mode", "switch", "Counts in one tariff only", "Однотарифный режим"),
        row("schedule_kind", "text", "Whose tariff schedule applies: mercury or spodes", "Действующее расписание: «Меркурий» или СПОДЭС"),
        row("billing_day", "", "Billing day of the month", "Расчётный день месяца"),
        row("daylight_saving", "switch", "Changes to summer time by itself", "Автоматический переход на летнее время"),
        row("summer_time_start", "text", "Start of summer time, in the month's last week", "Переход на летнее время, в последнюю неделю месяца"),
        row("winter_time_start", "text", "Start of winter time, in the month's last week", "Переход на зимнее время, в последнюю неделю месяца"),
        row("button_correction_limit", "", "How far the buttons may correct the clock", "Предел коррекции часов кнопками"),
        row("profile_period", "min", "Period of the load profile", "Интервал профиля мощности"),
        row("second_profile_period", "min", "Period of the second load profile", "Интервал второго профиля мощности"),
        row("quality_voltage_lowest", "V", "Lowest admissible voltage", "Нижнее предельно допустимое напряжение"),
        row("quality_voltage_low", "V", "Lowest normal voltage", "Нижнее нормально допустимое напряжение"),
        row("quality_voltage_high", "V", "Highest normal voltage", "Верхнее нормально допустимое напряжение"),
        row("quality_voltage_highest", "V", "Highest admissible voltage", "Верхнее предельно допустимое напряжение"),
        row("quality_frequency_lowest", "Hz", "Lowest admissible frequency", "Нижняя предельно допустимая частота"),
        row("quality_frequency_low", "Hz", "Lowest normal frequency", "Нижняя нормально допустимая частота"),
        row("quality_frequency_high", "Hz", "Highest normal frequency", "Верхняя нормально допустимая частота"),
        row("quality_frequency_highest", "Hz", "Highest admissible frequency", "Верхняя предельно допустимая частота"),
        row("quality_voltage_averaging", "s", "Averaging time for voltage", "Время усреднения напряжения"),
        row("quality_frequency_averaging", "s", "Averaging time for frequency", "Время усреднения частоты"),
        row("address", "", "Address", "Сетевой адрес"),
        row("group_address", "", "Group address", "Групповой адрес"),
        row("timeout_multiplier", "", "Timeout multiplier of the main interface", "Множитель тайм-аута основного интерфейса"),
        row("second_timeout_multiplier", "", "Timeout multiplier of the second interface", "Множитель тайм-аута второго интерфейса"),
        row("right_baud", "", "Speed of the right channel", "Скорость правого канала"),
        row("right_timeout_multiplier", "", "Timeout multiplier of the right channel", "Множитель тайм-аута правого канала"),
        row("plc2_modem", "switch", "Works with a PLC2 modem", "Работа с модемом PLC2"),
        row("announced_flags", "text", "Flags on which the meter calls out by itself", "Флаги, о которых счётчик сообщает сам"),
        row("pulse_output", "text", "What the pulse output does", "Режим импульсного выхода"),
        row("telemetry_mode", "text", "Pulse rate: normal or test", "Частота импульсов: основная или поверочная"),
        row("led_energy", "text", "The energy that the LED shows", "Энергия, которую показывает светодиод"),
        row("location", "text", "Four bytes for the meter's place", "Место установки, четыре байта"),
        row("stored_vt_ratio", "", "Voltage transformer ratio, for reference only", "Коэффициент трансформатора напряжения, справочно"),
        row("stored_ct_ratio", "", "Current transformer ratio, for reference only", "Коэффициент трансформатора тока, справочно"),
        row("display_applies_ratios", "switch", "The display applies those ratios", "Дисплей учитывает коэффициенты трансформации"),
        row("display_at_period_start", "switch", "The display shows the energy at the start of the billing period", "Дисплей показывает энергию на начало расчётного периода"),
        row("display_items", "text", "What the display cycles through", "Что по очереди показывает дисплей"),
        row("display_extras", "text", "What else it shows", "Что ещё показывает дисплей"),
        row("display_extras_mask", "text", "What else it shows, as the bytes of the manual's figure 3.6", "Что ещё показывает дисплей, байты маски"),
        row("display_active", "text", "Tariffs of active energy in the automatic cycle", "Тарифы активной энергии в автоматической индикации"),
        row("display_reactive", "text", "Tariffs of reactive energy in the automatic cycle", "Тарифы реактивной энергии в автоматической индикации"),
        row("display_quadrants", "text", "Tariffs of quadrant energy in the automatic cycle", "Тарифы энергии по квадрантам в автоматической индикации"),
        row("display_manual_active", "text", "Tariffs of active energy under the button", "Тарифы активной энергии в ручной индикации"),
        row("display_manual_reactive", "text", "Tariffs of reactive energy under the button", "Тарифы реактивной энергии в ручной индикации"),
        row("display_manual_quadrants", "text", "Tariffs of quadrant energy under the button", "Тарифы энергии по квадрантам в ручной индикации"),
        row("display_period", "s", "Display refresh period", "Период обновления дисплея"),
        row("display_tariff_time", "s", "How long the present tariff is shown", "Время показа текущего тарифа"),
        row("display_other_tariff_time", "s", "How long each other tariff is shown", "Время показа каждого из остальных тарифов"),
        row("display_extras_time", "s", "How long power, time and date are shown", "Время показа мощности, времени и даты"),
        row("display_return_time", "s", "Return to the automatic cycle after a button", "Возврат к автоматической индикации после нажатия кнопки"),
        row("display_hold_time", "s", "How long a shown value is held", "Время удержания значения на дисплее"),
        row("display_on_battery", "switch", "The display works on the battery", "Работа дисплея от батареи"),
        row("display_only_on_button", "switch", "Only after a button is pressed", "Работа дисплея от батареи только по нажатию кнопки"),
        row("loss_mode", "text", "Which technical losses are counted, and how", "Какие технические потери учитываются и как"),
        row("loss_active_winding", "", "Active loss in the windings, in 0.1 W or 1 W", "Активные потери в обмотках, в единицах 0,1 или 1 Вт"),
        row("loss_active_core", "", "Active loss in the core, in 0.1 W or 1 W", "Активные потери в магнитопроводе, в единицах 0,1 или 1 Вт"),
        row("loss_active_line", "", "Active loss in the line, in 0.1 W or 1 W", "Активные потери в линии, в единицах 0,1 или 1 Вт"),
        row("loss_reactive_winding", "", "Reactive loss in the windings, in 0.1 var or 1 var", "Реактивные потери в обмотках, в единицах 0,1 или 1 вар"),
        row("loss_reactive_core", "", "Reactive loss in the core, in 0.1 var or 1 var", "Реактивные потери в магнитопроводе, в единицах 0,1 или 1 вар"),
        row("loss_reactive_line", "", "Reactive loss in the line, in 0.1 var or 1 var", "Реактивные потери в линии, в единицах 0,1 или 1 вар"),
    ]);
    for Words { name: month, title, title_ru } in MONTHS {
        c.table(&[row(&format!("{month}_peak_hours"), "text", &format!("Morning and evening peak hours, {title}"), &format!("Утренние и вечерние часы пик, {title_ru}"))]);
    }
    add_commands(c);
}

#[rustfmt::skip]
fn add_commands(c: &mut Catalogue) {
    c.group = Group::Command;
    c.add(words("correct_clock", "Correct the clock, by up to 4 minutes a day", "Скорректировать часы"), Kind::Time);
    c.add(words("clear_flags", "Clear event flags", "Сбросить флаги событий"), Kind::Text);
    for which in [words("", "main", "основной"), words("second_", "second", "второй")] {
        for Row { words: setting, form } in [
            row("baud", "", "Speed", "Скорость"),
            row("parity", "text", "Parity", "Чётность"),
            row("open_admin_access", "switch", "Level 2 without a password", "Второй уровень доступа без пароля"),
            row("repeat_request_code", "switch", "Replies repeat the request code", "Повтор кода запроса в ответе"),
        ] {
            let name = format!("{}{}", which.name, setting.name);
            let title = format!("{}, {} interface", setting.title, which.title);
            let title_ru = format!("{}, {} интерфейс", setting.title_ru, which.title_ru);
            c.table(&[row(&name, form, &title, &title_ru)]);
        }
    }
    c.table(&[
        row("password", "text", "Level 1 password", "Пароль первого уровня"),
        row("admin_password", "text", "Level 2 password", "Пароль второго уровня"),
        row("protocol", "text", "Protocol of a channel: mercury or spodes", "Протокол канала: «Меркурий» или СПОДЭС"),
        row("protocol_channel", "text", "That channel", "Канал, для которого задаётся протокол"),
        row("spodes_byte_timeout", "ms", "SPODES timeout between bytes", "Межсимвольный тайм-аут СПОДЭС"),
        row("spodes_idle_timeout", "s", "SPODES inactivity timeout", "Тайм-аут бездействия СПОДЭС"),
        row("block_plc_writes", "switch", "Refuse writes over PLC1", "Запрет записи через PLC1"),
        row("remote_display", "text", "Serial number of the remote display, in hex", "Шестнадцатеричный заводской номер выносного дисплея"),
        row("manual_relay", "switch", "Switch the relay as its button does", "Переключить реле, как кнопкой"),
        row("press_button", "text", "Press the relay's button", "Нажать кнопку реле"),
        row("show_main_screen", "text", "Show an energy screen for a while", "Показать на время экран энергии"),
        row("show_extra_screen", "text", "Show another screen for a while", "Показать на время другой экран"),
        row("test_clock_output", "switch", "Put 0.5 Hz on the pulse output", "Подать 0,5 Гц на импульсный выход"),
        row("freeze", "text", "Copy the measurements to the frozen points", "Зафиксировать измерения"),
        row("restart", "text", "Restart the meter", "Перезапустить счётчик"),
        row("erase_profile", "switch", "Erase the load profile as its period is set", "Стереть профиль мощности при смене интервала"),
        row("erase_second_profile", "switch", "Erase the second load profile as its period is set", "Стереть второй профиль мощности при смене интервала"),
        row("reset_maxima", "text", "Reset the maxima", "Сбросить максимумы"),
        row("reset_lifetime_maxima", "text", "Reset the lifetime maxima", "Сбросить максимумы за всё время"),
        row("reset_battery_latch", "text", "Release the battery voltage after a new battery", "Сбросить запомненное напряжение батареи после её замены"),
        row("reset_battery_hours", "text", "Reset the time on the battery", "Сбросить время работы от батареи"),
    ]);
}
