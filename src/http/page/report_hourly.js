// The hourly report as tables: each meter's month against its counters, and one meter's hours.

import { button, groupRow, h } from "./dom.js";
import { capitalize, formatNumber, plainNumber, wallTime } from "./format.js";
import { energy } from "./report_readings.js";
import { inLanguage, t } from "./texts.js";
import { unitName } from "./words.js";

/**
 * A meter with no hours has one row, for the whole month.
 * @typedef {object} HourRow
 * @property {string} meter
 * @property {string} start
 * @property {number | null} active_energy_import
 * @property {string} status
 * @property {Record<string, {hours: number, counters: number | null, difference: number | null}>} [month]
 *   Only in a meter's last hour.
 * @property {string} [reason] Only in its last row, and in the page's language.
 */

const HEADINGS = ["meter", "by_hours", "by_counters", "difference"];
const HOURS = Array.from({ length: 24 }, (_, hour) => hour);
/** An hour's cell has room for so many digits. Its tooltip has them all. */
const CELL_DIGITS = 4;

/** Why an hour is marked, in English and in Russian. */
const MARKS = {
  unverified: ["unverified", "не проверено"],
  incomplete: ["incomplete", "неполные данные"],
  clock_change: ["clock changed", "перевод часов"],
  gap: ["no data", "нет данных"],
  replaced: ["meter replaced", "замена счётчика"],
  unread: ["not read", "не прочитано"],
};

/**
 * @param {HourRow[]} rows
 * @returns {import("./dom.js").Content}
 */
export function hourlyTables(rows) {
  const meters = new Map();
  for (const row of rows) {
    if (!meters.has(row.meter)) meters.set(row.meter, []);
    meters.get(row.meter).push(row);
  }
  const hoursPart = h("div.stack");
  const first = [...meters.values()].find(hasHours);
  if (first) hoursPart.append(...dayTable(first));
  function pick(hours) {
    hoursPart.replaceChildren(...dayTable(hours));
    hoursPart.scrollIntoView({ behavior: "smooth" });
  }
  const head = h("thead", h("tr", HEADINGS.map((key) => h("th", t(key)))));
  const body = h("tbody", [...meters.values()].map((hours) => monthRows(hours, pick)));
  const note = h("p", h("small", t("hourly_note", unitName("kWh"))));
  return [note, h("div.scroll", h("table.figures", head, body)), hoursPart];
}

function hasHours(rows) {
  return "month" in rows.at(-1);
}

function monthRows(hours, pick) {
  const { meter, month, reason } = hours.at(-1);
  const total = month?.active_energy_import ?? {};
  const name = month ? button(meter, () => pick(hours)) : meter;
  const figures = [h("b", energy(total.hours)), energy(total.counters), energy(total.difference)];
  const row = h("tr", h("td.named", name), figures.map((figure) => h("td", figure)));
  const remarks = [reason, month && markCounts(hours)].filter(Boolean);
  if (remarks.length === 0) return row;
  const remark = groupRow(HEADINGS.length, h("p.notice.warn", capitalize(remarks.join("; "))));
  remark.classList.add("remark");
  return [row, remark];
}

function markText(status) {
  return Object.hasOwn(MARKS, status) ? inLanguage(MARKS[status]) : t("marked");
}

/** As in "no data: 3 h, incomplete: 2 h". It is empty if no hour is marked. */
function markCounts(hours) {
  const counts = new Map();
  for (const { status } of hours) {
    if (status !== "ok") counts.set(status, (counts.get(status) ?? 0) + 1);
  }
  return [...counts].map(([status, count]) => `${markText(status)}: ${count}\u00A0${unitName("h")}`).join(", ");
}

/** Days down and hours across. When summer time ends, one cell has two hours. */
function dayTable(hours) {
  const days = new Map();
  let peak = 0;
  for (const hour of hours) {
    const [date] = hour.start.split("T");
    if (!days.has(date)) days.set(date, []);
    days.get(date).push(hour);
    peak = Math.max(peak, hour.active_energy_import);
  }
  const head = h("tr", h("th", t("day")), h("th", t("total")), HOURS.map((hour) => h("th", `${hour}:00`)));
  const body = [...days].map(([date, ofDay]) => dayRow(date, ofDay, peak));
  const parts = [h("h3", hours[0].meter), h("div.scroll", h("table.hours", h("thead", head), h("tbody", body)))];
  if (hours.some((hour) => hour.status !== "ok")) parts.push(h("p", h("small", t("marks_note"))));
  return parts;
}

function dayRow(date, hours, peak) {
  const recorded = hours.map((hour) => hour.active_energy_import).filter((amount) => amount !== null);
  const sum = recorded.length > 0 ? recorded.reduce((total, amount) => total + amount) : null;
  const isWhole = hours.every((hour) => hour.status === "ok");
  const row = h(
    "tr",
    h("th", wallTime(date, { day: "2-digit", month: "2-digit" })),
    h(isWhole ? "td" : "td.marked", h("b", energy(sum))),
  );
  for (const number of HOURS) {
    const inCell = hours.filter((hour) => Number.parseInt(hour.start.split("T")[1], 10) === number);
    row.append(hourCell(inCell, peak));
  }
  return row;
}

function hourCell(hours, peak) {
  const decimals = Math.max(0, CELL_DIGITS - String(Math.floor(peak)).length);
  const cell = h("td");
  const tooltip = [];
  for (const { active_energy_import: amount, status } of hours) {
    cell.append(h("div", amount === null ? "–" : formatNumber(amount, decimals)));
    if (amount !== null) tooltip.push(`${plainNumber(amount)} ${unitName("kWh")}`);
    if (amount) cell.style.setProperty("--share", (amount / peak).toFixed(2));
    if (status !== "ok") {
      cell.classList.add("marked");
      tooltip.push(markText(status));
    }
  }
  cell.title = tooltip.join(", ");
  return cell;
}
