// Many meters as a table that can be searched, filtered, grouped and sorted.

import { MOST_METERS, api } from "./api.js";
import { button, groupRow, h, link, show } from "./dom.js";
import { compareNames } from "./format.js";
import { t } from "./texts.js";
import { stateBadge, tone, troubleBadges } from "./trouble.js";
import { exactReading, inThousands, lastValue } from "./values.js";
import { unitName } from "./words.js";

/** @typedef {import("./api.js").Meter} Meter */

/**
 * @typedef {object} Column
 * @property {string} key That of its heading's text.
 * @property {string} classes A phone leaves out those with "roomy".
 * @property {string} [unit]
 * @property {(meter: Meter) => string | number | null | undefined} sortKey Numbers sort downwards at first.
 * @property {(meter: Meter) => import("./dom.js").Content} cell
 */

/** Until the reader asks for all. */
const USUAL_ROWS = 100;
const SEVERITY = { good: 0, unknown: 1, warn: 2, bad: 3 };

/** @type {Column[]} */
const COLUMNS = [
  { key: "meter", classes: ".left", sortKey: (meter) => meter.name, cell: nameCell },
  { key: "state", classes: ".left.roomy", sortKey: (meter) => SEVERITY[tone(meter)], cell: stateCell },
  { key: "serial_number", classes: ".left.roomy", sortKey: (meter) => meter.serial_number, cell: (meter) => meter.serial_number },
  { key: "model", classes: ".left.roomy", sortKey: (meter) => meter.model, cell: (meter) => meter.model },
  numberColumn({ key: "voltage", classes: ".roomy", unit: "V" }, (points) => rounded(points.voltage_l1)),
  numberColumn({ key: "power", classes: "", unit: "kW" }, (points) => inThousands(points.active_power)),
  numberColumn({ key: "reading", classes: "", unit: "kWh" }, (points) => rounded(points.active_energy_import)),
];

/** What the reader has chosen. It outlives the table, so it is still there after a look at one meter. */
const chosen = {
  search: "",
  onlyTrouble: false,
  byBus: true,
  allRows: false,
  column: COLUMNS[0],
  isReversed: false,
};

function numberColumn(column, pick) {
  return {
    ...column,
    sortKey(meter) {
      const point = pick(meter.points);
      return point ? lastValue(point) : null;
    },
    cell: (meter) => exactReading(pick(meter.points), { withUnit: false }),
  };
}

/** Models differ in their decimals, and a column is easier to read with one for all. */
function rounded(point) {
  return point && { ...point, decimals: 1 };
}

/** A phone has no room for the state's own column, so there the trouble stands under the name. */
function nameCell(meter) {
  const name = link({ meter: meter.name }, `a.name.${tone(meter)}`, meter.name);
  const notes = troubleBadges(meter);
  if (!meter.online) notes.unshift(stateBadge(meter));
  const isFoundBySerial = !meter.name.toLowerCase().includes(chosen.search.toLowerCase());
  if (isFoundBySerial) notes.unshift(h("small", t("serial", meter.serial_number)));
  return [name, notes.length > 0 ? h("div.row.narrow", notes) : null];
}

function stateCell(meter) {
  const badges = troubleBadges(meter);
  if (!meter.online || badges.length === 0) badges.unshift(stateBadge(meter));
  return h("div.row", badges);
}

/** Meters with no value come last either way, and equal ones stand by name. */
function compareMeters(first, second) {
  const one = chosen.column.sortKey(first) ?? null;
  const other = chosen.column.sortKey(second) ?? null;
  if (one === other) return compareNames(first.name, second.name);
  if (one === null) return 1;
  if (other === null) return -1;
  const order = typeof one === "number" ? other - one : compareNames(one, other);
  return chosen.isReversed ? -order : order;
}

function meterRow(meter) {
  return h("tr", COLUMNS.map((column) => h(`td${column.classes}`, column.cell(meter))));
}

function busRow(port, meters) {
  const online = meters.filter((meter) => meter.online).length;
  const count = h("small", t("count", online, meters.length));
  return groupRow(COLUMNS.length, h("div.row.apart", h("span", port), count));
}

