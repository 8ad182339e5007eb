// A record of a meter's journal in words, whether it was read on request or came as an event.

import { duration, formatNumber, wallTime } from "./format.js";
import { inLanguage, t } from "./texts.js";

/**
 * By a journal's name without its phase, tariff or number. A key that has a second word is for a
 * record with that `action`, `kind` or `cover`. Each is in English, then in Russian.
 */
const TITLES = {
  "power on": ["Power returned", "Питание появилось"],
  "power off": ["Power lost", "Питание пропало"],
  "voltage on": ["Voltage returned", "Напряжение появилось"],
  "voltage off": ["Voltage lost", "Напряжение пропало"],
  "current on": ["Current began", "Ток появился"],
  "current off": ["Current ended", "Ток пропал"],
  "cover terminal": ["Terminal cover opened", "Вскрыта клеммная крышка"],
  "cover case": ["Case opened", "Вскрыт корпус"],
  "cover closed": ["Cover closed", "Крышка закрыта"],
  "dips dip": ["Voltage dip", "Провал напряжения"],
  "dips swell": ["Voltage swell", "Перенапряжение"],
  "quality crossed": ["Quality threshold crossed", "Выход за порог качества"],
  "quality returned": ["Back within quality threshold", "Возврат в пределы порога качества"],
  power: ["Power off or on", "Отключение или включение питания"],
  cover: ["Cover opened", "Вскрыта крышка"],
  magnetic_field: ["Magnetic field", "Воздействие магнитного поля"],
  quality_voltage_lowest: ["Voltage far too low", "Напряжение ниже предельно допустимого"],
  quality_voltage_low: ["Voltage low", "Напряжение ниже нормы"],
  quality_voltage_high: ["Voltage high", "Напряжение выше нормы"],
  quality_voltage_highest: ["Voltage far too high", "Напряжение выше предельно допустимого"],
  quality_frequency_lowest: ["Frequency far too low", "Частота ниже предельно допустимой"],
  quality_frequency_low: ["Frequency low", "Частота ниже нормы"],
  quality_frequency_high: ["Frequency high", "Частота выше нормы"],
  quality_frequency_highest: ["Frequency far too high", "Частота выше предельно допустимой"],
  reverse_current: ["Reverse current", "Обратный ток"],
  current_without_voltage: ["Current without voltage", "Ток без напряжения"],
  phase_order: ["Wrong phase order", "Нарушено чередование фаз"],
  power_limit: ["Power limit exceeded", "Превышен лимит мощности"],
  energy_limit: ["Energy limit exceeded", "Превышен лимит энергии"],
  clock_change: ["Clock set", "Часы переведены"],
  schedule_change: ["Tariff schedule changed", "Изменено тарифное расписание"],
  holidays_change: ["Holidays changed", "Изменены праздничные дни"],
  peak_hours_change: ["Peak hours changed", "Изменены часы пик"],
  power_limit_change: ["Power limit changed", "Изменён лимит мощности"],
  energy_limit_change: ["Energy limit changed", "Изменён лимит энергии"],
  losses_change: ["Loss settings changed", "Изменены настройки учёта потерь"],
  energy_reset: ["Energy counters reset", "Сброшены показания"],
  profile_reset: ["Load profile reset", "Сброшен профиль мощности"],
  maxima_reset: ["Maxima reset", "Сброшены максимумы"],
  programming: ["Settings changed", "Изменены настройки"],
  self_test: ["Self-test", "Самодиагностика"],
  load_control: ["Relay", "Реле"],
};

