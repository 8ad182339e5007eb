// The page's own words, numbers and times, in English and Russian. Titles of points come from the
// bridge.

/** Each is in English, then in Russian. `{0}` is the place of the first value given to `t`. */
const TEXTS = {
  other_language: ["Русский", "English"],
  theme: ["Light or dark", "Светлая или тёмная тема"],
  lost: ["The bridge does not answer. These values are old.", "Мост не отвечает. Показаны старые значения."],
  meters: ["Meters", "Счётчики"],
  back: ["← All meters", "← Все счётчики"],
  count: ["{0} of {1} online", "на связи {0} из {1}"],
  search: ["Find a meter by name", "Поиск счётчика по имени"],
  more: ["Only the first {0} are shown.", "Показаны только первые {0}."],
  no_meter: ["There is no such meter.", "Такого счётчика нет."],
  mercury: ["Mercury", "Меркурий"],
  online: ["online", "на связи"],
  offline: ["offline", "нет связи"],
  connecting: ["connecting", "подключение"],
  stale: ["Stale", "Устарело"],
  last_read: ["last read {0}", "последнее чтение {0}"],
  address: ["address {0}", "адрес {0}"],
  unit_id: ["Modbus unit {0}", "адрес Modbus {0}"],
  serial: ["No. {0}", "№ {0}"],
  clock_ahead: ["The meter's clock is about {0} h ahead.", "Часы счётчика спешат примерно на {0} ч."],
  clock_behind: ["The meter's clock is about {0} h behind.", "Часы счётчика отстают примерно на {0} ч."],
  check_zone: ["It may be right in another time zone: check time_zone in the settings before you set it.", "Возможно, они идут по другому часовому поясу: прежде чем их переводить, проверьте time_zone в настройках."],
  zone_fits: ["This clock fits {0}.", "Их показаниям соответствует пояс {0}."],
  yes: ["yes", "да"],
  no: ["no", "нет"],
  on: ["on", "вкл."],
  off: ["off", "откл."],
  live: ["Live values", "Текущие значения"],
  total: ["Total", "Всего"],
  recent_power: ["Recent power", "Мощность за последние минуты"],
  waiting: ["Waiting for readings.", "Ожидание данных."],
  energy: ["Energy by tariff", "Энергия по тарифам"],
  tariff: ["Tariff {0}", "Тариф {0}"],
  current_tariff: ["now", "текущий"],
  phasor: ["Phasor diagram", "Векторная диаграмма"],
  phasor_legend: ["Thin arrows are voltages; thick ones are currents.", "Тонкие стрелки — напряжения, толстые — токи."],
  phasor_needs: ["It needs fresh voltages, currents, and active and reactive power by phase.", "Нужны свежие значения напряжений, токов, активной и реактивной мощности по фазам."],
  angles_assumed: ["The angles between the voltages are not read, and are drawn as 120°.", "Углы между напряжениями не считываются и показаны равными 120°."],
  wiring_fine: ["No sign of a wiring fault.", "Признаков ошибки подключения нет."],
  swapped: ["The phase order is reversed: two phases are swapped.", "Обратное чередование фаз: две фазы перепутаны."],
  same_phase: ["Two inputs seem to be on the same phase.", "Похоже, на два входа подана одна и та же фаза."],
  no_voltage: ["{0}: the voltage is missing or far too low.", "{0}: напряжения нет или оно сильно занижено."],
  no_current: ["{0}: too little current to check its wiring.", "{0}: ток слишком мал, чтобы проверить подключение."],
  reversed: ["{0}: power flows backwards. Unless this phase generates, its CT or its line and load wires are reversed.", "{0}: обратный поток мощности. Если на этой фазе нет генерации, перепутаны выводы ТТ или вход и выход."],
  crossed: ["{0}: the current is far from its voltage. Its CT may be on another phase.", "{0}: ток сильно сдвинут относительно напряжения. Возможно, ТТ стоит на другой фазе."],
  events: ["Recent events", "Последние события"],
  flags_events: ["Flags and events", "Флаги и события"],
  no_flags: ["No flag is set.", "Установленных флагов нет."],
  no_events: ["None since the bridge started.", "С момента запуска моста событий не было."],
  flag_true: ["set", "флаг установлен"],
  flag_false: ["cleared", "флаг снят"],
  journal: ["Journal", "Журнал"],
  journal_power: ["Journal: power off or on", "Журнал: отключение или включение питания"],
  journal_power_off: ["Journal: power lost", "Журнал: отключение питания"],
  journal_voltage_l1: ["Journal: voltage on L1 appeared", "Журнал: появление напряжения в фазе L1"],
  journal_voltage_l1_off: ["Journal: voltage on L1 lost", "Журнал: пропадание напряжения в фазе L1"],
  journal_voltage_l2: ["Journal: voltage on L2 appeared", "Журнал: появление напряжения в фазе L2"],
  journal_voltage_l2_off: ["Journal: voltage on L2 lost", "Журнал: пропадание напряжения в фазе L2"],
  journal_voltage_l3: ["Journal: voltage on L3 appeared", "Журнал: появление напряжения в фазе L3"],
  journal_voltage_l3_off: ["Journal: voltage on L3 lost", "Журнал: пропадание напряжения в фазе L3"],
  journal_current_l1: ["Journal: current on L1 appeared", "Журнал: появление тока в фазе L1"],
  journal_current_l1_off: ["Journal: current on L1 lost", "Журнал: пропадание тока в фазе L1"],
  journal_current_l2: ["Journal: current on L2 appeared", "Журнал: появление тока в фазе L2"],
  journal_current_l2_off: ["Journal: current on L2 lost", "Журнал: пропадание тока в фазе L2"],
  journal_current_l3: ["Journal: current on L3 appeared", "Журнал: появление тока в фазе L3"],
  journal_current_l3_off: ["Journal: current on L3 lost", "Журнал: пропадание тока в фазе L3"],
  journal_cover: ["Journal: cover", "Журнал: вскрытие крышки"],
  journal_magnetic_field: ["Journal: magnetic field", "Журнал: магнитное поле"],
  meter_replaced: ["Meter replaced", "Счётчик заменён"],
  command: ["Command", "Команда"],
  done: ["done", "выполнена"],
  not_done: ["not confirmed", "выполнение не подтверждено"],
  profile: ["Load profile", "Профиль мощности"],
  days_1: ["Day", "Сутки"],
  days_7: ["Week", "Неделя"],
  days_31: ["Month", "Месяц"],
  reading_meter: ["Reading the meter…", "Чтение из счётчика…"],
  no_profile: ["The meter has no profile for this time.", "В счётчике нет профиля за этот период."],
  busy: ["Other reads are in progress. Try again shortly.", "Выполняются другие запросы. Повторите чуть позже."],
  read_failed: ["The meter could not be read.", "Не удалось прочитать данные из счётчика."],
  profile_peak: ["Peak {0} at {1}", "Максимум {0}, {1}"],
  profile_unverified: [
    "These values are unverified: the meter's checksum is of an unknown kind. Some may be from other days.",
    "Значения не проверены: формат контрольной суммы счётчика неизвестен. Часть из них может относиться к другим дням.",
  ],
  all_values: ["All values", "Все значения"],
  registers: ["Modbus registers", "Регистры Modbus"],
  register_columns: [["Address", "Raw", "Meaning", "Type"], ["Адрес", "Содержимое", "Назначение", "Тип"]],
  exception: ["exception 0B", "исключение 0B"],
  buses: ["Buses", "Линии связи"],
  baud: ["{0} baud", "{0} бод"],
  load: ["load {0}%", "загрузка {0} %"],
  counts: ["Requests {0} · no reply {1} · damaged {2} · port failures {3} · missed periods {4}", "Запросов {0} · без ответа {1} · искажённых {2} · сбоев порта {3} · пропусков опроса {4}"],
  overloaded: ["The bus is overloaded. Lengthen the periods, raise the baud rate or split it.", "Линия перегружена. Увеличьте периоды опроса, поднимите скорость или разделите линию."],
  min_period: ['The polls would fit with min_period = "{0}" in this [[bus]].', 'Опрос уложится, если задать min_period = "{0}" в этом разделе [[bus]].'],
  another_master: [
    "Another master is using this line. Each value is read several times before it is believed. Stop the other program, or let the serial server take one client only.",
    "Линию опрашивает ещё одно ведущее устройство. Каждое значение приходится подтверждать повторным чтением. Остановите другую программу или разрешите преобразователю только одного клиента.",
  ],
  last_error: ["Last error, {0}: {1}", "Последняя ошибка ({0}): {1}"],
  outbox: ["Waiting {0} · dropped {1}", "В очереди {0} · отброшено {1}"],
  from_memory: ["Nothing is being saved to disk. A restart would lose the messages that wait in memory.", "Данные не сохраняются на диск. При перезапуске сообщения, ожидающие отправки в памяти, будут потеряны."],
  lost_messages: ["Stored messages lost: {0}.", "Потеряно сохранённых сообщений: {0}."],
};

