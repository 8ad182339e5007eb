// One meter in full.

import { api, bar, card, digits, h, reading, show, table, wallTime } from "./dom.js";
import { eventList, flagBadges, problemNotice, stateBadge, zoneNotice } from "./overview.js";
import { phasor } from "./phasor.js";
import { powerPlot, profilePlot } from "./plot.js";
import { t, unitName } from "./texts.js";

export function meterView(name, signal) {
  const path = `meters/${encodeURIComponent(name)}`;
  const back = Object.assign(h("a.wide", t("back")), { href: "#" });
  const head = h("section.card.wide");
  const [live, power, vectors, energy, events] = ["live", "recent_power", "phasor", "energy", "flags_events"].map((key) => card(t(key)));
  const [values, registers] = ["all_values", "registers"].map((key) => h("details.card.wide", h("summary", t(key)), h("div")));
  const profile = profileCard(path, signal);

  async function refresh() {
    const meter = await api(path).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
    parts.slice(2).forEach((part) => (part.hidden = !meter));
    if (!meter) return show(head, h("h1", name), h("p.notice.bad", t("no_meter")));
    const [trend, recent, map] = await Promise.all([api(`${path}/power`), api("events", { meter: name, limit: 8 }), registers.open && api(`${path}/registers`)]);
    const { points } = meter;
    show(head, heading(meter));
    show(live.body, phaseTable(points));
    show(power.body, powerPlot(trend, power.body.clientWidth));
    show(vectors.body, phasor(points));
    show(energy.body, tariffs(points));
    const flagsKnown = Object.values(points).some((point) => typeof point.value === "boolean");
    show(events.body, flagBadges(meter) || (flagsKnown && h("p.notice.good", t("no_flags"))), eventList(recent, false));
    const row = ([key, point]) => [[point.title, h("div", h("small", key))], reading(point)];
    show(values.lastChild, values.open && table(null, Object.entries(points).map(row)));
    show(registers.lastChild, map && registerTable(map));
    if (meter.online) profile.openOnce();
  }
  const parts = [back, head, ...[live, vectors, power, energy, profile, events].map((part) => part.element), values, registers];
  return { parts, refresh };
}

function heading(meter) {
  const facts = [
    `${t("mercury")} ${meter.model}`,
    meter.serial_number && t("serial", meter.serial_number),
    meter.port,
    meter.address !== null && t("address", meter.address),
    meter.unit_id && t("unit_id", meter.unit_id),
  ];
  const tiles = ["active_power", "frequency", "relay", "temperature", "clock_drift"].map((key) => meter.points[key]).filter(Boolean);
  return [
    h("div.row.apart", h("h1", meter.name), stateBadge(meter)),
    h("p", h("small", facts.filter(Boolean).join(" · "))),
    problemNotice(meter),
    zoneNotice(meter),
    h("div.tiles", tiles.map((point) => h("div", h("small.label", point.title), h("span.big", reading(point))))),
  ];
}

function phaseTable(points) {
  const phases = Object.keys(points).some((key) => key.endsWith("_l2")) ? [1, 2, 3] : [1];
  const symbols = { voltage: "U", current: "I", active_power: "P", reactive_power: "Q", apparent_power: "S", power_factor: "cos φ", voltage_thd: "THD" };
  const rows = Object.entries(symbols).flatMap(([stem, symbol]) => {
    const cells = phases.map((phase) => points[`${stem}_l${phase}`]);
    const known = cells.find(Boolean) ?? points[stem];
    if (!known) return [];
    const label = Object.assign(h("span.value", symbol, known.unit && h("small", `, ${unitName(known.unit)}`)), { title: known.title.replace(/ L\d$/, "") });
    return [[label, ...(phases.length > 1 ? cells : [known]).map((point) => reading(point, false))]];
  });
  const totals = ["reactive_power", "apparent_power", "power_factor", "current_n"].map((key) => points[key]).filter((point) => point && phases.length > 1);
  const head = phases.length > 1 && [h("th"), phases.map((phase) => h(`th.l${phase}`, `L${phase}`))];
  return rows.length ? [table(head, rows), table(null, totals.map((point) => [point.title, reading(point)]))] : h("p.faint", t("waiting"));
}

function tariffs(points) {
  const amount = (point) => point.value ?? point.stale_value;
  const kept = [1, 2, 3, 4].map((tariff) => [tariff, points[`active_energy_import_t${tariff}`]]).filter(([, point]) => point);
  const sum = kept.reduce((total, [, point]) => total + amount(point), 0);
  const totals = ["active_energy_import", "active_energy_export", "reactive_energy_import", "reactive_energy_export"].map((key) => points[key]).filter(Boolean);
  const row = ([tariff, point]) => {
    const name = h("span", t("tariff", tariff), " ", points.tariff?.value === tariff && h("span.badge.good", t("current_tariff")));
    return h("div", h("div.row.apart", name, reading(point)), bar(sum ? amount(point) / sum : 0));
  };
  return kept.length + totals.length ? [kept.map(row), table(null, totals.map((point) => [point.title, reading(point)]))] : h("p.faint", t("waiting"));
}

function registerTable(registers) {
  const hex = (word) => word.toString(16).toUpperCase().padStart(4, "0");
  const raw = ({ words, type }) => (words ? h("code.value", type === "bit" ? words[0] : words.map(hex).join(" ")) : h("span.faint", t("exception")));
  const form = ({ type, order, scale, unit }) => [type, type !== "bit" && order, scale !== 1 && `×${scale}`, unitName(unit)].filter(Boolean).join(" ");
  const rows = registers.map((register) => [[register.address, h("div", h("small", register.reference))], raw(register), register.description, h("span.value", form(register))]);
  return table(t("register_columns").map((title) => h("th", title)), rows, ".text");
}

/** The profile comes from the meter itself, so it is read once and then only on request. */
function profileCard(path, leaving) {
  const { element, body } = card(t("profile"));
  let request;
  const buttons = [1, 7, 31].map((days) => Object.assign(h("button", t(`days_${days}`)), { onclick: () => load(days), value: days }));
  element.insertBefore(h("div.row", buttons), body);
  leaving.addEventListener("abort", () => request?.abort());

  async function load(days) {
    request?.abort();
    request = new AbortController();
    const { signal } = request;
    buttons.forEach((button) => button.setAttribute("aria-pressed", Number(button.value) === days));
    show(body, h("p.faint", t("reading_meter")));
    try {
      const rows = (await api(`${path}/history/profile`, { since: `${days}d` }, signal)).filter((row) => typeof row.active_power_import === "number");
      if (!rows.length) return show(body, h("p.faint", t("no_profile")));
      const peak = rows.reduce((best, row) => (row.active_power_import > best.active_power_import ? row : best));
      const caption = t("profile_peak", `${digits(peak.active_power_import)} ${unitName("W")}`, wallTime(peak.time, { dateStyle: "short", timeStyle: "short" }));
      show(body, profilePlot(rows, body.clientWidth), h("p", h("small", caption)));
    } catch (error) {
      if (!signal.aborted) show(body, h("p.notice", t({ 501: "no_profile", 429: "busy" }[error.status] ?? "read_failed")));
    }
  }
  return { element, openOnce: () => request || load(1) };
}
