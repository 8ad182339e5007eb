// Values over time: the live trends and the load profile. Gaps stay gaps.

import { h, svg } from "./dom.js";
import { formatNumber, wallClock, wallTime } from "./format.js";
import { t } from "./texts.js";
import { powerText } from "./values.js";
import { unitName } from "./words.js";

// Lengths, in pixels.
const HEIGHT = 210;
const MARGIN = { left: 40, right: 8, top: 24, bottom: 22 };
const VALUE_LABEL_END = MARGIN.left - 6;
/** From a grid line down to the baseline of its label. */
const VALUE_LABEL_DROP = 4;
const UNIT_BASELINE = 11;
const TIME_BASELINE = HEIGHT - 4;
const COLUMN_GAP = 1;
/** Columns up to this wide touch each other. */
const NARROW_COLUMN = 4;

/** The range of values is cut into about so many steps. */
const GRID_STEPS = 4;
/** In watts or volts. */
const LEAST_STEP = 1;
/** If a grid line is this far from zero, the labels are in kW or kV. */
const LEAST_IN_THOUSANDS = 2000;
const SHORTEST_TREND_SECONDS = 30;
const PHASES = [1, 2, 3];

const THOUSAND = 1000;
const MS_PER_SECOND = 1000;

const DAY_AND_TIME = { day: "2-digit", month: "2-digit", hour: "2-digit", minute: "2-digit" };

/**
 * Time across and values upwards. That axis holds all the values that it was given, and starts and
 * ends on a grid line.
 */
class Axes {
  /** `from` and `until` may be in any unit of time; `timeLabel` turns such a time into text. */
  constructor({ width, from, until, timeLabel, values, unit }) {
    this.width = width;
    this.from = from;
    this.duration = until - from;
    this.timeLabel = timeLabel;

    const least = Math.min(...values);
    const most = Math.max(...values);
    /** Between two grid lines. */
    this.step = roundStep(Math.max((most - least) / GRID_STEPS, LEAST_STEP));
    // The lowest and the highest grid line, in steps from zero.
    this.bottomLine = Math.floor(least / this.step);
    this.topLine = Math.max(Math.ceil(most / this.step), this.bottomLine + 1);
    const isLarge = Math.max(this.topLine, -this.bottomLine) * this.step >= LEAST_IN_THOUSANDS;
    /** What a value is divided by for its label. */
    this.divisor = isLarge ? THOUSAND : 1;
    this.unit = isLarge ? `k${unit}` : unit;
  }

  x(time) {
    const share = (time - this.from) / this.duration;
    return MARGIN.left + share * (this.width - MARGIN.left - MARGIN.right);
  }

  y(value) {
    const share = (this.topLine - value / this.step) / (this.topLine - this.bottomLine);
    return MARGIN.top + share * (HEIGHT - MARGIN.top - MARGIN.bottom);
  }

  /** The whole picture: the axes, with `marks` over them. */
  draw(title, marks) {
    const unit = label(VALUE_LABEL_END, UNIT_BASELINE, "end", unitName(this.unit));
    const attributes = { viewBox: `0 0 ${this.width} ${HEIGHT}`, role: "img", "aria-label": title };
    return svg("svg", attributes, this.grid(), this.timeLabels(), unit, marks);
  }

  grid() {
    const right = this.width - MARGIN.right;
    const elements = [];
    for (let index = 0; index <= this.topLine - this.bottomLine; index += 1) {
      // The bottom line can be -0, which would be shown with its sign. Adding the index makes it 0.
      const value = (this.bottomLine + index) * this.step;
      const y = this.y(value);
      elements.push(svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: y, y2: y }));
      elements.push(label(VALUE_LABEL_END, y + VALUE_LABEL_DROP, "end", this.valueLabel(value)));
    }
    return elements;
  }

  valueLabel(value) {
    const decimals = Math.max(0, Math.ceil(Math.log10(this.divisor / this.step)));
    return formatNumber(value / this.divisor, decimals);
  }

  timeLabels() {
    const times = {
      start: this.from,
      middle: this.from + this.duration / 2,
      end: this.from + this.duration,
    };
    const labels = [];
    for (const [anchor, time] of Object.entries(times)) {
      labels.push(label(this.x(time), TIME_BASELINE, anchor, this.timeLabel(time)));
    }
    return labels;
  }
}

/** The first of 1, 2, 5, 10, 20, 50 and so on that is at least `least`. */
function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  const steps = [decade, 2 * decade, 5 * decade, 10 * decade];
  return steps.find((step) => step >= least);
}

function label(x, y, anchor, text) {
  return svg("text", { x, y, "text-anchor": anchor }, text);
}

/**
 * Recent samples, and how to place them.
 * @typedef {object} Trend
 * @property {Record<string, number | null>[]} samples Oldest first, each with its `age` in seconds.
 * @property {string} now The time in the meter's zone, in RFC 3339.
 * @property {number} width In pixels.
 */

/**
 * The power of the last minutes, as a curve over the area down to zero.
 * @param {Trend} trend
 * @returns {Element}
 */
