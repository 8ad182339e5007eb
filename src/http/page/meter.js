// One meter in full.

import { api, bar, card, h, lastValue, reading, show, table } from "./dom.js";
import {
  eventList,
  flagBadges,
  masterNotice,
  problemNotice,
  stateBadge,
  zoneNotice,
} from "./overview.js";
import { phasor } from "./phasor.js";
import { intervalText, powerPlot, profilePlot } from "./plot.js";
import { formatNumber, t, unitName } from "./texts.js";

const MOST_EVENTS = 8;
const TARIFFS = [1, 2, 3, 4];
/** Each has a button, and a text under the key `days_N`. The first is read unasked. */
const PROFILE_DAYS = [1, 7, 31];

const NOT_FOUND = 404;
const TOO_MANY_REQUESTS = 429;
const NOT_IMPLEMENTED = 501;

const TILES = ["active_power", "frequency", "relay", "temperature", "clock_drift"];
/** The rows of the table of phases: a point's name without its phase, and its symbol. */
const PHASE_SYMBOLS = {
  voltage: "U",
  current: "I",
  active_power: "P",
  reactive_power: "Q",
  apparent_power: "S",
  power_factor: "cos φ",
  voltage_thd: "THD",
};
const THREE_PHASE_TOTALS = ["reactive_power", "apparent_power", "power_factor", "current_n"];
const ENERGY_TOTALS = [
  "active_energy_import",
  "active_energy_export",
  "reactive_energy_import",
  "reactive_energy_export",
];

/**
 * The view of one meter.
 * @param {string} name
 * @param {AbortSignal} leaving Aborted when another view takes this one's place.
 * @returns {import("./app.js").View}
 */
export function meterView(name, leaving) {
  const back = h("a.wide", t("back"));
  back.href = "#";
  const head = h("section.card.wide");
  // In the order in which they are shown.
  const cards = {
    live: card(t("live")),
    phasor: card(t("phasor")),
    power: card(t("recent_power")),
    energy: card(t("energy")),
    profile: new ProfileCard(name, leaving),
    events: card(t("flags_events")),
    values: foldedCard(t("all_values")),
    registers: foldedCard(t("registers")),
  };
  const elements = Object.values(cards).map((each) => each.element);
  return {
    parts: [back, head, ...elements],
    refresh: () => refresh(name, head, cards),
  };
}

/** As `card`, but it shows only its title until it is opened. */
function foldedCard(title) {
  const body = h("div");
  const element = h("details.card.wide", h("summary", title), body);
  return { element, body };
}

function meterPath(name) {
  return `meters/${encodeURIComponent(name)}`;
}

/** Null if the bridge has no such meter. */
async function fetchMeter(name) {
  try {
    return await api(meterPath(name));
  } catch (error) {
    if (error.status === NOT_FOUND) return null;
    throw error;
  }
}

async function refresh(name, head, cards) {
  const meter = await fetchMeter(name);
  for (const { element } of Object.values(cards)) {
    element.hidden = !meter;
  }
  if (!meter) {
    show(head, h("h1", name), h("p.notice.bad", t("no_meter")));
    return;
  }
  const [trend, events, registers] = await Promise.all([
    api(`${meterPath(name)}/power`),
    api("events", { meter: name, limit: MOST_EVENTS }),
    cards.registers.element.open ? api(`${meterPath(name)}/registers`) : null,
  ]);
  const points = meter.points;
  show(head, heading(meter));
  show(cards.live.body, liveValues(points));
  show(cards.power.body, powerPlot(trend, cards.power.body.clientWidth));
  show(cards.phasor.body, phasor(points));
  show(cards.energy.body, energyByTariff(points));
  show(cards.events.body, flagSummary(meter), eventList(events, { withMeter: false }));
  show(cards.values.body, cards.values.element.open ? valueTable(points) : null);
  show(cards.registers.body, registers ? registerTable(registers) : null);
  if (meter.online) cards.profile.loadOnce();
}

/** Those of the named points that the meter has given. */
function pick(points, names) {
  return names.map((name) => points[name]).filter(Boolean);
}

function heading(meter) {
  const facts = [`${t("mercury")} ${meter.model}`];
  if (meter.serial_number) facts.push(t("serial", meter.serial_number));
  facts.push(meter.port);
  if (meter.address !== null) facts.push(t("address", meter.address));
  if (meter.unit_id) facts.push(t("unit_id", meter.unit_id));
  return [
    h("div.row.apart", h("h1", meter.name), stateBadge(meter)),
    h("p", h("small", facts.join(" · "))),
    problemNotice(meter),
    masterNotice(meter),
    zoneNotice(meter),
    h("div.tiles", pick(meter.points, TILES).map(tile)),
  ];
}

function tile(point) {
  return h("div", h("small.label", point.title), h("span.big", reading(point)));
}

