// What is amiss with a meter: in a few words for its row, and in full for its own view.

import { cause } from "./causes.js";
import { h, withCode } from "./dom.js";
import { ago, capitalize, duration, formatNumber, percent } from "./format.js";
import { t } from "./texts.js";
import { lastValue } from "./values.js";

/** @typedef {import("./api.js").Meter} Meter */

/**
 * The class that colours a meter. Only one with no trouble is green.
 * @param {Meter} meter
 * @returns {"bad" | "warn" | "good" | "unknown"}
 */
export function tone(meter) {
  if (meter.online === false) return "bad";
  if (meter.troubles.length > 0) return "warn";
  return meter.online ? "good" : "unknown";
}

/**
 * Whether a meter or the broker is online.
 * @param {{online: boolean | null, troubles?: string[]}} state
 * @returns {HTMLElement}
 */
export function stateBadge({ online, troubles = [] }) {
  if (online === null) return h("span.badge", t("connecting"));
  if (!online) return h("span.badge.bad", t("offline"));
  const answersWell = !troubles.includes("flaky") && !troubles.includes("failing");
  return h(answersWell ? "span.badge.good" : "span.badge.warn", t("online"));
}

/**
 * The particulars of one of a meter's troubles, in a few words each.
 * @param {Meter} meter
 * @param {string} trouble
 * @returns {string[]} None, if its name says all.
 */
export function particulars(meter, trouble) {
  switch (trouble) {
    case "flaky":
      return [t("lost_share", percent(meter.recent_loss.lost / meter.recent_loss.requests))];
    case "wiring":
      return wiringFaults(meter).map((hint) => t(`short_${hint.kind}`, `L${hint.phase}`));
    case "alarm":
      return meter.alarms.map((name) => meter.points[name]?.title ?? name);
    case "clock":
      return [driftText(meter)];
    default:
      return [];
  }
}

function wiringFaults(meter) {
  return (meter.wiring ?? []).filter((hint) => hint.kind !== "no_current");
}

function driftText(meter) {
  const seconds = lastValue(meter.points.clock_drift);
  return t(seconds > 0 ? "ahead" : "behind", duration(Math.abs(seconds)));
}

/**
 * A badge for each trouble but that of being offline, which `stateBadge` shows.
 * @param {Meter} meter
 * @returns {HTMLElement[]}
 */
export function troubleBadges(meter) {
  const texts = meter.troubles.flatMap((trouble) => particulars(meter, trouble));
  if (meter.troubles.includes("failing")) texts.unshift(t("trouble_failing"));
  return texts.map((text) => h("span.badge.warn", capitalize(text)));
}

/**
 * Each trouble, with what to try.
 * @param {Meter} meter
 * @returns {HTMLElement[]}
 */
export function troubleNotices(meter) {
  const notices = [];
  if (meter.problem) notices.push(problemNotice(meter));
  if (meter.troubles.includes("flaky")) notices.push(flakyNotice(meter));
  if (meter.another_master) notices.push(h("p.notice.bad", t("another_master")));
  notices.push(...wiringFaults(meter).map(wiringNotice));
  if (meter.troubles.includes("clock")) notices.push(clockNotice(meter));
  return notices;
}

function problemNotice({ online, problem, age }) {
  const notice = h(online === false ? "div.notice.bad" : "div.notice.warn", cause(problem));
  if (!online && age !== null) notice.append(h("p", h("small", t("stale_since", ago(age)))));
  return notice;
}

function flakyNotice(meter) {
  const { requests, lost } = meter.recent_loss;
  const share = capitalize(particulars(meter, "flaky")[0]);
  return h("p.notice.warn", `${share}. `, t("flaky", formatNumber(requests), formatNumber(lost)));
}

/**
 * @param {{kind: string, phase: number | null}} hint
 * @returns {HTMLElement}
 */
export function wiringNotice({ kind, phase }) {
  return h(kind === "no_current" ? "p.notice" : "p.notice.warn", t(kind, `L${phase}`));
}

function clockNotice(meter) {
  const hint = meter.zone_hint;
  const sentences = [`${capitalize(driftText(meter))}.`, t(hint ? "check_zone" : "drift_matters")];
  if (hint?.time_zone) sentences.push(t("zone_fits", hint.time_zone));
  return h("p.notice.warn", withCode(sentences.join(" ")));
}
