// Voltages and currents as vectors, and what they say about the wiring. Angles are in degrees, and
// run clockwise from L1's voltage, which is the direction of lag.

import { h, svg } from "./dom.js";
import { t } from "./texts.js";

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

const FULL_TURN = 360;
const HALF_TURN = 180;
const USUAL_PHASE_STEP = 120;
/** Two voltages that are closer than this are taken for one phase. */
const LEAST_PHASE_STEP = 30;
// A load lags by up to about 60° and seldom leads, so reversed it lies between -180° and -120°.
const REVERSED_ABOVE = 160;
const REVERSED_BELOW = -125;
/** A current that is further than this from its voltage may belong to another phase. */
const MOST_LAG = 80;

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
 * @param {Record<string, import("./dom.js").Point>} points
 * @returns {import("./dom.js").Content}
 */
export function phasor(points) {
  const numbers = points.voltage_l2 ? [1, 2, 3] : [1];
  const phases = numbers.map((number) => readPhase(points, number));
  if (phases.includes(null)) return h("p.faint", t("phasor_needs"));
  const highest = {
    volts: Math.max(...phases.map((phase) => phase.volts)),
    amperes: Math.max(...phases.map((phase) => phase.amperes)),
  };
  const legend = h("p", h("small", t("phasor_legend")));
  return [diagram(phases, highest), findings(phases, highest), legend];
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

/** Faults are signs of wrong wiring. Remarks say what could not be checked. */
function findings(phases, highest) {
  const faults = [];
  const remarks = [];
  if (phases.some((phase) => phase.isAngleAssumed)) {
    remarks.push(t("angles_assumed"));
  } else if (phases.length > 1 && phases.every((phase) => hasVoltage(phase, highest))) {
    const fault = phaseOrderFault(phases);
    if (fault) faults.push(fault);
  }
  for (const phase of phases) {
    const name = `L${phase.number}`;
    if (!hasVoltage(phase, highest)) {
      faults.push(t("no_voltage", name));
    } else if (!hasCurrent(phase, highest)) {
      remarks.push(t("no_current", name));
    } else if (phase.lag > REVERSED_ABOVE || phase.lag < REVERSED_BELOW) {
      faults.push(t("reversed", name));
    } else if (Math.abs(phase.lag) > MOST_LAG) {
      faults.push(t("crossed", name));
    }
  }
  if (faults.length === 0 && remarks.length === 0) return h("p.notice.good", t("wiring_fine"));
  return [
    faults.map((fault) => h("p.notice.warn", fault)),
    remarks.map((remark) => h("p.notice", remark)),
  ];
}

function phaseOrderFault([first, second, third]) {
  const smallestStep = Math.min(
    angleBetween(first, second),
    angleBetween(first, third),
    angleBetween(second, third),
  );
  if (smallestStep < LEAST_PHASE_STEP) return t("same_phase");
  if (second.angle > third.angle) return t("swapped");
  return null;
}

/** Between the voltages of two phases, the shorter way round. */
function angleBetween(phase, other) {
  const oneWay = Math.abs(other.angle - phase.angle);
  return Math.min(oneWay, FULL_TURN - oneWay);
}