function liveValues(points) {
  const isThreePhase = Object.keys(points).some((name) => name.endsWith("_l2"));
  const phases = isThreePhase ? [1, 2, 3] : [1];
  const rows = [];
  for (const [quantity, symbol] of Object.entries(PHASE_SYMBOLS)) {
    const byPhase = phases.map((phase) => points[`${quantity}_l${phase}`]);
    const known = byPhase.find(Boolean) ?? points[quantity];
    if (!known) continue;
    // With one phase, the total can stand in for that phase.
    const shown = isThreePhase ? byPhase : [known];
    const cells = shown.map((point) => reading(point, { withUnit: false }));
    rows.push([quantityLabel(symbol, known), ...cells]);
  }
  if (rows.length === 0) return h("p.faint", t("waiting"));
  if (!isThreePhase) return [table(rows), totalsTable([])];
  const head = [h("th"), ...phases.map((phase) => h(`th.l${phase}`, `L${phase}`))];
  return [table(rows, { head }), totalsTable(pick(points, THREE_PHASE_TOTALS))];
}

/** The unit and the tooltip come from `point`, which may be of any phase. */
function quantityLabel(symbol, point) {
  const label = h("span.value", symbol);
  if (point.unit) label.append(h("small", `, ${unitName(point.unit)}`));
  label.title = point.title.replace(/ L\d$/, "");
  return label;
}

function totalsTable(totals) {
  return table(totals.map((point) => [point.title, reading(point)]));
}

function energyByTariff(points) {
  const tariffs = [];
  let sum = 0;
  for (const number of TARIFFS) {
    const energy = points[`active_energy_import_t${number}`];
    if (!energy) continue;
    tariffs.push({ number, energy, isCurrent: points.tariff?.value === number });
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

/** It says that no flag is set only if some flag has a fresh value. */
function flagSummary(meter) {
  const badges = flagBadges(meter);
  if (badges) return badges;
  const hasFreshFlag = Object.values(meter.points).some(({ value }) => typeof value === "boolean");
  if (hasFreshFlag) return h("p.notice.good", t("no_flags"));
  return null;
}

function valueTable(points) {
  const rows = [];
  for (const [name, point] of Object.entries(points)) {
    rows.push([cellWithNote(point.title, name), reading(point)]);
  }
  return table(rows);
}

function cellWithNote(text, note) {
  return [text, h("div", h("small", note))];
}

function registerTable(registers) {
  const head = t("register_columns").map((title) => h("th", title));
  const rows = registers.map((register) => [
    cellWithNote(register.address, register.reference),
    registerContents(register),
    register.description,
    h("span.value", registerFormat(register)),
  ]);
  return table(rows, { head, classes: ".text" });
}

function registerContents({ words, type }) {
  if (!words) return h("span.faint", t("exception"));
  if (type === "bit") return h("code.value", words[0]);
  return h("code.value", words.map(hexWord).join(" "));
}

function hexWord(word) {
  return word.toString(16).toUpperCase().padStart(4, "0");
}

function registerFormat({ type, order, scale, unit }) {
  const parts = [type];
  if (type !== "bit") parts.push(order);
  if (scale !== 1) parts.push(`×${scale}`);
  if (unit) parts.push(unitName(unit));
  return parts.join(" ");
}

/**
 * The load profile. It comes from the meter itself, so it is read once and then only on request.
 * At most one read is in progress: a new one aborts it, and so does leaving the view.
 */
class ProfileCard {
  constructor(meterName, leaving) {
    const { element, body } = card(t("profile"));
    this.element = element;
    this.body = body;
    this.path = `${meterPath(meterName)}/history/profile`;
    /** Aborts the latest read. Null until the first. */
    this.request = null;
    this.buttons = PROFILE_DAYS.map((days) => this.periodButton(days));
    element.insertBefore(h("div.row", this.buttons), body);
    leaving.addEventListener("abort", () => this.request?.abort());
  }

  periodButton(days) {
    const button = h("button", t(`days_${days}`));
    button.value = days;
    button.addEventListener("click", () => this.load(days));
    return button;
  }

  loadOnce() {
    if (!this.request) this.load(PROFILE_DAYS[0]);
  }

  async load(days) {
    this.request?.abort();
    this.request = new AbortController();
    const signal = this.request.signal;
    for (const button of this.buttons) {
      button.setAttribute("aria-pressed", Number(button.value) === days);
    }
    show(this.body, h("p.faint", t("reading_meter")));
    try {
      const records = await api(this.path, { since: `${days}d` }, signal);
      show(this.body, profileWithPeak(records, this.body.clientWidth));
    } catch (error) {
      if (!signal.aborted) show(this.body, h("p.notice", profileFailure(error)));
    }
  }
}

function profileWithPeak(allRecords, width) {
  const records = allRecords.filter((record) => typeof record.active_power_import === "number");
  if (records.length === 0) return h("p.faint", t("no_profile"));
  let peak = records[0];
  for (const record of records) {
    if (record.active_power_import > peak.active_power_import) peak = record;
  }
  const power = `${formatNumber(peak.active_power_import)} ${unitName("W")}`;
  const time = intervalText(peak);
  const parts = [profilePlot(records, width), h("p", h("small", t("profile_peak", power, time)))];
  if (records.some((record) => record.status === "unverified")) {
    parts.push(h("p.notice", t("profile_unverified")));
  }
  return parts;
}

function profileFailure(error) {
  if (error.status === NOT_IMPLEMENTED) return t("no_profile");
  if (error.status === TOO_MANY_REQUESTS) return t("busy");
  return t("read_failed");
}
