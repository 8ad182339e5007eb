// The Russian for what the API gives as English words: units, zones, and the values of settings.

import { language } from "./texts.js";

const UNITS_RU = {
  V: "В", kV: "кВ", A: "А", Hz: "Гц",
  W: "Вт", kW: "кВт", var: "вар", kvar: "квар", VA: "В·А", kVA: "кВ·А",
  kWh: "кВт·ч", kvarh: "квар·ч", "imp/kWh": "имп/(кВт·ч)",
  ms: "мс", s: "с", min: "мин", h: "ч", d: "сут",
};

/** A value is one of these words, or a list of them. */
const WORDS_RU = {
  on: "вкл.", off: "откл.", none: "нет", all: "все", now: "текущее время", limits: "по лимитам",
  l1: "L1", l2: "L2", l3: "L3", t1: "тариф 1", t2: "тариф 2", t3: "тариф 3", t4: "тариф 4",

  // The variant.
  signed: "со знаком", modulus: "по модулю", can: "CAN", rs485: "RS-485",
  case_seal: "электронная пломба корпуса", external_power: "резервное питание", optical_port: "оптопорт",
  gsm: "модем GSM", plc1: "модем PLC1", plc2: "модем PLC2", large_memory: "увеличенная память",
  phase_energy: "пофазный учёт", power_quality: "контроль качества электроэнергии",
  interface_power: "встроенное питание интерфейса", second_interface: "второй интерфейс",
  terminal_seal: "электронная пломба клеммной крышки", tariff_maxima: "максимумы по тарифам",
  backlight: "подсветка", relay: "реле", external_relay: "управление внешним реле",
  external_tariff_input: "внешнее переключение тарифов", module_seal: "электронная пломба модуля",
  second_profile: "второй профиль", iec61107: "МЭК 61107", extended_archives: "расширенные архивы",
  neutral_current: "измерение тока нейтрали", profile_array: "массив профиля", kpk: "КПК",
  tariff_quadrants: "квадранты по тарифам", dips_and_swells: "провалы и перенапряжения",

  // The relay and its limiters.
  power: "мощность", current: "ток", voltage: "напряжение", imbalance: "небаланс токов",
  temperature: "температура", cover: "крышка", energy: "энергия", interface: "команда по интерфейсу",
  energy_t1: "лимит тарифа 1", energy_t2: "лимит тарифа 2", energy_t3: "лимит тарифа 3", energy_t4: "лимит тарифа 4",

  // Outputs, interfaces and the display.
  telemetry: "телеметрия", fast_telemetry: "поверочная телеметрия", clock_test: "поверка часов",
  load_control: "управление нагрузкой", normal: "основная", test: "поверочная",
  active_import: "потребление", active_export: "отдача в сеть", active_power: "активная мощность",
  reactive_import: "реактивное потребление", reactive_export: "реактивная отдача",
  mercury: "«Меркурий»", spodes: "СПОДЭС", odd: "нечётность", even: "чётность",
  optical: "оптопорт", built_in: "встроенный", left: "левый", right: "правый",
  sum: "сумма", losses: "потери", time: "время", date: "дата", schedule: "расписание", mains: "параметры сети",
  reactive_energy: "реактивная энергия", maxima: "максимумы", hours_powered: "время под напряжением",
  hours_on_battery: "время от батареи", power_limit: "лимит мощности", energy_limit: "лимит энергии",

  // Losses.
  active_winding: "активные в обмотках", active_core: "активные в магнитопроводе", active_line: "активные в линии",
  reactive_winding: "реактивные в обмотках", reactive_core: "реактивные в магнитопроводе", reactive_line: "реактивные в линии",
  billed: "в коммерческом учёте", profiled: "в профиле",
  subtract_active_winding: "вычитать активные в обмотках", subtract_reactive_winding: "вычитать реактивные в обмотках",
  subtract_active_core: "вычитать активные в магнитопроводе", subtract_reactive_core: "вычитать реактивные в магнитопроводе",
  subtract_active_line: "вычитать активные в линии", subtract_reactive_line: "вычитать реактивные в линии",

  // Long operations.
  defaults: "сброс настроек", energy_reset: "сброс энергии", profile_reset: "сброс профиля",
  second_profile_reset: "сброс второго профиля", loss_profile_reset: "сброс профиля потерь",
  quality_reset: "сброс журналов качества", schedule_write: "запись расписания", clock_correction: "коррекция часов",

  // Event flags.
  self_test_event: "самодиагностика", power_interruption: "отключение питания", power_quality_event: "качество электроэнергии",
  magnetic_field: "магнитное поле", terminal_cover_opened: "вскрытие клеммной крышки", case_opened: "вскрытие корпуса",
  power_limit_exceeded: "превышение лимита мощности", trip_overcurrent: "отключение по току",
  trip_magnetic_field: "отключение по магнитному полю", trip_overvoltage: "отключение по напряжению",
  trip_imbalance: "отключение по небалансу", trip_overheating: "отключение по температуре",
  digital_input_changed: "дискретные входы", programming_event: "изменение настроек",
  imbalance_limit_exceeded: "превышение лимита небаланса",

  // The change of season.
  jan: "январь", feb: "февраль", mar: "март", apr: "апрель", may: "май", jun: "июнь",
  jul: "июль", aug: "август", sep: "сентябрь", oct: "октябрь", nov: "ноябрь", dec: "декабрь",
  mon: "понедельник", tue: "вторник", wed: "среда", thu: "четверг", fri: "пятница", sat: "суббота", sun: "воскресенье",
};

/**
 * A unit's symbol in the page's language. One that a mapping has made up stays as it is.
 * @param {string} unit As the API gives it.
 * @returns {string}
 */
export function unitName(unit) {
  if (language() === "ru" && Object.hasOwn(UNITS_RU, unit)) return UNITS_RU[unit];
  return unit;
}

/**
 * A text value of a point in the page's language.
 * @param {string} text Words with commas or spaces between them, among numbers and bytes in hex.
 * @returns {string}
 */
export function valueWords(text) {
  const spaced = text.replaceAll(/,(?=[a-z])/g, ", ");
  if (language() !== "ru") return spaced;
  return spaced.replaceAll(/\b[a-z]\w*/g, russianWord);
}

function russianWord(word) {
  if (Object.hasOwn(WORDS_RU, word)) return WORDS_RU[word];
  return word.replace(/^bit(?=\d)/, "бит ");
}

/**
 * A time zone as people call it, as in "Moscow Standard Time".
 * @param {string} zone As the API gives it: "Europe/Moscow" or "UTC+03".
 * @returns {string}
 */
export function zoneName(zone) {
  if (/^(Etc\/)?UTC/.test(zone)) return zone.replace("Etc/", "");
  try {
    const format = new Intl.DateTimeFormat(language(), { timeZone: zone, timeZoneName: "long" });
    return format.formatToParts().find((part) => part.type === "timeZoneName").value;
  } catch {
    // The browser's list of zones may be older than the host's.
    return zone;
  }
}