const RELAY_ACTIONS = {
  configured: ["settings changed", "изменены настройки"],
  relay_locked: ["locked", "заблокировано"],
  relay_unlocked: ["unlocked", "разблокировано"],
  off_remote: ["off by command", "отключено командой"],
  on_remote: ["on by command", "включено командой"],
  on_allowed: ["allowed to close", "разрешено включение"],
  off_manual: ["off by the button", "отключено кнопкой"],
  on_manual: ["on by the button", "включено кнопкой"],
  on_automatic: ["on by itself", "включено автоматически"],
  off_power: ["off by the power limit", "отключено по лимиту мощности"],
  on_after_power: ["on after the power limit", "включено после превышения мощности"],
  off_current: ["off by current", "отключено по току"],
  on_after_current: ["on after overcurrent", "включено после перегрузки по току"],
  off_voltage: ["off by voltage", "отключено по напряжению"],
  on_after_voltage: ["on after overvoltage", "включено после перенапряжения"],
  off_magnetic_field: ["off by a magnetic field", "отключено из-за магнитного поля"],
  off_imbalance: ["off by current imbalance", "отключено по небалансу токов"],
  on_after_imbalance: ["on after current imbalance", "включено после небаланса токов"],
  off_temperature: ["off by temperature", "отключено по температуре"],
  on_after_temperature: ["on after overheating", "включено после перегрева"],
  off_cover: ["off as the cover was opened", "отключено при вскрытии крышки"],
  off_energy: ["off by the energy limit", "отключено по лимиту энергии"],
};

/** These run from switching on to switching off. */
const ON_TO_OFF = /^(power|voltage_l\d|current_l\d)$/;
const SUFFIX = /_(l|t|)(\d)$/;
const MS_PER_SECOND = 1000;

/**
 * @param {string} journal
 * @returns {boolean} Whether a record's end, if it has one, is the fault.
 */
export function endsInSwitchOff(journal) {
  return ON_TO_OFF.test(journal);
}

/**
 * @param {string} start In RFC 3339.
 * @param {string} end
 * @returns {number}
 */
export function secondsBetween(start, end) {
  return (Date.parse(end) - Date.parse(start)) / MS_PER_SECOND;
}

/**
 * What happened, as in "Voltage dip, L2 · 63.00% · for 0.4 s".
 * @param {object} record As the history route gives it.
 * @returns {string}
 */
export function recordText(record) {
  return [title(record), ...particulars(record)].join(" · ");
}

function title(record) {
  const stem = record.journal.replace(SUFFIX, "");
  let word = record.action ?? record.kind ?? record.cover;
  // With no start, the record's one time is its end.
  if (endsInSwitchOff(record.journal)) word ??= record.start_missing ? "off" : "on";
  const pair = TITLES[`${stem} ${word}`] ?? TITLES[stem];
  const text = pair ? inLanguage(pair) : t("other_event");
  return text + qualifier(record.journal);
}

/** The phase, tariff or number that a name ends in. */
function qualifier(name) {
  const [, letter, number] = name.match(SUFFIX) ?? [];
  if (!number) return "";
  if (letter === "l") return `, L${number}`;
  return letter === "t" ? `, ${t("tariff", number).toLowerCase()}` : ` ${number}`;
}

function particulars(record) {
  const parts = [];
  if (record.journal === "load_control") parts.push(...(record.actions ?? [record.action]).map(relayAction));
  if (typeof record.percent === "number") parts.push(`${formatNumber(record.percent, 1)}\u00A0%`);
  if (typeof record.seconds === "number") parts.push(t("lasted", duration(record.seconds)));
  if (record.end_time && !record.start_missing && !endsInSwitchOff(record.journal)) {
    const seconds = secondsBetween(record.time, record.end_time);
    if (seconds > 0) parts.push(t("lasted", duration(seconds)));
  }
  if (record.new_time) parts.push(t("clock_set_to", wallTime(record.new_time)));
  if (record.requests) parts.push(t("requests", record.requests));
  for (const error of record.errors ?? []) parts.push(error.replace("error_e", "E-"));
  return parts;
}

/** One with no name is "bit30" or "code 0A", of which the number is shown. */
function relayAction(action) {
  const pair = RELAY_ACTIONS[action.replace(SUFFIX, "")];
  return pair ? inLanguage(pair) + qualifier(action) : action.replace(/^[a-z]+ ?/, "№ ");
}
