// The card of a meter's present month: its readings at the start and now, and its consumption.

import { meterPath } from "./api.js";
import { h, link, table } from "./dom.js";
import { formatNumber, plainNumber, wallTime } from "./format.js";
import { LongRead } from "./long_read.js";
import { TARIFFS } from "./readings.js";
import { readingTable } from "./report_readings.js";
import { t } from "./texts.js";
import { unitName } from "./words.js";

const COUNTER = "active_energy_import";
const START = "this_month_start_";
const USED = "this_month_";
/** As a meter's display has. */
const DECIMALS = 2;

/**
 * @param {() => import("./api.js").Meter} latest Gives the meter as of the last refresh.
 * @param {AbortSignal} leaving
 * @returns {import("./meter.js").ReadCard}
 */
export function monthCard(latest, leaving) {
  const reader = new LongRead(leaving);
  const load = () => reader.run(latest().online === false ? fromRecords(latest()) : fromMeter(latest()));
  const reports = link({ report: "readings", meter: latest().name }, "a", t("other_months"));
  const heading = h("div.row.apart", h("h2", t("this_month")), reports);
  return { element: h("section.card", heading, reader.element), reader, load };
}

function fromMeter(meter) {
  const points = [];
  for (const prefix of [START, "", USED]) points.push(prefix + COUNTER, `${prefix}${COUNTER}_t?`);
  return {
    path: `${meterPath(meter.name)}/read`,
    parameters: { points: points.join(",") },
    lacking: t("no_month"),
    present: async (response) => monthTable(await response.json(), meter.ct_ratio * meter.vt_ratio),
  };
}

/** What the bridge has kept, up to the last midnight at which the meter answered. */
function fromRecords(meter) {
  return {
    path: "reports/readings",
    parameters: { meter: meter.name, month: meter.time.slice(0, "2026-11".length) },
    present: async (response) => readingTable(await response.json()),
  };
}

/** The values are after the ratio, and a display shows its readings before it. */
function monthTable(values, ratio) {
  const counters = [{ label: t("total"), point: COUNTER }];
  for (const tariff of TARIFFS) {
    const point = `${COUNTER}_t${tariff}`;
    if (values[point] || values[START + point]) counters.push({ label: t("tariff", tariff), point });
  }
  const rows = counters.map(({ label, point }) => [
    h("span.value", label),
    figure(values[START + point], ratio),
    figure(values[point], ratio),
    h("b", figure(values[USED + point], 1)),
  ]);
  const head = ["counter", "at_start", "now", "consumption"].map((key) => h("th", t(key)));
  const notes = [t("month_note", unitName("kWh"), wallTime(values.time, { dateStyle: "short", timeStyle: "short" }))];
  if (ratio !== 1) notes.push(t("ratio_note", plainNumber(ratio)));
  return [table(rows, { head, classes: ".figures" }), h("p", h("small", notes.join(" ")))];
}

function figure(value, divisor) {
  return typeof value === "number" ? formatNumber(value / divisor, DECIMALS) : "–";
}
