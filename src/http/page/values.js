// A point's value on the page.

import { h } from "./dom.js";
import { duration, formatNumber, plainNumber, wallTime } from "./format.js";
import { inLanguage, t } from "./texts.js";
import { unitName, valueWords } from "./words.js";

/** @typedef {import("./api.js").Point} Point */

const POWER_UNITS = new Set(["W", "var", "VA"]);
const THOUSAND = 1000;
const KILO_DECIMALS = 2;

const TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?[+-]\d\d:\d\d$/;
const DATE = /^\d{4}-\d\d-\d\d$/;

/**
 * @param {Point} point
 * @returns {number | string | boolean} Its value, whether that is fresh or stale.
 */
export function lastValue(point) {
  return point.value ?? point.stale_value;
}

/**
 * Whether a power is better read in kW, kvar or kVA.
 * @param {Point | undefined} point
 * @returns {boolean}
 */
export function isLargePower(point) {
  return POWER_UNITS.has(point?.unit) && Math.abs(lastValue(point)) >= THOUSAND;
}

/**
 * The same power in kW, kvar or kVA.
 * @param {Point | undefined} point
 * @returns {Point | undefined}
 */
export function inThousands(point) {
  if (!point) return point;
  const key = "value" in point ? "value" : "stale_value";
  return { ...point, [key]: point[key] / THOUSAND, unit: `k${point.unit}`, decimals: KILO_DECIMALS };
}

/**
 * A point as it was measured. A stale one is grey, and says so.
 * @param {Point | undefined} point
 * @param {{withUnit?: boolean}} [options]
 * @returns {HTMLElement}
 */
export function exactReading(point, { withUnit = true } = {}) {
  if (!point) return h("span.faint", "–");
  const value = lastValue(point);
  const element = h(typeof value === "string" ? "span.value.words" : "span.value");
  element.append(valueText(value, point.decimals));
  if (withUnit && point.unit) element.append(h("small", ` ${unitName(point.unit)}`));
  if (!("value" in point)) {
    element.classList.add("stale");
    element.title = t("stale");
  }
  return element;
}

/**
 * As `exactReading`, but a large power is in thousands, and many seconds are in larger units.
 * @param {Point | undefined} point
 * @returns {HTMLElement}
 */
export function reading(point) {
  if (isLargePower(point)) return exactReading(inThousands(point));
  if (point?.unit !== "s" || Math.abs(lastValue(point)) < 60) return exactReading(point);
  const seconds = lastValue(point);
  const element = exactReading(point);
  element.replaceChildren(seconds < 0 ? "−" : "+");
  element.classList.add("words");
  for (const part of duration(Math.abs(seconds)).split(" ")) {
    const [number, unit] = part.split("\u00A0");
    element.append(number, h("small", `\u00A0${unit} `));
  }
  return element;
}

/**
 * @param {number | string | boolean | string[]} value
 * @param {number | null} [decimals] Without them, a number has the digits that it came with.
 * @returns {string}
 */
export function valueText(value, decimals) {
  if (typeof value === "boolean") return inLanguage(value ? ["yes", "да"] : ["no", "нет"]);
  if (typeof value === "number") {
    return typeof decimals === "number" ? formatNumber(value, decimals) : plainNumber(value);
  }
  if (TIME.test(value)) return wallTime(value);
  if (DATE.test(value)) return wallTime(value, { dateStyle: "short" });
  return valueWords(String(value));
}

/**
 * @param {number} watts
 * @returns {string} In W or kW.
 */
export function powerText(watts) {
  return reading({ value: watts, decimals: 0, unit: "W" }).textContent;
}
