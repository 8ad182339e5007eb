// The tables of a meter's present values.

import { bar, h, table } from "./dom.js";
import { language, t } from "./texts.js";
import { exactReading, inThousands, isLargePower, lastValue, reading } from "./values.js";
import { unitName } from "./words.js";

/** @typedef {Record<string, import("./api.js").Point>} Points */

export const TARIFFS = [1, 2, 3, 4];

const TILES = ["active_power", "voltage_l1", "frequency", "relay", "temperature", "clock_drift"];
/** The rows of the table of phases: points' names without their phase. */
const QUANTITIES = [
  "voltage", "current", "active_power", "reactive_power", "apparent_power", "power_factor", "voltage_thd",
];
const ENERGY_TOTALS = [
  "active_energy_import", "active_energy_export", "reactive_energy_import", "reactive_energy_export",
];

/** Those of the named points that the meter has given. */
function pick(points, names) {
  return names.map((name) => points[name]).filter(Boolean);
}

/**
 * The main values, in large figures.
 * @param {Points} points
 * @returns {HTMLElement | null}
 */
export function tiles(points) {
  const shown = pick(points, TILES);
  if (shown.length === 0) return null;
  return h("div.tiles", shown.map(tile));
}

function tile(point) {
  return h("div", h("small.label", point.title), h("span.big", reading(point)));
}

/**
 * What is measured, by phase.
 * @param {Points} points
 * @returns {import("./dom.js").Content}
 */
export function liveValues(points) {
  const isThreePhase = Object.keys(points).some((name) => name.endsWith("_l2"));
  const phases = isThreePhase ? [1, 2, 3] : [1];
  const rows = [];
  for (const quantity of QUANTITIES) {
    const byPhase = phases.map((phase) => points[`${quantity}_l${phase}`]);
    // With one phase, the total can stand in for that phase.
    let shown = isThreePhase ? [...byPhase, points[quantity]] : [byPhase[0] ?? points[quantity]];
    if (shown.some(isLargePower)) shown = shown.map(inThousands);
    const known = shown.find(Boolean);
    if (!known) continue;
    rows.push([quantityLabel(known), ...shown.map((point) => point && exactReading(point, { withUnit: false }))]);
  }
  if (rows.length === 0) return h("p.faint", t("waiting"));
  const neutral = totalsTable(pick(points, ["current_n"]));
  if (!isThreePhase) return [table(rows), neutral];
  const head = [h("th"), ...phases.map((phase) => h(`th.l${phase}`, `L${phase}`)), h("th", t("total"))];
  return [table(rows, { head, classes: ".figures.phases" }), neutral];
}

/** `point` may be of any phase. */
function quantityLabel(point) {
  const unit = point.unit ? h("small", `, ${unitName(point.unit)}`) : null;
  return [point.title.replace(/ L\d$/, ""), unit];
}

function totalsTable(totals) {
  if (totals.length === 0) return null;
  return table(totals.map((point) => [point.title, reading(point)]));
}

/**
 * The lifetime counters, with each tariff's share.
 * @param {Points} points
 * @returns {import("./dom.js").Content}
 */
export function energyByTariff(points) {
  const tariffs = [];
  let sum = 0;
  for (const number of TARIFFS) {
    const energy = points[`active_energy_import_t${number}`];
    if (!energy) continue;
    const isCurrent = points.tariff?.value === number;
    const isUsed = isCurrent || lastValue(energy) > 0;
    if (isUsed) tariffs.push({ number, energy, isCurrent });
    sum += lastValue(energy);
  }
  const totals = pick(points, ENERGY_TOTALS);
  if (tariffs.length === 0 && totals.length === 0) return h("p.faint", t("waiting"));
  return [tariffs.map((tariff) => tariffRow(tariff, sum)), totalsTable(totals)];
}

function tariffRow({ number, energy, isCurrent }, sumOfTariffs) {
  const name = h("span", t("tariff", number), " ");
  if (isCurrent) name.append(h("span.badge.good", t("current_tariff")));
  const share = sumOfTariffs ? lastValue(energy) / sumOfTariffs : 0;
  return h("div", h("div.row.apart", name, reading(energy)), bar(share));
}

/**
 * Every point, with all its digits. Its name is English, so in Russian that is only a tooltip.
 * @param {Points} points
 * @returns {HTMLElement}
 */
export function allValues(points) {
  const rows = [];
  for (const [name, point] of Object.entries(points)) {
    const label = h("span", point.title);
    label.title = name;
    const note = language() === "ru" ? null : h("div.faint", h("code", name));
    rows.push([[label, note], exactReading(point)]);
  }
  return table(rows);
}
