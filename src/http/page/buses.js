// How each bus and each output fares.

import { cause } from "./causes.js";
import { bar, h } from "./dom.js";
import { ago, formatNumber, percent } from "./format.js";
import { t } from "./texts.js";
import { stateBadge } from "./trouble.js";

const MOST_SHOWN = 60;
const RECENT_FAILURE_SECONDS = 60;

/**
 * The buses, and then the outputs. Buses in trouble come first, so that a long list does not hide them.
 * @param {object} status As the API gives it.
 * @returns {import("./dom.js").Content}
 */
export function busList(status) {
  const buses = status.buses;
  const troubled = buses.filter(isTroubled);
  const healthy = buses.filter((bus) => !isTroubled(bus));
  const shown = [...troubled, ...healthy].slice(0, MOST_SHOWN);
  // The kept history is no connection, and shows only if it is in trouble.
  const connections = outputsOf(status).filter(({ name }) => name !== "history");
  const list = h("ul", shown.map(busItem), connections.map(outputItem));
  if (buses.length > MOST_SHOWN) return [list, h("p.faint", t("more", MOST_SHOWN))];
  return list;
}

/**
 * Each output that tells its health is a member of the status, under its own name.
 * @param {object} status
 * @returns {{name: string, health: object}[]}
 */
export function outputsOf(status) {
  const outputs = [];
  for (const [name, health] of Object.entries(status)) {
    if (name !== "store" && typeof health?.connected === "boolean") outputs.push({ name, health });
  }
  return outputs;
}

function isTroubled(bus) {
  return bus.overloaded || bus.another_master || bus.last_failure?.age < RECENT_FAILURE_SECONDS;
}

function busItem(bus) {
  const facts = [t("baud", bus.baud)];
  if (bus.load !== null) facts.push(t("load", percent(bus.load)));
  const heading = h("div.row.apart", h("b", bus.port), h("span.faint", facts.join(" · ")));
  const load = bar(bus.load, bus.overloaded ? ".bad" : "");
  const counts = t(
    "counts",
    formatNumber(bus.requests),
    formatNumber(bus.timeouts),
    formatNumber(bus.bad_frames),
    formatNumber(bus.link_errors),
    formatNumber(bus.missed_periods),
  );
  const item = h("li", heading, load, h("div.advice", counts));
  const failure = bus.last_failure;
  if (failure) {
    const summary = h("summary", t("last_error", ago(failure.age)));
    item.append(h("details.log.advice", summary, h("div", cause(failure))));
  }
  return item;
}

function outputItem({ name, health }) {
  const badge = stateBadge({ online: health.connected });
  const item = h("li", h("div.row.apart", h("b", name.toUpperCase().replace("_", " ")), badge));
  if ("started" in health) item.append(h("div.advice", t("masters", health.started, health.stopped)));
  if ("waiting" in health) {
    const dropped = health.dropped ?? health.dropped_readings + health.dropped_events;
    item.append(h("div.advice", t("outbox", formatNumber(health.waiting), formatNumber(dropped))));
  }
  for (const { port, answered, refused, unanswered, noise_bytes } of health.ports ?? []) {
    const counts = [answered, refused, unanswered, noise_bytes].map((count) => formatNumber(count));
    item.append(h("div.advice", t("rtu_counts", port, ...counts)));
  }
  return item;
}
