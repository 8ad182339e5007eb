// Power over time: the live trend and the load profile. Gaps stay gaps.

import { h, svg } from "./dom.js";
import { formatNumber, t, timeLocale, unitName, wallClock, wallTime } from "./texts.js";

// Lengths, in pixels.
const HEIGHT = 210;
const MARGIN = { left: 40, right: 8, top: 24, bottom: 22 };
const POWER_LABEL_END = MARGIN.left - 6;
/** From a grid line down to the baseline of its label. */
const POWER_LABEL_DROP = 4;
const UNIT_BASELINE = 11;
const TIME_BASELINE = HEIGHT - 4;
const COLUMN_GAP = 1;
/** Columns up to this wide touch each other. */
const NARROW_COLUMN = 4;

/** The range of power is cut into about so many steps. */
const GRID_STEPS = 4;
const LEAST_STEP_WATTS = 1;
/** From this step up, the labels are in kW. */
const LEAST_KILOWATT_STEP = 500;
const SHORTEST_TREND_SECONDS = 30;

const WATTS_PER_KILOWATT = 1000;
const MS_PER_SECOND = 1000;

const DAY_AND_TIME = { day: "2-digit", month: "2-digit", hour: "2-digit", minute: "2-digit" };

/**
 * Time across and power upwards. The power axis holds zero and all the powers that it was given,
 * and starts and ends on a grid line.
 */
class Axes {
  /** `from` and `until` may be in any unit of time; `timeLabel` turns such a time into text. */
  constructor({ width, from, until, timeLabel, powers }) {
    this.width = width;
    this.from = from;
    this.duration = until - from;
    this.timeLabel = timeLabel;

    const least = Math.min(0, ...powers);
    const most = Math.max(0, ...powers);
    /** Watts between two grid lines. */
    this.step = roundStep(Math.max((most - least) / GRID_STEPS, LEAST_STEP_WATTS));
    // The lowest and the highest grid line, in steps from zero.
    this.bottomLine = Math.floor(least / this.step);
    this.topLine = Math.max(Math.ceil(most / this.step), this.bottomLine + 1);
    this.unit = this.step >= LEAST_KILOWATT_STEP ? "kW" : "W";
  }

  x(time) {
    const share = (time - this.from) / this.duration;
    return MARGIN.left + share * (this.width - MARGIN.left - MARGIN.right);
  }

  y(watts) {
    const share = (this.topLine - watts / this.step) / (this.topLine - this.bottomLine);
    return MARGIN.top + share * (HEIGHT - MARGIN.top - MARGIN.bottom);
  }

  /** The whole picture: the axes, with `marks` over them. */
  draw(title, marks) {
    const unit = label(POWER_LABEL_END, UNIT_BASELINE, "end", unitName(this.unit));
    const attributes = { viewBox: `0 0 ${this.width} ${HEIGHT}`, role: "img", "aria-label": title };
    return svg("svg", attributes, this.grid(), this.timeLabels(), unit, marks);
  }

  grid() {
    const right = this.width - MARGIN.right;
    const elements = [];
    for (let index = 0; index <= this.topLine - this.bottomLine; index += 1) {
      // The bottom line can be -0, which would be shown with its sign. Adding the index makes it 0.
      const watts = (this.bottomLine + index) * this.step;
      const y = this.y(watts);
      elements.push(svg("line", { class: "grid", x1: MARGIN.left, x2: right, y1: y, y2: y }));
      elements.push(label(POWER_LABEL_END, y + POWER_LABEL_DROP, "end", this.powerLabel(watts)));
    }
    return elements;
  }

  powerLabel(watts) {
    if (this.unit === "W") return formatNumber(watts);
    const decimals = this.step < WATTS_PER_KILOWATT ? 1 : 0;
    return formatNumber(watts / WATTS_PER_KILOWATT, decimals);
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

/** The first of 1, 2, 5, 10, 20, 50 and so on that is at least `watts`. */
function roundStep(watts) {
  const decade = 10 ** Math.floor(Math.log10(watts));
  const steps = [decade, 2 * decade, 5 * decade, 10 * decade];
  return steps.find((step) => step >= watts);
}

function label(x, y, anchor, text) {
  return svg("text", { x, y, "text-anchor": anchor }, text);
}

/**
 * The power of the last minutes, as a curve.
 * @param {{age: number, active_power: number | null}[]} samples Oldest first; ages in seconds.
 * @param {number} width In pixels.
 * @returns {Element}
 */
export function powerPlot(samples, width) {
  const powers = samples.map((sample) => sample.active_power).filter((watts) => watts !== null);
  if (powers.length < 2) return h("p.faint", t("waiting"));
  const from = -Math.max(SHORTEST_TREND_SECONDS, samples[0].age);
  const axes = new Axes({ width, from, until: 0, timeLabel: timeOfDay, powers });
  const curves = unbrokenRuns(samples).map((run) => curve(axes, run));
  return axes.draw(t("recent_power"), curves);
}

function timeOfDay(secondsFromNow) {
  const time = new Date(Date.now() + secondsFromNow * MS_PER_SECOND);
  return time.toLocaleTimeString(timeLocale());
}

/** Splits the samples at those that have no value. */
function unbrokenRuns(samples) {
  const runs = [[]];
  for (const sample of samples) {
    if (sample.active_power === null) {
      runs.push([]);
    } else {
      runs.at(-1).push(sample);
    }
  }
  return runs.filter((run) => run.length > 0);
}

/** A line through the samples, and the area between it and zero. */
function curve(axes, samples) {
  const vertices = samples.map((sample) => ({
    x: axes.x(-sample.age).toFixed(1),
    y: axes.y(sample.active_power).toFixed(1),
  }));
  const first = vertices[0];
  const line = vertices.map(({ x, y }) => `${x},${y}`).join(" ");
  const zero = axes.y(0);
  return [
    svg("path", { class: "area", d: `M${first.x},${zero} L${line} V${zero}Z` }),
    svg("path", { class: "curve", d: `M${first.x},${first.y} L${line}` }),
  ];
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
    powers: columns.map((column) => column.watts),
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

/** From when until when a record of the load profile lasted. */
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
  const tooltip = `${intervalText(record)}: ${formatNumber(watts)} ${unitName("W")}`;
  return svg("rect", attributes, svg("title", {}, tooltip));
}
