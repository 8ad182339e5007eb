// All that is amiss, for the top of the overview: the outputs, the disk, the buses and the meters.

import { outputsOf } from "./buses.js";
import { cause } from "./causes.js";
import { h, joined, link, withCode } from "./dom.js";
import { compareNames, formatNumber } from "./format.js";
import { t } from "./texts.js";
import { particulars } from "./trouble.js";

/** Of the meters with one trouble, and of the buses. The lists below have the rest. */
const MOST_NAMED = 4;
/** Those that are told apart by their cause come first. */
const WITH_CAUSE = ["offline", "failing"];
const WITH_PARTICULARS = ["flaky", "wiring", "alarm", "clock"];
const OUTPUT_TITLES = { mqtt: "trouble_broker", history: "trouble_history", modbus_rtu: "trouble_rtu" };

/**
 * A line for each kind of trouble.
 * @param {object} status As the API gives it.
 * @param {import("./api.js").Meter[]} troubled
 * @returns {HTMLElement[]} List items. None, if all is well.
 */
export function troubleSummary(status, troubled) {
  const meters = troubled.toSorted((first, second) => compareNames(first.name, second.name));
  return [
    ...outputsOf(status).flatMap(outputLines),
    ...storeLines(status.store),
    ...status.buses.flatMap(busLines).slice(0, MOST_NAMED),
    ...WITH_CAUSE.flatMap((trouble) => linesByCause(trouble, having(trouble, meters))),
    ...WITH_PARTICULARS.flatMap((trouble) => meterLines(trouble, having(trouble, meters))),
  ];
}

/** What it concerns follows the title, and what to try stands below. */
function line(tone, title, subject, advice) {
  const item = h(`li.${tone}`, h("b", subject ? `${title}: ` : title), subject);
  if (advice) item.append(h("div.advice", advice));
  return item;
}

function having(trouble, meters) {
  return meters.filter((meter) => meter.troubles.includes(trouble));
}

function outputLines({ name, health }) {
  const lines = [];
  if (health.problem) {
    const title = Object.hasOwn(OUTPUT_TITLES, name) ? t(OUTPUT_TITLES[name]) : t("trouble_output", name.toUpperCase());
    lines.push(line("bad", title, null, cause({ kind: health.problem_kind, message: health.problem })));
  }
  if (health.damage) {
    lines.push(line("warn", t("trouble_damage"), null, cause({ kind: "store_damage", message: health.damage })));
  }
  for (const warning of health.warnings ?? []) {
    lines.push(line("warn", t("trouble_output", name.toUpperCase()), null, cause(warning)));
  }
  return lines;
}

function storeLines(store) {
  const lines = [];
  if (store?.problem) {
    const why = cause({ kind: store.problem_kind, message: store.problem });
    lines.push(line("bad", t("trouble_store"), null, [t("from_memory"), " ", why]));
  }
  if (store?.damage) {
    const lost = t("lost_messages", formatNumber(store.lost_messages));
    const why = cause({ kind: "store_damage", message: store.damage });
    lines.push(line("warn", t("trouble_damage"), null, [lost, " ", why]));
  }
  return lines;
}

function busLines(bus) {
  const lines = [];
  // Another master is a cause of overload, so it comes first.
  if (bus.another_master) lines.push(line("bad", t("trouble_master"), bus.port, t("another_master")));
  if (bus.overloaded) {
    const period = bus.fitting_min_period;
    const advice = period ? t("overloaded_period", period) : t("overloaded");
    lines.push(line("bad", t("trouble_overload"), bus.port, withCode(advice)));
  }
  return lines;
}

/** When a port fails, its thirty meters are one line. */
function linesByCause(trouble, meters) {
  const byKind = new Map();
  for (const meter of meters) {
    const kind = meter.problem?.diagnosis ?? meter.problem?.kind;
    if (!byKind.has(kind)) byKind.set(kind, []);
    byKind.get(kind).push(meter);
  }
  const lines = [];
  for (const alike of byKind.values()) {
    const [item] = meterLines(trouble, alike);
    const { name, problem } = alike[0];
    // A message that names an address is about that meter alone.
    const whose = alike.length > 1 && problem?.address ? `${name}. ` : null;
    if (problem) item.append(h("div.advice", whose, cause(problem)));
    lines.push(item);
  }
  return lines;
}

/** One line, or none if there is no such meter. */
function meterLines(trouble, meters) {
  if (meters.length === 0) return [];
  const named = meters.slice(0, MOST_NAMED).map((meter) => namedMeter(meter, trouble));
  const others = meters.length - named.length;
  const tone = trouble === "offline" ? "bad" : "warn";
  const rest = others > 0 ? ` ${t("and_more", others)}` : null;
  return [line(tone, t(`trouble_${trouble}`), [joined(named, ", "), rest])];
}

function namedMeter(meter, trouble) {
  const name = link({ meter: meter.name }, "a", meter.name);
  const words = particulars(meter, trouble);
  if (words.length === 0) return name;
  return [name, h("span.faint", ` (${words.join(", ")})`)];
}
