// The report of readings as a table: each meter's counters at the start and the end of a month.

import { button, groupRow, h, link } from "./dom.js";
import { capitalize, formatNumber, plainNumber, wallTime } from "./format.js";
import { t } from "./texts.js";
import { unitName } from "./words.js";

/**
 * @typedef {object} ReadingRow
 * @property {string} meter
 * @property {string | null} serial_number
 * @property {string} point
 * @property {string} title
 * @property {number | null} start Before the ratio.
 * @property {number | null} end
 * @property {number} ratio
 * @property {number | null} consumption After it.
 * @property {string} unit
 * @property {string} status
 * @property {string | null} start_time
 * @property {string | null} end_time
 * @property {string} [reason] In the page's language.
 */

const IMPORT = /^active_energy_import(?:_t(\d))?$/;
const HEADINGS = ["counter", "at_start", "at_end", "consumption"];
/** A meter counts whole watt-hours, or tens of them. */
const DECIMALS = 3;

/**
 * At first it has only what is billed: the import, in the tariffs that have ever counted.
 * @param {ReadingRow[]} rows
 * @returns {import("./dom.js").Content}
 */
export function readingTable(rows) {
  // Nearly all meters have the same period, so only another one is named again.
  const usual = periodOf(rows.find((row) => row.status === "ok") ?? {});
  const body = h("tbody", meterRows(rows.filter(isBilled), usual));
  const showAll = button(t("all_counters"), () => {
    body.replaceChildren(...meterRows(rows, usual));
    showAll.remove();
  });
  showAll.hidden = rows.every(isBilled);
  const head = h("thead", h("tr", HEADINGS.map((key) => h("th", t(key)))));
  const note = h("div", usual && h("h3", usual), h("small", t("readings_note", unitName("kWh"))));
  return [note, h("div.scroll.readings", h("table.figures", head, body)), showAll];
}

function isBilled({ point, start, end }) {
  const [isImport, tariff] = point.match(IMPORT) ?? [];
  return Boolean(isImport && (!tariff || start || end));
}

/** A meter that was replaced has a group for each of its serial numbers. */
function meterRows(rows, usualPeriod) {
  const groups = [];
  for (const row of rows) {
    const last = groups.at(-1)?.[0];
    if (last?.meter === row.meter && last.serial_number === row.serial_number) {
      groups.at(-1).push(row);
    } else {
      groups.push([row]);
    }
  }
  return groups.flatMap((group) => [headingRow(group, usualPeriod), ...group.filter(hasFigures).map(counterRow)]);
}

function hasFigures({ start, end }) {
  return start !== null || end !== null;
}

function headingRow(group, usualPeriod) {
  const [first] = group;
  const facts = [];
  if (first.serial_number) facts.push(t("serial", first.serial_number));
  if (first.ratio !== 1) facts.push(t("times_ratio", plainNumber(first.ratio)));
  const period = periodOf(first);
  if (period && period !== usualPeriod) facts.push(period);
  const name = link({ meter: first.meter }, "a", first.meter);
  const reasons = new Set(group.map((row) => row.reason).filter(Boolean));
  const tone = group.every((row) => row.status === "ok") ? "" : ".warn";
  const notices = [...reasons].map((reason) => h(`p.notice${tone}`, capitalize(reason)));
  return groupRow(HEADINGS.length, h("div.row", name, h("small", facts.join(" · "))), notices);
}

function periodOf({ start_time: start, end_time: end }) {
  return start && end ? `${moment(start)} – ${moment(end)}` : null;
}

/** Midnight goes without saying. */
function moment(time) {
  const isMidnight = time.includes("T00:00:00");
  return wallTime(time, isMidnight ? { dateStyle: "short" } : { dateStyle: "short", timeStyle: "short" });
}

function counterRow(row) {
  const used = h(row.status === "ok" ? "td" : "td.marked", h("b", energy(row.consumption)));
  return h("tr", h("td", counterName(row)), h("td", energy(row.start)), h("td", energy(row.end)), used);
}

function counterName({ point, title, unit }) {
  const [isImport, tariff] = point.match(IMPORT) ?? [];
  if (!isImport) return [title, h("small", `, ${unitName(unit)}`)];
  return h("span.value", tariff ? t("tariff", tariff) : t("total"));
}

/**
 * @param {number | null | undefined} amount In kWh or kvarh.
 * @returns {string}
 */
export function energy(amount) {
  return typeof amount === "number" ? formatNumber(amount, DECIMALS) : "–";
}