/** The bridge searches and filters, so both reach beyond the meters that one answer lists. */
export class MeterTable {
  constructor() {
    /** @type {Meter[]} */
    this.meters = [];
    this.hasManyBuses = false;
    this.troubleButton = this.toggle("onlyTrouble");
    this.busButton = this.toggle("byBus");
    this.busButton.append(t("by_bus"));
    this.allButton = this.toggle("allRows");
    this.headings = COLUMNS.map((column) => this.heading(column));
    this.body = h("tbody");
    this.note = h("p.faint");
    this.element = h(
      "section.card.wide",
      h("div.row.tools", this.searchField(), this.troubleButton, this.busButton),
      h("table.meters", h("thead", h("tr", this.headings)), this.body),
      this.note,
      this.allButton,
    );
  }

  searchField() {
    const field = h("input");
    field.type = "search";
    field.placeholder = t("search");
    field.ariaLabel = t("search");
    field.value = chosen.search;
    field.addEventListener("input", () => {
      chosen.search = field.value.trim();
      this.followChoice();
    });
    return field;
  }

  toggle(choice) {
    return button(null, () => {
      chosen[choice] = !chosen[choice];
      this.followChoice();
    });
  }

  heading(column) {
    const label = [t(column.key), column.unit ? h("small", unitName(column.unit)) : null];
    const sort = button(label, () => {
      chosen.isReversed = chosen.column === column && !chosen.isReversed;
      chosen.column = column;
      this.draw();
    });
    return h(`th${column.classes}`, sort);
  }

  async followChoice() {
    try {
      await this.fetchMeters();
    } catch (error) {
      // The next refresh says that the bridge is lost.
      console.warn(error);
    }
    this.draw();
  }

  /** @returns {Promise<Meter[]>} Those that fit the search and the filter. */
  async fetchMeters() {
    const { search, onlyTrouble } = chosen;
    const meters = await api("meters", { search, trouble: onlyTrouble, limit: MOST_METERS });
    const isOutdated = search !== chosen.search || onlyTrouble !== chosen.onlyTrouble;
    if (!isOutdated) this.meters = meters;
    return this.meters;
  }

  /** @param {{troubled: number, buses: number}} counts Of the whole bridge. */
  update({ troubled, buses }) {
    this.hasManyBuses = buses > 1;
    show(this.troubleButton, t("only_trouble", troubled));
    this.draw();
  }

  draw() {
    this.troubleButton.ariaPressed = chosen.onlyTrouble;
    this.busButton.ariaPressed = chosen.byBus;
    this.busButton.hidden = !this.hasManyBuses;
    for (const [index, heading] of this.headings.entries()) {
      heading.ariaSort = COLUMNS[index] === chosen.column ? this.direction() : null;
    }
    const rows = this.rows();
    const isCut = !chosen.allRows && this.meters.length > USUAL_ROWS;
    show(this.body, isCut ? rows.slice(0, USUAL_ROWS) : rows);
    show(this.allButton, t("show_all", this.meters.length));
    this.allButton.hidden = !isCut;
    this.note.hidden = this.meters.length > 0 && this.meters.length < MOST_METERS;
    show(this.note, this.meters.length === 0 ? t("none_found") : t("more", MOST_METERS));
  }

  direction() {
    const isOfNumbers = this.meters.some((meter) => typeof chosen.column.sortKey(meter) === "number");
    return isOfNumbers === chosen.isReversed ? "ascending" : "descending";
  }

  rows() {
    const sorted = this.meters.toSorted(compareMeters);
    if (!chosen.byBus || !this.hasManyBuses) return sorted.map(meterRow);
    // Buses stand by their first names, so they keep their places however the meters are sorted.
    const byName = this.meters.toSorted((first, second) => compareNames(first.name, second.name));
    const rows = [];
    for (const port of new Set(byName.map((meter) => meter.port))) {
      const ofBus = sorted.filter((meter) => meter.port === port);
      rows.push(busRow(port, ofBus), ...ofBus.map(meterRow));
    }
    return rows;
  }
}
