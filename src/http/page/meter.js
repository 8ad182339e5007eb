// The view of one meter.

import { api, meterPath } from "./api.js";
import { card, h, show } from "./dom.js";
import { eventList } from "./events.js";
import { plainNumber } from "./format.js";
import { journalCard } from "./journals.js";
import { monthCard } from "./month.js";
import { phasor } from "./phasor.js";
import { powerPlot, voltagePlot } from "./plot.js";
import { profileCard } from "./profile.js";
import { allValues, energyByTariff, liveValues, tiles } from "./readings.js";
import { registerTable } from "./registers.js";
import { t } from "./texts.js";
import { stateBadge, troubleNotices } from "./trouble.js";
import { lastValue } from "./values.js";
import { zoneName } from "./words.js";

/**
 * A card whose contents no poll brings, so they are read once and then only on request.
 * @typedef {object} ReadCard
 * @property {HTMLElement} element
 * @property {import("./long_read.js").LongRead} reader
 * @property {() => Promise<void>} load
 */

const MOST_EVENTS = 8;
const MONTH_EVERY_MS = 300_000;
const NOT_FOUND = 404;

/**
 * @param {string} name
 * @param {AbortSignal} leaving Aborted when another view takes this one's place.
 * @returns {import("./app.js").View}
 */
export function meterView(name, leaving) {
  const head = h("section.card.wide");
  const grid = h("div.contents");
  /** Made once the meter is known. */
  let cards = null;
  async function refresh() {
    const meter = await fetchMeter(name);
    grid.hidden = !meter;
    if (!meter) {
      show(head, h("h1", name), h("p.notice.bad", t("no_meter")));
      return;
    }
    cards ??= new Cards(meter, grid, leaving);
    show(head, heading(meter));
    await cards.refresh(meter);
  }
  return { parts: [head, grid], refresh };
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

function heading(meter) {
  const facts = [`${t("mercury")} ${meter.model}`];
  if (meter.serial_number) facts.push(t("serial", meter.serial_number));
  facts.push(t("ratio", ratioText(meter)), meter.port);
  if (meter.address !== null) facts.push(t("address", meter.address));
  if (meter.unit_id) facts.push(t("unit_id", meter.unit_id));
  return [
    h("div.row.apart", h("h1", meter.name), stateBadge(meter)),
    h("p", h("small", facts.join(" · "))),
    troubleNotices(meter),
    flagBadges(meter),
    tiles(meter.points),
  ];
}

function ratioText({ ct_ratio: current, vt_ratio: voltage }) {
  const whole = plainNumber(current * voltage);
  return voltage === 1 ? whole : t("both_ratios", whole, plainNumber(current), plainNumber(voltage));
}

/** The flags that are set. Routine ones are plain. */
function flagBadges(meter) {
  const badges = [];
  for (const [name, point] of Object.entries(meter.points)) {
    if (lastValue(point) !== true) continue;
    const badge = h(meter.alarms.includes(name) ? "span.badge.warn" : "span.badge", point.title);
    if (!("value" in point)) badge.classList.add("stale");
    badges.push(badge);
  }
  return badges.length > 0 ? h("div.row", badges) : null;
}

/** As `card`, but it shows only its title until it is opened. */
function foldedCard(title) {
  const body = h("div");
  const element = h("details.card.wide", h("summary", title), body);
  return { element, body };
}

/** All that follows the heading. */
class Cards {
  constructor(meter, grid, leaving) {
    /** As of the last refresh. */
    this.meter = meter;
    // In the order in which they are shown.
    this.cards = {
      month: monthCard(() => this.meter, leaving),
      energy: card(t("energy")),
      power: card(t("recent_power")),
      voltage: card(t("recent_voltage")),
      live: card(t("live")),
      phasor: card(t("phasor")),
      profile: profileCard(meter.name, leaving),
      journals: journalCard(meter, leaving),
      events: card(t("events")),
      values: foldedCard(t("all_values")),
      registers: foldedCard(t("registers")),
    };
    this.cards.events.element.classList.add("wide");
    const footer = h("small.wide", t("times_by", zoneName(meter.time_zone)));
    grid.append(...Object.values(this.cards).map((each) => each.element), footer);
    this.wasOnline = null;
    this.monthReadAt = performance.now();
  }

  async refresh(meter) {
    this.meter = meter;
    const { cards } = this;
    const path = meterPath(meter.name);
    const [power, voltage, events, registers] = await Promise.all([
      api(`${path}/power`),
      api(`${path}/voltage`),
      api("events", { meter: meter.name, limit: MOST_EVENTS }),
      cards.registers.element.open ? api(`${path}/registers`) : null,
    ]);
    const points = meter.points;
    const placing = { now: meter.time, width: cards.power.body.clientWidth };
    show(cards.energy.body, energyByTariff(points));
    show(cards.power.body, powerPlot({ samples: power, ...placing }));
    show(cards.voltage.body, voltagePlot({ samples: voltage, ...placing }));
    show(cards.live.body, liveValues(points));
    // A single-phase meter that measures no reactive power can never have a diagram.
    cards.phasor.element.hidden = !points.voltage_l2 && !points.reactive_power_l1;
    show(cards.phasor.body, phasor(meter));
    show(cards.events.body, eventList(events, { withMeter: false }));
    show(cards.values.body, cards.values.element.open ? allValues(points) : null);
    show(cards.registers.body, registers ? registerTable(registers) : null);

    const hasReturned = meter.online && this.wasOnline === false;
    const isMonthOld = meter.online && performance.now() - this.monthReadAt > MONTH_EVERY_MS;
    if (hasReturned || isMonthOld) {
      this.monthReadAt = performance.now();
      cards.month.load();
    }
    if (meter.online !== this.wasOnline) this.readWhatIsMissing(meter);
    this.wasOnline = meter.online;
  }

  /**
   * One after another, since the bridge takes only a few such reads at a time. A meter that is
   * offline is asked once too, since the bridge may have kept its records.
   */
  async readWhatIsMissing(meter) {
    for (const { reader, load } of Object.values(this.cards)) {
      if (!reader) continue;
      const isWorthRetrying = reader.hasFailed && meter.online;
      if (!reader.running || isWorthRetrying) await load();
    }
  }
}