/** In English the bridge's own message is shown. */
const CAUSES_RU = {
  no_port: "порт не найден. Подключите адаптер и проверьте его имя в /dev/serial/by-id/.",
  no_permission: "нет прав на порт. Добавьте пользователя в группу dialout.",
  port_busy: "порт занят другой программой, например вторым мостом или ModemManager.",
  cannot_open: "не удаётся открыть порт. Проверьте его имя или адрес и убедитесь, что он свободен.",
  unreachable: "нет соединения с преобразователем интерфейса. Проверьте его адрес, порт и режим TCP-сервера.",
  no_modem: "модем не подключился. Проверьте адрес сервера в модеме, брандмауэр и список allow.",
  port_lost: "связь с портом потеряна. Проверьте кабель адаптера и убедитесь, что преобразователь не занят другим клиентом.",
  silence: "нет ответа. Проверьте адрес, скорость, провода (попробуйте поменять A и B) и питание интерфейса счётчика.",
  echo_only: "слышно только эхо: адаптер работает, а счётчик молчит. Проверьте адрес, скорость, провода и питание интерфейса.",
  bad_crc: "ответы искажены. Проверьте скорость, чётность, терминаторы и экран; убедитесь, что на линии нет двух счётчиков с одним адресом.",
  stray_zeros: "ответ можно прочитать двояко: линия добавляет нулевые байты. Установите резисторы смещения.",
  login_ignored: "счётчик сообщает заводской номер, но не отвечает на открытие сеанса. Если в нём увеличен множитель тайм-аута, укажите timeout_multiplier; иначе проверьте пароль.",
  wrong_length: "ответ неожиданной длины. Проверьте модель; на медленном канале увеличьте timeout.",
  another_master: "похоже, линию опрашивает ещё одно устройство или на ней нет резисторов смещения.",
  late: "ответы приходят слишком поздно. Увеличьте timeout.",
  password: "счётчик не принимает пароль. Возможно, его сменила энергосбытовая компания.",
  another_meter: "по этому адресу отвечает другой счётчик. Проверьте заводской номер.",
  refused: "счётчик отклонил запрос. Возможно, его модель или прошивка такого запроса не поддерживает.",
  not_understood: "ответы счётчика не удалось разобрать: их формат не описан в документации.",
  disk_full: "на диске нет места. Освободите его.",
  disk_read_only: "диск доступен только для чтения. Подключите его с правом записи; если карта памяти перешла в этот режим сама, она изношена.",
  disk_stalled: "диск не отвечает. Проверьте диск и журнал ядра.",
  disk_failing: "ошибка чтения или записи. Проверьте диск и журнал ядра.",
  file_size_limit: "превышен предел размера файла, заданный для процесса. Увеличьте его.",
  store_path: "каталог состояния недоступен. Укажите в state_dir каталог, в который этому пользователю разрешена запись.",
  store_in_use: "каталог состояния занят другим процессом. У каждого моста должен быть свой state_dir.",
  store_newer: "хранилище создано более новой версией моста. Обновите программу или укажите другой state_dir.",
  store_damage: "в хранилище найдены повреждённые данные; подробности — в журнале моста. Если это повторится, замените диск.",
  mqtt: "нет связи с брокером. Проверьте url, имя пользователя, пароль и сертификаты.",
  no_retain: "брокер не принимает сохраняемые (retained) сообщения: новый подписчик узнает состояние только после очередного опроса.",
  no_qos_1: "брокер не принимает сообщения с QoS 1, поэтому подписчик может пропустить событие.",
  message_too_large: "сообщение слишком велико для брокера и пропущено. Увеличьте предельный размер в настройках брокера.",
  message_refused: "брокер отклонил сообщение. Проверьте, разрешено ли пользователю публиковать в топики моста.",
  subscription_refused: "брокер отклонил подписку. Проверьте, разрешено ли пользователю читать эти топики.",
  unacknowledged: "брокер не подтверждает сообщения, и события ждут в очереди. Проверьте права пользователя; в ThingsBoard устройство должно быть шлюзом.",
  incoming_too_large: "входящее сообщение слишком велико и пропущено. Если брокер его хранит, удалите его.",
  flood: "входящие сообщения приходили быстрее, чем мост успевал их обрабатывать, и часть из них пропущена.",
  shared_client_id: "брокер раз за разом закрывает соединение: похоже, с тем же идентификатором подключается другой клиент. Задайте каждому мосту свой bridge_id.",
  shared_bridge_id: "у другого моста такой же bridge_id. Задайте каждому мосту свой.",
};

