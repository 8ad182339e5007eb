// Every meter and bus at a glance, and the parts that the view of one meter shares.

import { api, bar, card, h, lastValue, reading, show } from "./dom.js";
import { ago, capitalize, cause, formatNumber, hasText, language, t, wallTime } from "./texts.js";

/**
 * A meter as the API gives it.
 * @typedef {object} Meter
 * @property {string} name
 * @property {string} model
 * @property {string} port
 * @property {number | null} address
 * @property {number | null} unit_id
 * @property {string | null} serial_number
 * @property {boolean | null} online Null while that is not yet known.
 * @property {number | null} age Seconds since it was last read.
 * @property {{kind: string, message: string} | null} problem
 * @property {boolean} another_master Whether one has been heard on its bus.
 * @property {{minutes: number, time_zone: string | null}} [zone_hint]
 * @property {Record<string, import("./dom.js").Point>} points
 */

/** Of meters, and of buses. */
const MOST_SHOWN = 60;
const MOST_EVENTS = 15;
const FEWEST_METERS_TO_SEARCH = 10;
const RECENT_FAILURE_SECONDS = 60;
const MINUTES_PER_HOUR = 60;

/**
 * The view of all meters and buses.
 * @returns {import("./app.js").View}
 */
export function overview() {
  const parts = {
    heading: h("div.row.apart.wide"),
    store: h("div.stack.wide"),
    search: searchField(),
    meters: h("div.cards.wide"),
    buses: card(t("buses")),
    events: card(t("events")),
  };
  parts.store.hidden = true;
  return {
    parts: [parts.heading, parts.store, parts.search, parts.meters, parts.buses.element, parts.events.element],
    refresh: () => refresh(parts),
  };
}

function searchField() {
  const field = h("input.wide");
  field.type = "search";
  field.placeholder = t("search");
  field.hidden = true;
  return field;
}

async function refresh(parts) {
  const [status, meters, events] = await Promise.all([
    api("status"),
    api("meters", { search: parts.search.value, limit: MOST_SHOWN }),
    api("events", { limit: MOST_EVENTS }),
  ]);
  parts.search.hidden = status.meters < FEWEST_METERS_TO_SEARCH;
  const count = t("count", status.meters_online, status.meters);
  show(parts.heading, h("h1", t("meters")), h("span.faint", count));
  const notices = storeNotices(status.store);
  parts.store.hidden = notices.length === 0;
  show(parts.store, notices);
  show(parts.meters, meterCards(meters));
  show(parts.buses.body, busList(status));
  show(parts.events.body, eventList(events, { withMeter: true }));
}

/** The store is shown only when something is wrong with it. */
function storeNotices(store) {
  const notices = [];
  if (store?.problem) {
    const problem = { kind: store.problem_kind, message: store.problem };
    notices.push(h("p.notice.bad", t("from_memory"), " ", capitalize(cause(problem))));
  }
  if (store?.damage) {
    const damage = { kind: "store_damage", message: store.damage };
    const lost = t("lost_messages", formatNumber(store.lost_messages));
    notices.push(h("p.notice.warn", lost, " ", capitalize(cause(damage))));
  }
  return notices;
}

function meterCards(meters) {
  const cards = meters.map(meterCard);
  if (meters.length === MOST_SHOWN) cards.push(h("p.faint", t("more", MOST_SHOWN)));
  return cards;
}

function meterCard(meter) {
  const points = meter.points;
  const power = h("span.big", reading(points.active_power));
  const model = h("span.faint", `${t("mercury")} ${meter.model}`);
  const link = h(
    "a.card",
    h("div.row.apart", h("h3", meter.name), stateBadge(meter)),
    h("div.row.apart", power, model),
    h("div.row.apart", reading(points.active_energy_import), reading(points.voltage_l1)),
    flagBadges(meter),
    problemNotice(meter),
    zoneNotice(meter),
  );
  link.href = `#${new URLSearchParams({ meter: meter.name })}`;
  return link;
}

/**
 * Whether a meter or the broker is online.
 * @param {{online: boolean | null}} state
 * @returns {HTMLElement}
 */
export function stateBadge({ online }) {
  if (online === null) return h("span.badge", t("connecting"));
  if (online) return h("span.badge.good", t("online"));
  return h("span.badge.bad", t("offline"));
}

/**
 * The flags that are set, if there are any.
 * @param {Meter} meter
 * @returns {HTMLElement | null}
 */
export function flagBadges(meter) {
  const badges = [];
  for (const point of Object.values(meter.points)) {
    if (lastValue(point) !== true) continue;
    const tag = "value" in point ? "span.badge.warn" : "span.badge.stale";
    badges.push(h(tag, point.title));
  }
  if (badges.length === 0) return null;
  return h("div.row", badges);
}

/**
 * Why the meter cannot be read, if it has a problem.
 * @param {Meter} meter
 * @returns {HTMLElement | null}
 */
export function problemNotice({ online, problem, age }) {
  if (!problem) return null;
  const tag = online === false ? "p.notice.bad" : "p.notice.warn";
  const notice = h(tag, capitalize(cause(problem)));
  if (!online && age !== null) notice.append(h("small", ` (${t("last_read", ago(age))})`));
  return notice;
}

