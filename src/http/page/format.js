// Numbers, times and names as the page's language writes them. A time is always shown as its
// meter's clock has it, whatever the zone of the browser.

import { language } from "./texts.js";
import { unitName } from "./words.js";

/** From the largest to the smallest. */
const TIME_UNITS = [
  { name: "day", symbol: "d", seconds: 86_400 },
  { name: "hour", symbol: "h", seconds: 3600 },
  { name: "minute", symbol: "min", seconds: 60 },
  { name: "second", symbol: "s", seconds: 1 },
];
const MOST_DECIMALS = 10;

/** Making a formatter takes far longer than using it, and a report has thousands of numbers. */
const formatters = new Map();

function formatter(Kind, locale, options) {
  const key = JSON.stringify([Kind.name, locale, options]);
  if (!formatters.has(key)) formatters.set(key, new Kind(locale, options));
  return formatters.get(key);
}

/**
 * A number with exactly so many decimals.
 * @param {number} number
 * @param {number} [decimals]
 * @returns {string}
 */
export function formatNumber(number, decimals = 0) {
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return formatter(Intl.NumberFormat, language(), options).format(number);
}

/**
 * A number with the digits that it has, and no groups of thousands.
 * @param {number} number
 * @returns {string}
 */
export function plainNumber(number) {
  const options = { maximumFractionDigits: MOST_DECIMALS, useGrouping: false };
  return formatter(Intl.NumberFormat, language(), options).format(number);
}

/**
 * @param {number} share From 0 to 1.
 * @returns {string}
 */
export function percent(share) {
  return formatter(Intl.NumberFormat, language(), { style: "percent" }).format(share);
}

/**
 * Orders names as people do: "2" before "10".
 * @param {string} first
 * @param {string} second
 * @returns {number}
 */
export function compareNames(first, second) {
  return formatter(Intl.Collator, language(), { numeric: true }).compare(first, second);
}

/**
 * @param {string} text
 * @returns {string} The text with a capital first letter, unless it starts with a port's address.
 */
export function capitalize(text) {
  if (/^\w+:\/\//.test(text)) return text;
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function largestUnit(seconds) {
  return TIME_UNITS.find((unit) => seconds >= unit.seconds) ?? TIME_UNITS.at(-1);
}

/**
 * An age in its largest whole unit, as in "5 minutes ago".
 * @param {number} seconds
 * @returns {string}
 */
export function ago(seconds) {
  const unit = largestUnit(seconds);
  const relative = formatter(Intl.RelativeTimeFormat, language(), {});
  return relative.format(-Math.floor(seconds / unit.seconds), unit.name);
}

/**
 * A length of time in its two largest units, as in "2 h 5 min".
 * @param {number} seconds
 * @returns {string}
 */
export function duration(seconds) {
  const unit = largestUnit(seconds);
  const smaller = TIME_UNITS[TIME_UNITS.indexOf(unit) + 1];
  if (!smaller) return `${plainNumber(seconds)}\u00A0${unitName(unit.symbol)}`;
  const whole = `${Math.floor(seconds / unit.seconds)}\u00A0${unitName(unit.symbol)}`;
  const rest = Math.floor((seconds % unit.seconds) / smaller.seconds);
  return rest === 0 ? whole : `${whole} ${rest}\u00A0${unitName(smaller.symbol)}`;
}

/**
 * The digits of a time, as a date in UTC.
 * @param {string} time In RFC 3339, or a date alone.
 * @returns {Date}
 */
export function wallClock(time) {
  if (!time.includes("T")) return new Date(time);
  const withoutOffset = time.replace(/(Z|[+-]\d\d:\d\d)$/, "");
  return new Date(`${withoutOffset}Z`);
}

/**
 * A time as its own zone shows it. In English too the day comes first, and a day has 24 hours.
 * @param {string} time In RFC 3339, or a date alone.
 * @param {Intl.DateTimeFormatOptions} [options]
 * @returns {string}
 */
export function wallTime(time, options = { dateStyle: "short", timeStyle: "medium" }) {
  const locale = language() === "ru" ? "ru" : "en-GB";
  const inUtc = { ...options, timeZone: "UTC" };
  return formatter(Intl.DateTimeFormat, locale, inUtc).format(wallClock(time));
}
