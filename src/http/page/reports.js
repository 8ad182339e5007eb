// The view of reports: pick a month, see the table, download it.

import { MOST_METERS, api, meterPath } from "./api.js";
import { button, choiceRow, h } from "./dom.js";
import { capitalize, compareNames, wallTime } from "./format.js";
import { LongRead } from "./long_read.js";
import { hourlyTables } from "./report_hourly.js";
import { readingTable } from "./report_readings.js";
import { language, t } from "./texts.js";
import { zoneName } from "./words.js";

const TABLES = { readings: readingTable, hourly: hourlyTables };
/** The present month, and as many before it as the bridge keeps. */
const MONTHS_OFFERED = 37;
/** The browser has taken the file long before this. */
const FILE_LIFETIME_MS = 60_000;

/**
 * @param {URLSearchParams} place It has `report`, and may have `month` and `meter`.
 * @param {AbortSignal} leaving Aborted when another view takes this one's place.
 * @returns {import("./app.js").View}
 */
export function reportsView(place, leaving) {
  const controls = h("section.card.wide", h("h1", t("reports")));
  const result = h("section.card.wide");
  const footer = h("small.wide");
  let form = null;
  async function refresh() {
    const status = await api("status");
    if (form) return;
    if (status.meters === 0) {
      result.replaceChildren(h("p.faint", t("none_found")));
      return;
    }
    const meters = await api("meters", { limit: MOST_METERS });
    // The browser's own date may be another than the meters'.
    const { time } = await api(meterPath(meters[0].name));
    form = new ReportForm({ place, names: meters.map((meter) => meter.name), now: time }, leaving);
    controls.append(form.element, form.saver.element);
    result.replaceChildren(form.reader.element);
    footer.append(t("times_by", status.time_zones.map(zoneName).join("; ")));
    form.load();
  }
  return { parts: [controls, result, footer], refresh };
}

/** Newest first, as in "2026-11". */
function monthsUntil(now) {
  const [year, month] = now.split("-").map(Number);
  const months = [];
  for (let age = 0; age < MONTHS_OFFERED; age += 1) {
    const first = new Date(Date.UTC(year, month - 1 - age));
    months.push(first.toISOString().slice(0, "2026-11".length));
  }
  return months;
}

function monthName(month) {
  return `${capitalize(wallTime(`${month}-01`, { month: "long" }))} ${month.split("-")[0]}`;
}

/** The choice of a report. The address follows it, so that a reload or a link gives the same one. */
class ReportForm {
  constructor({ place, names, now }, leaving) {
    const months = monthsUntil(now);
    const [present, lastWhole] = months;
    this.chosen = {
      report: Object.hasOwn(TABLES, place.get("report")) ? place.get("report") : "readings",
      month: months.includes(place.get("month")) ? place.get("month") : lastWhole,
      meter: names.includes(place.get("meter")) ? place.get("meter") : "",
    };
    this.reader = new LongRead(leaving);
    this.saver = new LongRead(leaving);

    const kinds = Object.keys(TABLES).map((kind) => ({ label: t(`report_${kind}`), value: kind }));
    const monthOptions = months.map((month) => {
      const name = monthName(month);
      return new Option(month === present ? t("so_far", name) : name, month);
    });
    const meterOptions = names.toSorted(compareNames).map((name) => new Option(name, name));
    this.element = h(
      "div.row.form",
      choiceRow(kinds, this.chosen.report, (kind) => this.choose("report", kind)),
      this.select("month", monthOptions),
      this.select("meter", [new Option(t("all_meters"), ""), ...meterOptions]),
      h(
        "div.row.downloads",
        button(t("download", "Excel"), () => this.download("xlsx")),
        button(t("download", "CSV"), () => this.download(language() === "ru" ? "csv-ru" : "csv")),
      ),
    );
  }

  select(choice, options) {
    const element = h("select", options);
    element.ariaLabel = t(choice);
    element.value = this.chosen[choice];
    element.addEventListener("change", () => this.choose(choice, element.value));
    return element;
  }

  choose(choice, value) {
    this.chosen[choice] = value;
    // The whole address, since a login in it would make the browser refuse a relative one.
    const address = new URL(location.href);
    address.hash = new URLSearchParams(this.chosen).toString();
    history.replaceState(null, "", address);
    this.load();
  }

  /** All of a read but what is done with its answer. */
  readOf(format) {
    const { report, month, meter } = this.chosen;
    const parameters = { month, format };
    if (meter) parameters.meter = meter;
    return { path: `reports/${report}`, parameters, waiting: t(meter ? "reading_meter" : "reading_meters") };
  }

  load() {
    const table = TABLES[this.chosen.report];
    this.reader.run({
      ...this.readOf("json"),
      async present(response) {
        const rows = await response.json();
        return rows.length > 0 ? table(rows) : h("p.faint", t("no_rows"));
      },
    });
  }

  /** Not a plain link, which would show neither the progress nor a failure. */
  download(format) {
    this.saver.run({ ...this.readOf(format), waiting: t("making_file"), present: save });
  }
}

async function save(response) {
  const [, name] = response.headers.get("content-disposition").match(/filename="(.+)"/);
  const file = h("a");
  file.href = URL.createObjectURL(await response.blob());
  file.download = name;
  file.click();
  setTimeout(() => URL.revokeObjectURL(file.href), FILE_LIFETIME_MS);
  return h("p.faint", t("file_made"), " ", h("code", name));
}
