// Power over time: the live trend and the load profile. Gaps stay gaps.

import { digits, h, svg, wallTime } from "./dom.js";
import { language, t, unitName } from "./texts.js";

const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [210, 40, 8, 24, 22];

/** Axes that hold zero and all the watts, and the functions that place a time and a power on them. */
function frame(width, [from, until], watts, label) {
  const [least, most] = [Math.min(0, ...watts), Math.max(0, ...watts)];
  const rough = Math.max(most - least, 4) / 4;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const [low, high] = [Math.floor(least / step), Math.max(Math.ceil(most / step), Math.floor(least / step) + 1)];
  const x = (time) => LEFT + ((time - from) / (until - from)) * (width - LEFT - RIGHT);
  const y = (power) => TOP + ((high - power / step) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const kilo = step >= 500;
  const levels = Array.from({ length: high - low + 1 }, (_, index) => (low + index) * step).map((level) => [
    svg("line", { class: "grid", x1: LEFT, x2: width - RIGHT, y1: y(level), y2: y(level) }),
    svg("text", { x: LEFT - 6, y: y(level) + 4, "text-anchor": "end" }, kilo ? digits(level / 1000, step < 1000 ? 1 : 0) : digits(level)),
  ]);
  const times = ["start", "middle", "end"].map((anchor, index) => {
    const time = from + ((until - from) * index) / 2;
    return svg("text", { x: x(time), y: HEIGHT - 4, "text-anchor": anchor }, label(time));
  });
  const unit = svg("text", { x: LEFT - 6, y: 11, "text-anchor": "end" }, unitName(kilo ? "kW" : "W"));
  return { x, y, draw: (name, marks) => svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": name }, levels, times, unit, marks) };
}

export function powerPlot(samples, width) {
  const known = samples.filter((sample) => sample.active_power !== null);
  if (known.length < 2) return h("p.faint", t("waiting"));
  const clock = (seconds) => new Date(Date.now() + seconds * 1000).toLocaleTimeString(language() === "en" ? "en-GB" : "ru");
  const { x, y, draw } = frame(width, [-Math.max(30, samples[0].age), 0], known.map((sample) => sample.active_power), clock);
  const runs = [[]];
  for (const { age, active_power: watts } of samples) {
    if (watts === null) runs.push([]);
    else runs.at(-1).push([x(-age).toFixed(1), y(watts).toFixed(1)]);
  }
  return draw(t("recent_power"), runs.filter((run) => run.length).map((run) => [
    svg("path", { class: "area", d: `M${run[0][0]},${y(0)} L${run.join(" ")} V${y(0)}Z` }),
    svg("path", { class: "curve", d: `M${run[0]} L${run.join(" ")}` }),
  ]));
}

export function profilePlot(rows, width) {
  // Placed by the meter's own wall clock.
  const start = (row) => Date.parse(`${row.time.slice(0, 19)}Z`);
  const end = (row) => start(row) + row.minutes * 60000;
  const bars = rows.flatMap((row) => [[row, row.active_power_import, ""], [row, -(row.active_power_export ?? 0), " export"]]).filter(([, watts]) => watts);
  const label = (time) => wallTime(new Date(time).toISOString(), { day: "2-digit", month: "2-digit", hour: "2-digit", minute: "2-digit" });
  const { x, y, draw } = frame(width, [start(rows[0]), end(rows.at(-1))], bars.map(([, watts]) => watts), label);
  return draw(t("profile"), bars.map(([row, watts, kind]) => {
    const span = x(end(row)) - x(start(row));
    const shape = { x: x(start(row)), width: span > 4 ? span - 1 : span, y: y(Math.max(0, watts)), height: Math.abs(y(watts) - y(0)) };
    const tip = svg("title", {}, `${wallTime(row.time)}: ${digits(watts)} ${unitName("W")}`);
    return svg("rect", { class: `column${kind}${row.status === "ok" ? "" : " incomplete"}`, ...shape }, tip);
  }));
}
