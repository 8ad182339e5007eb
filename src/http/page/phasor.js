// Voltages and currents as vectors, and the bridge's hints on the wiring. Angles are in degrees, and
// run clockwise from L1's voltage, which is the direction of lag.

import { h, svg } from "./dom.js";
import { t } from "./texts.js";
import { wiringNotice } from "./trouble.js";

/**
 * The fresh values of one phase.
 * @typedef {object} Phase
 * @property {number} number 1 for L1.
 * @property {number} volts
 * @property {number} amperes
 * @property {number} angle Of its voltage.
 * @property {boolean} isAngleAssumed The meter gave no angle, so the usual one stands in.
 * @property {number} lag Of its current behind its voltage, from -180 to 180.
 */

const HALF_TURN = 180;
const USUAL_PHASE_STEP = 120;

/** A phase has voltage if it has more than this share of the highest. */
const LEAST_VOLTAGE_SHARE = 1 / 2;
// Below either of these the direction of a current is mostly noise.
const LEAST_AMPERES = 0.05;
const MOST_CURRENT_RATIO = 50;

// Lengths, in the units of the view box, whose origin is the centre of the diagram.
const VIEW_BOX = "-140 -136 280 264";
const RADIUS = 112;
const SHORTEST_CURRENT = 30;
const LONGEST_CURRENT = 78;
/** A shaft ends this far before the tip, so that the head covers its end. */
const SHAFT_INSET = 10;
const LABEL_GAP = 14;
/** From the middle of a label down to its baseline. */
const LABEL_DROP = 4;
/** The outlines of the arrowheads, as paths from the tip. */
const ARROWHEADS = { U: "l5,12 h-10", I: "l7,13 h-14" };

/**
 * The diagram and its findings, or a note of what it needs.
 * @param {import("./api.js").Meter} meter
 * @returns {import("./dom.js").Content}
 */
export function phasor({ points, wiring }) {
  const numbers = points.voltage_l2 ? [1, 2, 3] : [1];
  const phases = numbers.map((number) => readPhase(points, number));
  if (!wiring || phases.includes(null)) return h("p.faint", t("phasor_needs"));
  const highest = {
    volts: Math.max(...phases.map((phase) => phase.volts)),
    amperes: Math.max(...phases.map((phase) => phase.amperes)),
  };
  const legend = h("p", h("small", t("phasor_legend")));
  return [diagram(phases, highest), remarks(phases, wiring), legend];
}

/** @returns {Phase | null} Null if a value that it needs is missing or stale. */
function readPhase(points, number) {
  const volts = points[`voltage_l${number}`]?.value;
  const amperes = points[`current_l${number}`]?.value;
  const watts = points[`active_power_l${number}`]?.value;
  const vars = points[`reactive_power_l${number}`]?.value;
  if ([volts, amperes, watts, vars].includes(undefined)) return null;
  const measuredAngle = number === 1 ? 0 : points[`angle_l1_l${number}`]?.value;
  return {
    number,
    volts,
    amperes,
    angle: measuredAngle ?? USUAL_PHASE_STEP * (number - 1),
    isAngleAssumed: measuredAngle === undefined,
    lag: (Math.atan2(vars, watts) * HALF_TURN) / Math.PI,
  };
}

function hasVoltage(phase, highest) {
  return phase.volts > highest.volts * LEAST_VOLTAGE_SHARE;
}

function hasCurrent(phase, highest) {
  return phase.amperes >= Math.max(LEAST_AMPERES, highest.amperes / MOST_CURRENT_RATIO);
}

function diagram(phases, highest) {
  const picture = svg(
    "svg",
    { class: "phasor", viewBox: VIEW_BOX, role: "img", "aria-label": t("phasor") },
    svg("circle", { class: "grid", r: RADIUS / 2 }),
    svg("circle", { class: "grid", r: RADIUS }),
    svg("path", { class: "grid", d: `M${-RADIUS},0H${RADIUS}M0,${-RADIUS}V${RADIUS}` }),
  );
  for (const phase of phases) {
    if (!hasVoltage(phase, highest)) continue;
    picture.append(voltageArrow(phase, highest));
    if (hasCurrent(phase, highest)) picture.append(currentArrow(phase, highest));
  }
  return picture;
}

function voltageArrow(phase, highest) {
  return arrow(phase, {
    symbol: "U",
    angle: phase.angle,
    length: (RADIUS * phase.volts) / highest.volts,
    style: phase.isAngleAssumed ? "assumed" : "",
  });
}

function currentArrow(phase, highest) {
  const range = LONGEST_CURRENT - SHORTEST_CURRENT;
  return arrow(phase, {
    symbol: "I",
    angle: phase.angle + phase.lag,
    length: SHORTEST_CURRENT + (range * phase.amperes) / highest.amperes,
    style: "current",
  });
}

/** The shaft and the head are drawn upwards and then turned. The label stays upright. */
function arrow(phase, { symbol, angle, length, style }) {
  const transform = `rotate(${angle.toFixed(1)})`;
  const shaft = svg("line", { y2: SHAFT_INSET - length, transform });
  const head = svg("path", { d: `M0,${-length} ${ARROWHEADS[symbol]}Z`, transform });

  const radians = (angle * Math.PI) / HALF_TURN;
  const x = Math.sin(radians) * (length + LABEL_GAP);
  const y = LABEL_DROP - Math.cos(radians) * (length + LABEL_GAP);
  const label = svg("text", { x, y, "text-anchor": "middle" }, `${symbol}${phase.number}`);
  return svg("g", { class: `l${phase.number} ${style}` }, shaft, head, label);
}

/** Faults stand at the top of the view too. The others say what could not be checked. */
function remarks(phases, wiring) {
  const notices = wiring.map(wiringNotice);
  if (phases.some((phase) => phase.isAngleAssumed)) {
    notices.push(h("p.notice", t("angles_assumed")));
  }
  if (notices.length === 0) return h("p.notice.good", t("wiring_fine"));
  return notices;
}
