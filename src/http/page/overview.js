// The view of all meters: what is amiss, then the meters, their events and their buses.

import { MOST_METERS, api } from "./api.js";
import { busList } from "./buses.js";
import { card, h, link, show } from "./dom.js";
import { eventList } from "./events.js";
import { compareNames } from "./format.js";
import { MeterTable } from "./meter_table.js";
import { troubleSummary } from "./summary.js";
import { t } from "./texts.js";
import { stateBadge, troubleBadges } from "./trouble.js";
import { reading } from "./values.js";
import { zoneName } from "./words.js";

/** More meters than this are a table. */
const MOST_CARDS = 6;
const MOST_EVENTS = 8;

/**
 * @returns {import("./app.js").View}
 */
export function overview() {
  const parts = {
    heading: h("div.row.apart.wide"),
    trouble: h("ul.card.wide.trouble"),
    cards: h("div.cards.wide"),
    table: new MeterTable(),
    events: card(t("events")),
    buses: card(t("buses")),
    footer: h("small.wide"),
  };
  parts.trouble.hidden = true;
  parts.table.element.hidden = true;
  return {
    parts: Object.values(parts).map((part) => part.element ?? part),
    refresh: () => refresh(parts),
  };
}

async function refresh(parts) {
  const [status, troubled, events, meters] = await Promise.all([
    api("status"),
    api("meters", { trouble: true, limit: MOST_METERS }),
    api("events", { limit: MOST_EVENTS }),
    parts.table.fetchMeters(),
  ]);
  const count = t("count", status.meters_online, status.meters);
  show(parts.heading, h("h1", t("meters")), h("span.faint", count));
  show(parts.trouble, troubleSummary(status, troubled));
  parts.trouble.hidden = parts.trouble.childElementCount === 0;

  const isTable = status.meters > MOST_CARDS;
  parts.cards.hidden = isTable;
  parts.table.element.hidden = !isTable;
  if (isTable) {
    parts.table.update({ troubled: troubled.length, buses: status.buses.length });
  } else {
    meters.sort((first, second) => compareNames(first.name, second.name));
    show(parts.cards, meters.map(meterCard));
  }

  const withOffset = status.time_zones.length > 1;
  show(parts.events.body, eventList(events, { withMeter: true, withOffset }));
  show(parts.buses.body, busList(status));
  if (status.meters > 0) show(parts.footer, t("times_by", status.time_zones.map(zoneName).join("; ")));
}

function meterCard(meter) {
  const points = meter.points;
  const power = h("span.big", reading(points.active_power));
  const model = h("span.faint", `${t("mercury")} ${meter.model}`);
  const badges = troubleBadges(meter);
  return link(
    { meter: meter.name },
    "a.card",
    h("div.row.apart", h("h3", meter.name), stateBadge(meter)),
    h("div.row.apart", power, model),
    h("div.row.apart", reading(points.active_energy_import), reading(points.voltage_l1)),
    badges.length > 0 ? h("div.row", badges) : null,
  );
}
