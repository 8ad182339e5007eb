// Every meter and bus at a glance, and the parts that the view of one meter shares.

import { ago, api, bar, card, digits, h, reading, show, wallTime } from "./dom.js";
import { cause, knows, language, sentence, t } from "./texts.js";

const SHOWN = 60;

export function overview() {
  const [heading, meters] = [h("div.row.apart.wide"), h("div.cards.wide")];
  const search = Object.assign(h("input.wide"), { type: "search", placeholder: t("search"), hidden: true });
  const [buses, events] = [card(t("buses")), card(t("events"))];
  async function refresh() {
    const [status, found, recent] = await Promise.all([api("status"), api("meters", { search: search.value, limit: SHOWN }), api("events", { limit: 15 })]);
    search.hidden = status.meters <= 9;
    show(heading, h("h1", t("meters")), h("span.faint", t("count", status.meters_online, status.meters)));
    show(meters, found.map(meterCard), found.length === SHOWN && h("p.faint", t("more", SHOWN)));
    const troubled = (bus) => Number(bus.overloaded || bus.another_master || bus.last_failure?.age < 60);
    const worstFirst = status.buses.sort((a, b) => troubled(b) - troubled(a)).slice(0, SHOWN);
    show(buses.body, h("ul", worstFirst.map(busItem), status.mqtt && brokerItem(status.mqtt)), status.buses.length > SHOWN && h("p.faint", t("more", SHOWN)));
    show(events.body, eventList(recent, true));
  }
  return { parts: [heading, search, meters, buses.element, events.element], refresh };
}

function meterCard(meter) {
  const { active_power: power, voltage_l1: voltage, active_energy_import: energy } = meter.points;
  const link = h("a.card",
    h("div.row.apart", h("h3", meter.name), stateBadge(meter)),
    h("div.row.apart", h("span.big", reading(power)), h("span.faint", `${t("mercury")} ${meter.model}`)),
    h("div.row.apart", reading(energy), reading(voltage)),
    flagBadges(meter),
    problemNotice(meter),
    zoneNotice(meter));
  link.href = `#${new URLSearchParams({ meter: meter.name })}`;
  return link;
}

export function stateBadge({ online }) {
  return online === null ? h("span.badge", t("connecting")) : online ? h("span.badge.good", t("online")) : h("span.badge.bad", t("offline"));
}

export function flagBadges(meter) {
  const set = Object.values(meter.points).filter((point) => (point.value ?? point.stale_value) === true);
  return set.length > 0 && h("div.row", set.map((flag) => h(flag.value ? "span.badge.warn" : "span.badge.stale", flag.title)));
}

export function problemNotice({ online, problem, age }) {
  const since = !online && age !== null && h("small", ` (${t("last_read", ago(age))})`);
  return problem && h(online === false ? "p.notice.bad" : "p.notice.warn", sentence(cause(problem)), since);
}

export function zoneNotice({ zone_hint: hint }) {
  if (!hint) return null;
  const hours = (Math.abs(hint.minutes) / 60).toLocaleString(language());
  return h("p.notice.warn", t(hint.minutes > 0 ? "clock_ahead" : "clock_behind", hours), " ", t("check_zone"), hint.time_zone && ` ${t("zone_fits", hint.time_zone)}`);
}

function busItem(bus) {
  const counts = [bus.requests, bus.timeouts, bus.bad_frames, bus.link_errors, bus.missed_periods].map((count) => digits(count));
  const facts = [t("baud", bus.baud), bus.load !== null && t("load", Math.round(100 * bus.load))].filter(Boolean);
  const failure = bus.last_failure;
  return h("li.stack",
    h("div", h("div.row.apart", h("b", bus.port), h("span.faint", facts.join(" · "))), bar(bus.load, bus.overloaded ? ".bad" : "")),
    h("p", h("small", t("counts", ...counts))),
    bus.overloaded && h("p.notice.bad", t("overloaded")),
    bus.another_master && h("p.notice.bad", t("another_master")),
    failure && h(failure.age < 60 ? "p.notice.warn" : "p.notice", t("last_error", ago(failure.age), cause(failure))));
}

function brokerItem(mqtt) {
  return h("li.stack",
    h("div.row.apart", h("b", "MQTT"), stateBadge({ online: mqtt.connected })),
    h("p", h("small", t("outbox", digits(mqtt.waiting), digits(mqtt.dropped_readings + mqtt.dropped_events)))),
    mqtt.problem && h("p.notice.bad", sentence(cause({ kind: "broker", message: mqtt.problem }))));
}

export function eventList(events, withMeter) {
  const item = (event) => h("li.event", h("div", eventText(event)), h("small", wallTime(event.meter_time ?? event.time), withMeter && ` · ${event.meter}`));
  return events.length ? h("ul", events.map(item)) : h("p.faint", t("no_events"));
}

function eventText(event) {
  const type = event.event_type;
  if ("active" in event) return `${event.title ?? type}: ${t(`flag_${event.active}`)}`;
  if (type === "meter_replaced") return `${t(type)}: ${event.old_serial_number} → ${event.new_serial_number}`;
  if (type !== "command") return knows(type) ? t(type) : type.replace("journal_", `${t("journal")}: `);
  const values = Object.entries(event.values).map(([point, value]) => `${point}=${value}`);
  const others = Object.entries(event.also_changed ?? {}).map(([point, change]) => `; ${point}: ${change.old ?? "?"} → ${change.new}`);
  return `${t(type)} ${values.join(", ")}: ${event.result === "done" ? t("done") : `${t("not_done")} (${event.result})`}${others.join("")}`;
}