export function powerPlot(trend) {
  const powers = valuesOf(trend.samples, "active_power");
  if (powers.length < 2) return h("p.faint", t("waiting"));
  const axes = trendAxes(trend, [0, ...powers], "W");
  const runs = unbrokenRuns(axes, trend.samples, "active_power");
  return axes.draw(t("recent_power"), [runs.map((run) => area(axes, run)), runs.map(curve)]);
}

/**
 * The voltages of the last minutes, as a curve for each phase, with their range below.
 * @param {Trend} trend
 * @returns {import("./dom.js").Content}
 */
export function voltagePlot(trend) {
  const phases = PHASES.filter((phase) => valuesOf(trend.samples, `voltage_l${phase}`).length > 1);
  if (phases.length === 0) return h("p.faint", t("waiting"));
  const volts = phases.flatMap((phase) => valuesOf(trend.samples, `voltage_l${phase}`));
  const axes = trendAxes(trend, volts, "V");
  const curves = [];
  const legend = [];
  for (const phase of phases) {
    const runs = unbrokenRuns(axes, trend.samples, `voltage_l${phase}`);
    curves.push(svg("g", { class: phases.length > 1 ? `phase l${phase}` : "" }, runs.map(curve)));
    if (phases.length > 1) legend.push(h(`b.l${phase}`, `— L${phase}`));
  }
  const lowest = formatNumber(Math.min(...volts), 1);
  const highest = `${formatNumber(Math.max(...volts), 1)} ${unitName("V")}`;
  const range = h("span", t("voltage_range", lowest, highest));
  return [axes.draw(t("recent_voltage"), curves), h("small.row.apart", range, h("span.row", legend))];
}

function valuesOf(samples, point) {
  return samples.map((sample) => sample[point]).filter((value) => value !== null);
}

/** Its times are seconds from now. */
function trendAxes({ samples, now, width }, values, unit) {
  const from = -Math.max(SHORTEST_TREND_SECONDS, samples[0].age);
  const timeLabel = (seconds) => {
    const time = new Date(wallClock(now).getTime() + seconds * MS_PER_SECOND);
    return wallTime(time.toISOString(), { timeStyle: "medium" });
  };
  return new Axes({ width, from, until: 0, timeLabel, values, unit });
}

/** The vertices of one point's curve, split at the samples that have no value. */
function unbrokenRuns(axes, samples, point) {
  const runs = [[]];
  for (const sample of samples) {
    if (sample[point] === null) {
      runs.push([]);
    } else {
      runs.at(-1).push({ x: axes.x(-sample.age).toFixed(1), y: axes.y(sample[point]).toFixed(1) });
    }
  }
  return runs.filter((run) => run.length > 0);
}

function linesThrough(vertices) {
  return `L${vertices.map(({ x, y }) => `${x},${y}`).join(" ")}`;
}

function curve(vertices) {
  const { x, y } = vertices[0];
  return svg("path", { class: "curve", d: `M${x},${y} ${linesThrough(vertices)}` });
}

function area(axes, vertices) {
  const zero = axes.y(0);
  return svg("path", { class: "area", d: `M${vertices[0].x},${zero} ${linesThrough(vertices)} V${zero}Z` });
}

/**
 * The load profile as columns: import above zero, and export below. They are placed by the
 * meter's own wall clock.
 * @param {object[]} records As the API gives them, oldest first. There must be at least one.
 * @param {number} width In pixels.
 * @returns {SVGElement}
 */
export function profilePlot(records, width) {
  const columns = [];
  for (const record of records) {
    if (record.active_power_import) {
      columns.push({ record, watts: record.active_power_import, classes: "column" });
    }
    if (record.active_power_export) {
      columns.push({ record, watts: -record.active_power_export, classes: "column export" });
    }
  }
  const axes = new Axes({
    width,
    from: startOf(records[0]),
    until: endOf(records.at(-1)),
    timeLabel: dayAndTime,
    values: [0, ...columns.map((column) => column.watts)],
    unit: "W",
  });
  const rectangles = columns.map((column) => rectangle(axes, column));
  return axes.draw(t("profile"), rectangles);
}

function startOf(record) {
  return wallClock(record.start).getTime();
}

function endOf(record) {
  return wallClock(record.end).getTime();
}

/**
 * From when until when a record of the load profile lasted.
 * @param {{start: string, end: string}} record
 * @returns {string}
 */
export function intervalText(record) {
  const start = wallTime(record.start, { dateStyle: "short", timeStyle: "short" });
  return `${start}–${wallTime(record.end, { timeStyle: "short" })}`;
}

function dayAndTime(milliseconds) {
  return wallTime(new Date(milliseconds).toISOString(), DAY_AND_TIME);
}

function rectangle(axes, { record, watts, classes }) {
  const left = axes.x(startOf(record));
  const span = axes.x(endOf(record)) - left;
  const attributes = {
    class: record.status === "ok" ? classes : `${classes} incomplete`,
    x: left,
    width: span > NARROW_COLUMN ? span - COLUMN_GAP : span,
    y: axes.y(Math.max(0, watts)),
    height: Math.abs(axes.y(watts) - axes.y(0)),
  };
  const tooltip = `${intervalText(record)}: ${powerText(watts)}`;
  return svg("rect", attributes, svg("title", {}, tooltip));
}
