// The page's own words, in English and Russian. Titles of points come from the bridge.

/** Each is in English, then in Russian. `{0}` is the place of the first value given to `t`. */
const TEXTS = {
  // The frame.
  other_language: ["RU", "EN"],
  other_language_name: ["Русский", "English"],
  theme: ["Light or dark", "Светлая или тёмная тема"],
  lost: ["The bridge does not answer. These values are old.", "Мост не отвечает. Показаны старые значения."],
  meters: ["Meters", "Счётчики"],
  reports: ["Reports", "Отчёты"],
  times_by: ["Times are by the meters' clocks: {0}.", "Время указано по часам счётчиков: {0}."],
  waiting: ["Waiting for readings.", "Ожидание данных."],
  unknown_cause: ["Something has gone wrong.", "Произошла ошибка."],
  log_entry: ["The log's entry", "Запись в журнале моста"],

  // All meters.
  count: ["{0} of {1} online", "на связи {0} из {1}"],
  search: ["Name or serial number", "Имя или заводской номер"],
  only_trouble: ["Trouble: {0}", "Неполадки: {0}"],
  by_bus: ["By bus", "По линиям"],
  none_found: ["No meter fits.", "Подходящих счётчиков нет."],
  more: ["Only the first {0} are shown.", "Показаны только первые {0}."],
  show_all: ["Show all {0}", "Показать все: {0}"],
  meter: ["Meter", "Счётчик"],
  state: ["State", "Состояние"],
  serial_number: ["Serial number", "Заводской номер"],
  model: ["Model", "Модель"],
  voltage: ["Voltage", "Напряжение"],
  power: ["Power", "Мощность"],
  reading: ["Total", "Всего"],
  mercury: ["Mercury", "Меркурий"],
  online: ["online", "на связи"],
  offline: ["offline", "нет связи"],
  connecting: ["connecting", "подключение"],
  stale: ["Not fresh: this is the last value that was read.", "Устарело: это последнее прочитанное значение."],

  // Trouble.
  and_more: ["and {0} more", "и ещё {0}"],
  trouble_offline: ["Offline", "Нет связи"],
  trouble_flaky: ["Poor connection", "Плохая связь"],
  trouble_failing: ["Poll failed", "Сбой опроса"],
  trouble_wiring: ["Check the wiring", "Проверьте подключение"],
  trouble_alarm: ["Alarm", "Тревога"],
  trouble_clock: ["Wrong time", "Неверное время"],
  trouble_rtu: ["A Modbus RTU port is not open", "Порт Modbus RTU не открыт"],
  trouble_broker: ["No connection to the MQTT broker", "Нет связи с брокером MQTT"],
  trouble_output: ["Trouble with {0}", "Неполадка {0}"],
  trouble_history: ["History is not being kept", "История не сохраняется"],
  trouble_store: ["The disk is out of order", "Неполадка с диском"],
  trouble_damage: ["Damaged data on the disk", "Повреждены данные на диске"],
  trouble_master: ["Another master on the bus", "Линию опрашивает кто-то ещё"],
  trouble_overload: ["Bus overloaded", "Линия перегружена"],
  lost_share: ["{0} of replies lost", "теряется {0} ответов"],
  flaky: ["Of the last {0} requests, {1} got no reply or a damaged one. Check this meter's wires, and the line's termination and shielding.", "Из последних запросов ({0}) остались без ответа или получили искажённый ответ {1}. Проверьте провода этого счётчика, терминаторы и экран линии."],
  ahead: ["clock {0} ahead", "часы спешат на {0}"],
  behind: ["clock {0} behind", "часы отстают на {0}"],
  drift_matters: ["Tariffs switch by this clock.", "По этим часам переключаются тарифы."],
  check_zone: ["It may be right in another time zone: check `time_zone` in the settings before you set it.", "Возможно, они идут по другому часовому поясу: прежде чем их переводить, проверьте `time_zone` в настройках."],
  zone_fits: ["This clock fits `{0}`.", "Их показаниям соответствует пояс `{0}`."],
  stale_since: ["Grey values were read {0}.", "Серым показаны значения, прочитанные {0}."],
  from_memory: ["Nothing is being saved to disk. A restart would lose the messages that wait in memory.", "Данные не сохраняются на диск. При перезапуске сообщения, ожидающие отправки в памяти, будут потеряны."],
  lost_messages: ["Stored messages lost: {0}.", "Потеряно сохранённых сообщений: {0}."],

  // Wiring.
  phasor: ["Phasor diagram", "Векторная диаграмма"],
  phasor_legend: ["Thin arrows are voltages; thick ones are currents.", "Тонкие стрелки — напряжения, толстые — токи."],
  phasor_needs: ["It needs fresh voltages, currents, and active and reactive power by phase.", "Нужны свежие значения напряжений, токов, активной и реактивной мощности по фазам."],
  angles_assumed: ["The angles between the voltages are not read, and are drawn as 120°.", "Углы между напряжениями не считываются и показаны равными 120°."],
  wiring_fine: ["No sign of a wiring fault.", "Признаков ошибки подключения нет."],
  swapped: ["The phase order is reversed: two phases are swapped.", "Обратное чередование фаз: две фазы перепутаны."],
  same_phase: ["Two inputs seem to be on the same phase.", "Похоже, на два входа подана одна и та же фаза."],
  no_voltage: ["{0}: the voltage is missing or far too low.", "{0}: напряжения нет или оно сильно занижено."],
  no_current: ["{0}: too little current to check its wiring.", "{0}: ток слишком мал, чтобы проверить подключение."],
  reversed: ["{0}: power flows backwards. Unless this phase generates, its CT or its line and load wires are reversed.", "{0}: обратный поток мощности. Если на этой фазе нет генерации, перепутаны вход и выход или выводы трансформатора тока."],
  crossed: ["{0}: the current is far from its voltage. Its CT may be on another phase.", "{0}: ток сильно сдвинут относительно напряжения. Возможно, трансформатор тока стоит на другой фазе."],
  short_swapped: ["phases swapped", "фазы перепутаны"],
  short_same_phase: ["one phase twice", "одна фаза на двух входах"],
  short_no_voltage: ["no voltage on {0}", "нет напряжения {0}"],
  short_reversed: ["{0} reversed", "обратный ток {0}"],
  short_crossed: ["CT of {0} misplaced", "ток {0} не той фазы"],

  // One meter.
  no_meter: ["There is no such meter.", "Такого счётчика нет."],
  address: ["address {0}", "адрес {0}"],
  unit_id: ["Modbus unit {0}", "адрес Modbus {0}"],
  serial: ["No. {0}", "№ {0}"],
  ratio: ["ratio {0}", "коэффициент трансформации {0}"],
  both_ratios: ["{0} (CT {1} × VT {2})", "{0} (по току {1}, по напряжению {2})"],
  live: ["Live values", "Текущие значения"],
  recent_power: ["Recent power", "Мощность за последние минуты"],
  recent_voltage: ["Recent voltage", "Напряжение за последние минуты"],
  voltage_range: ["From {0} to {1}", "От {0} до {1}"],
  energy: ["Energy, all time", "Энергия за всё время"],
  total: ["Total", "Всего"],
  tariff: ["Tariff {0}", "Тариф {0}"],
  current_tariff: ["now", "текущий"],
  all_values: ["All values", "Все значения"],
  registers: ["Modbus registers", "Регистры Modbus"],
  register_address: ["Address", "Адрес"],
  register_meaning: ["Meaning", "Назначение"],
  register_value: ["Value", "Значение"],
  table_both: ["Holding and input registers", "Регистры хранения и ввода"],
  table_holding: ["Holding registers", "Регистры хранения"],
  table_input: ["Input registers", "Регистры ввода"],
  table_discrete: ["Discrete inputs", "Дискретные входы"],
  table_coil: ["Coils", "Дискретные выходы"],
  exception: ["exception 0B", "исключение 0B"],
  no_value: ["no value", "нет значения"],
  no_flag_set: ["none set", "флагов нет"],
  bits: ["Bits", "Биты"],

  // Reads that take a while.
  reading_meter: ["Reading the meter…", "Чтение из счётчика…"],
  reading_meters: ["Reading the meters…", "Чтение из счётчиков…"],
  time_left: ["about {0} left", "осталось около {0}"],
  busy: ["Other reads are in progress. Try again shortly.", "Выполняются другие запросы. Повторите чуть позже."],
  too_long: ["It took over ten minutes. Ask for less.", "Чтение заняло больше десяти минут. Запросите меньше данных."],
  no_answer: ["The bridge does not answer.", "Мост не отвечает."],
  read_failed: ["The meter could not be read.", "Не удалось прочитать данные из счётчика."],
  try_again: ["Try again", "Повторить"],
  profile: ["Load profile", "Профиль мощности"],
  days_1: ["Day", "Сутки"],
  days_7: ["Week", "Неделя"],
  days_31: ["Month", "Месяц"],
  no_profile: ["The meter has no profile for this time.", "В счётчике нет профиля за этот период."],
  only_kept: ["The meter cannot be read now. This is what the bridge has kept.", "Счётчик сейчас недоступен. Показано то, что сохранил мост."],
  profile_peak: ["Peak {0} at {1}", "Максимум {0}, {1}"],
  profile_unverified: [
    "These values are unverified: the meter's checksum is of an unknown kind. Some may be from other days.",
    "Значения не проверены: формат контрольной суммы счётчика неизвестен. Часть из них может относиться к другим дням.",
  ],
  journals: ["The meter's journals", "Журналы счётчика"],
  journals_outages: ["Outages", "Отключения"],
  journals_quality: ["Dips, swells", "Скачки"],
  journals_covers: ["Covers", "Вскрытия"],
  journals_other: ["Other", "Прочее"],
  no_records: ["There are no such records.", "Таких записей нет."],
  no_journal: ["This meter keeps no such journal.", "Этот счётчик не ведёт такого журнала."],
  lasted: ["for {0}", "длительность {0}"],
  absent_for: ["after {0}", "перерыв {0}"],
  clock_set_to: ["to {0}", "на {0}"],
  requests: ["requests: {0}", "запросов: {0}"],

  // Reports, and the present month.
  report_readings: ["Readings", "Показания"],
  report_hourly: ["By the hour", "По часам"],
  month: ["Month", "Месяц"],
  so_far: ["{0}, so far", "{0}, неполный"],
  all_meters: ["All meters", "Все счётчики"],
  download: ["Download {0}", "Скачать {0}"],
  making_file: ["Making the file…", "Подготовка файла…"],
  file_made: ["The file is ready:", "Файл готов:"],
  no_rows: ["There is nothing for this month yet.", "За этот месяц данных пока нет."],
  counter: ["Tariff", "Тариф"],
  at_start: ["At start", "На начало"],
  at_end: ["At end", "На конец"],
  now: ["Now", "Сейчас"],
  consumption: ["Used", "Расход"],
  all_counters: ["Show export and reactive energy too", "Показать отдачу и реактивную энергию"],
  times_ratio: ["ratio {0}", "коэффициент {0}"],
  readings_note: ["In {0}. Readings are the meter's own; what was used is after its ratio.", "В {0}. Показания — как в самом счётчике; расход — с учётом коэффициента трансформации."],
  hourly_note: ["In {0}, after ratios. The sum of the hours is checked against the readings. Each column below is the hour that starts at that time.", "В {0}, с учётом коэффициентов трансформации. Сумма часов сверяется с показаниями. В столбцах ниже указано начало часа."],
  by_hours: ["By hours", "По часам"],
  by_counters: ["By readings", "По показаниям"],
  difference: ["Difference", "Разница"],
  day: ["Day", "День"],
  marked: ["marked", "с пометкой"],
  marks_note: ["* Data for this time is missing or incomplete, and nothing is filled in for it.", "* Данных за это время нет или они неполны; пропуски ничем не заполняются."],
  this_month: ["This month", "Этот месяц"],
  other_months: ["Other months", "Другие месяцы"],
  no_month: ["This meter keeps no readings by month.", "Этот счётчик не хранит показания по месяцам."],
  month_note: ["In {0}, as of {1}.", "В {0}, на {1}."],
  ratio_note: ["Readings are the meter's own; what was used is multiplied by {0}.", "Показания — как в самом счётчике; расход умножен на коэффициент {0}."],

  // Events.
  events: ["Recent events", "Последние события"],
  no_events: ["There are none yet.", "Событий пока не было."],
  flag_true: ["set", "флаг установлен"],
  flag_false: ["cleared", "флаг снят"],
  meter_replaced: ["Meter replaced", "Счётчик заменён"],
  meter_offline: ["Went offline", "Пропала связь"],
  meter_online: ["Back online", "Связь восстановлена"],
  other_event: ["Event", "Событие"],
  raw_request: ["Raw request", "Произвольный запрос"],
  command_done: ["Command done", "Команда выполнена"],
  command_refused: ["Command refused", "Команда отклонена"],
  command_failed: ["Command not done", "Команда не выполнена"],
  command_uncertain: ["Command not confirmed", "Команда не подтверждена"],

  // Buses.
  buses: ["Buses", "Линии связи"],
  baud: ["{0} baud", "{0} бод"],
  load: ["load {0}", "загрузка {0}"],
  counts: ["Requests {0} · no reply {1} · damaged {2} · port failures {3} · missed periods {4}", "Запросов {0} · без ответа {1} · искажённых {2} · сбоев порта {3} · пропусков опроса {4}"],
  overloaded: ["Lengthen the periods, raise the baud rate or split the bus.", "Увеличьте периоды опроса, поднимите скорость или разделите линию."],
  overloaded_period: ['Set `min_period = "{0}"` for this bus, raise the baud rate or split it.', 'Задайте для этой линии `min_period = "{0}"`, поднимите скорость или разделите её.'],
  another_master: [
    "Another master is using this line. Each value is read several times before it is believed. Stop the other program, or let the serial server take one client only.",
    "Линию опрашивает ещё одно ведущее устройство. Каждое значение приходится подтверждать повторным чтением. Остановите другую программу или разрешите преобразователю только одного клиента.",
  ],
  last_error: ["Last error, {0}", "Последняя ошибка {0}"],
  rtu_counts: ["{0} · answered {1} · refused {2} · too late {3} · bytes of noise {4}", "{0} · ответов {1} · отказов {2} · опозданий {3} · байт помех {4}"],
  masters: ["Masters: {0} active · {1} on standby", "Клиенты МЭК 104: активных {0} · в резерве {1}"],
  outbox: ["Waiting {0} · dropped {1}", "В очереди {0} · отброшено {1}"],
};

/**
 * The language that the page is shown in.
 * @returns {"en" | "ru"}
 */
export function language() {
  return document.documentElement.lang;
}

/**
 * Translates: gives the text of this key in the page's language, with the values in their places.
 * @param {string} key
 * @param {...(string | number)} values
 * @returns {string}
 */
export function t(key, ...values) {
  return inLanguage(TEXTS[key]).replace(/\{(\d)\}/g, (_place, index) => values[index]);
}

/**
 * The one of a pair of texts that is in the page's language.
 * @param {[string, string]} pair English, then Russian.
 * @returns {string}
 */
export function inLanguage([english, russian]) {
  return language() === "ru" ? russian : english;
}