/**
 * A warning, if the meter's clock seems to keep another time zone.
 * @param {Meter} meter
 * @returns {HTMLElement | null}
 */
export function zoneNotice(meter) {
  const hint = meter.zone_hint;
  if (!hint) return null;
  const hours = (Math.abs(hint.minutes) / MINUTES_PER_HOUR).toLocaleString(language());
  const drift = t(hint.minutes > 0 ? "clock_ahead" : "clock_behind", hours);
  const notice = h("p.notice.warn", drift, " ", t("check_zone"));
  if (hint.time_zone) notice.append(` ${t("zone_fits", hint.time_zone)}`);
  return notice;
}

/**
 * A warning, if another master has been heard on this bus, or on this meter's.
 * @param {{another_master: boolean}} busOrMeter
 * @returns {HTMLElement | null}
 */
export function masterNotice(busOrMeter) {
  if (!busOrMeter.another_master) return null;
  return h("p.notice.bad", t("another_master"));
}

/** The buses in trouble come first, so that a long list does not hide them. */
function busList(status) {
  const buses = status.buses;
  const troubled = buses.filter(isTroubled);
  const healthy = buses.filter((bus) => !isTroubled(bus));
  const shown = [...troubled, ...healthy].slice(0, MOST_SHOWN);
  const list = h("ul", shown.map(busItem));
  // Each output that tells its health is a member of the status, under its own name.
  for (const [name, member] of Object.entries(status)) {
    if (name === "store") continue;
    if (typeof member?.connected === "boolean") list.append(outputItem(name, member));
  }
  if (buses.length > MOST_SHOWN) return [list, h("p.faint", t("more", MOST_SHOWN))];
  return list;
}

function isTroubled(bus) {
  return bus.overloaded || bus.another_master || hasFailedRecently(bus);
}

function hasFailedRecently(bus) {
  return bus.last_failure?.age < RECENT_FAILURE_SECONDS;
}

function busItem(bus) {
  const facts = [t("baud", bus.baud)];
  if (bus.load !== null) facts.push(t("load", Math.round(100 * bus.load)));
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

  const item = h("li.stack", h("div", heading, load), h("p", h("small", counts)));
  // Another master is a cause of overload, so it comes first.
  if (bus.another_master) item.append(masterNotice(bus));
  if (bus.overloaded) item.append(h("p.notice.bad", t("overloaded")));
  if (bus.fitting_min_period) item.append(h("p.notice", t("min_period", bus.fitting_min_period)));
  const failure = bus.last_failure;
  if (failure) {
    const tag = hasFailedRecently(bus) ? "p.notice.warn" : "p.notice";
    item.append(h(tag, t("last_error", ago(failure.age), cause(failure))));
  }
  return item;
}

function outputItem(name, health) {
  const badge = stateBadge({ online: health.connected });
  const item = h("li.stack", h("div.row.apart", h("b", name.toUpperCase()), badge));
  if ("waiting" in health) {
    const dropped = health.dropped_readings + health.dropped_events;
    const outbox = t("outbox", formatNumber(health.waiting), formatNumber(dropped));
    item.append(h("p", h("small", outbox)));
  }
  if (health.problem) {
    item.append(outputNotice("p.notice.bad", { kind: name, message: health.problem }));
  }
  for (const warning of health.warnings ?? []) item.append(outputNotice("p.notice.warn", warning));
  return item;
}

/** A translation names only the kind of fault, so the bridge's own words follow it. */
function outputNotice(tag, problem) {
  const text = cause(problem);
  const notice = h(tag, capitalize(text));
  if (text !== problem.message) notice.append(" ", h("small", problem.message));
  return notice;
}

/**
 * Events with their times, or a note that there are none.
 * @param {object[]} events As the API gives them.
 * @param {{withMeter: boolean}} options Whether each one names its meter.
 * @returns {HTMLElement}
 */
export function eventList(events, { withMeter }) {
  if (events.length === 0) return h("p.faint", t("no_events"));
  const list = h("ul");
  for (const event of events) {
    const details = h("small", wallTime(event.meter_time ?? event.time));
    if (withMeter) details.append(` · ${event.meter}`);
    list.append(h("li.event", h("div", eventText(event)), details));
  }
  return list;
}

function eventText(event) {
  const type = event.event_type;
  if ("active" in event) {
    const change = t(event.active ? "flag_true" : "flag_false");
    return `${event.title ?? type}: ${change}`;
  }
  if (type === "meter_replaced") {
    return `${t(type)}: ${event.old_serial_number} → ${event.new_serial_number}`;
  }
  if (type === "command") return commandText(event);
  if (hasText(type)) return t(type);
  return type.replace("journal_", `${t("journal")}: `);
}

function commandText(event) {
  const assignments = Object.entries(event.values).map(([point, value]) => `${point}=${value}`);
  const result = event.result === "done" ? t("done") : `${t("not_done")} (${event.result})`;
  let text = `${t("command")} ${assignments.join(", ")}: ${result}`;
  for (const [point, change] of Object.entries(event.also_changed ?? {})) {
    text += `; ${point}: ${change.old ?? "?"} → ${change.new}`;
  }
  return text;
}