const UNITS_RU = { V: "В", A: "А", W: "Вт", kW: "кВт", var: "вар", VA: "В·А", Hz: "Гц", kWh: "кВт·ч", kvarh: "квар·ч", s: "с", min: "мин" };

/** From the largest to the smallest above a second. */
const TIME_UNITS = [
  { name: "day", seconds: 86_400 },
  { name: "hour", seconds: 3600 },
  { name: "minute", seconds: 60 },
];

/**
 * The language that the page is shown in.
 * @returns {"en" | "ru"}
 */
export function language() {
  return document.documentElement.lang;
}

/**
 * Whether `t` knows this key.
 * @param {string} key
 * @returns {boolean}
 */
export function hasText(key) {
  return Object.hasOwn(TEXTS, key);
}

/**
 * Translates: gives the text of this key in the page's language, with the values in their places.
 * @param {string} key
 * @param {...(string | number)} values
 * @returns {string | string[]} A list only where the table has one.
 */
export function t(key, ...values) {
  const [english, russian] = TEXTS[key];
  const text = language() === "ru" ? russian : english;
  if (values.length === 0) return text;
  return text.replace(/\{(\d)\}/g, (_place, index) => values[index]);
}

/**
 * A unit's symbol in the page's language.
 * @param {string} unit As the API gives it.
 * @returns {string}
 */
export function unitName(unit) {
  if (language() === "ru" && Object.hasOwn(UNITS_RU, unit)) return UNITS_RU[unit];
  return unit;
}

/**
 * What went wrong and what to try, in the page's language if it has a text for that kind.
 * @param {{kind: string, message: string}} problem
 * @returns {string}
 */
export function cause(problem) {
  if (language() === "ru" && Object.hasOwn(CAUSES_RU, problem.kind)) return CAUSES_RU[problem.kind];
  return problem.message;
}

/**
 * The text with a capital first letter.
 * @param {string} text
 * @returns {string}
 */
export function capitalize(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/**
 * A number with exactly so many decimals.
 * @param {number} number
 * @param {number} [decimals]
 * @returns {string}
 */
export function formatNumber(number, decimals = 0) {
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return number.toLocaleString(language(), options);
}

/**
 * An age in its largest whole unit, as in "5 min. ago".
 * @param {number} seconds
 * @returns {string}
 */
export function ago(seconds) {
  const relative = new Intl.RelativeTimeFormat(language(), { style: "short" });
  for (const unit of TIME_UNITS) {
    if (seconds >= unit.seconds) {
      return relative.format(-Math.floor(seconds / unit.seconds), unit.name);
    }
  }
  return relative.format(-Math.floor(seconds), "second");
}

/**
 * The locale of dates and times. In English too the day comes first, and a day has 24 hours.
 * @returns {string}
 */
export function timeLocale() {
  return language() === "en" ? "en-GB" : "ru";
}

/**
 * The date whose UTC fields are what the meter's own clock showed: the offset is dropped.
 * @param {string} time In RFC 3339.
 * @returns {Date}
 */
export function wallClock(time) {
  const withoutOffset = time.slice(0, "2000-01-01T00:00:00".length);
  return new Date(`${withoutOffset}Z`);
}

/**
 * A time as the meter's own zone shows it, whatever the phone's is.
 * @param {string} time In RFC 3339.
 * @param {Intl.DateTimeFormatOptions} [options]
 * @returns {string}
 */
export function wallTime(time, options = { dateStyle: "short", timeStyle: "medium" }) {
  return wallClock(time).toLocaleString(timeLocale(), { ...options, timeZone: "UTC" });
}
