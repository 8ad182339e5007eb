// Voltages and currents as vectors, and what they say about the wiring. Angles run clockwise from
// L1's voltage, which is the direction of lag.

import { h, svg } from "./dom.js";
import { t } from "./texts.js";

export function phasor(points) {
  const fresh = (key) => points[key]?.value;
  const measured = [0, fresh("angle_l1_l2"), fresh("angle_l1_l3")];
  const phases = (points.voltage_l2 ? [1, 2, 3] : [1]).map((number) => {
    const [volts, amperes, watts, vars] = ["voltage", "current", "active_power", "reactive_power"].map((stem) => fresh(`${stem}_l${number}`));
    const lag = (Math.atan2(vars, watts) * 180) / Math.PI;
    return { number, volts, amperes, lag, angle: measured[number - 1] ?? 120 * (number - 1), assumed: measured[number - 1] === undefined };
  });
  if (phases.some(({ volts, amperes, lag }) => Number.isNaN(volts + amperes + lag))) return h("p.faint", t("phasor_needs"));
  const [volts, amperes] = ["volts", "amperes"].map((key) => Math.max(...phases.map((phase) => phase[key])));
  for (const phase of phases) {
    phase.powered = phase.volts > volts / 2;
    // Below this the direction of a current is mostly noise.
    phase.loaded = phase.powered && phase.amperes >= Math.max(0.05, amperes / 50);
  }
  const arrows = phases.map((phase) => [
    phase.powered && arrow(phase, "U", phase.angle, (112 * phase.volts) / volts, phase.assumed ? "assumed" : ""),
    phase.loaded && arrow(phase, "I", phase.angle + phase.lag, 30 + (48 * phase.amperes) / amperes, "current"),
  ]);
  const rings = [56, 112].map((r) => svg("circle", { class: "grid", r }));
  const cross = svg("path", { class: "grid", d: "M-112,0H112M0,-112V112" });
  const picture = svg("svg", { class: "phasor", viewBox: "-140 -136 280 264", role: "img", "aria-label": t("phasor") }, rings, cross, arrows);
  return [picture, findings(phases), h("p", h("small", t("phasor_legend")))];
}

function arrow({ number }, symbol, angle, length, kind) {
  const [across, up] = [Math.sin, Math.cos].map((part) => part((angle * Math.PI) / 180) * (length + 14));
  const turned = { transform: `rotate(${angle.toFixed(1)})` };
  return svg("g", { class: `l${number} ${kind}` },
    svg("line", { y2: 10 - length, ...turned }),
    svg("path", { d: `M0,${-length} l${kind === "current" ? "7,13 h-14" : "5,12 h-10"}Z`, ...turned }),
    svg("text", { x: across, y: 4 - up, "text-anchor": "middle" }, `${symbol}${number}`));
}

function findings(phases) {
  const [faults, remarks] = [[], []];
  const [, second, third] = phases;
  if (second?.assumed || third?.assumed) {
    remarks.push(t("angles_assumed"));
  } else if (second && phases.every((phase) => phase.powered)) {
    const apart = [second.angle, third.angle, Math.abs(third.angle - second.angle)].map((angle) => Math.min(angle, 360 - angle));
    if (Math.min(...apart) < 30) faults.push(t("same_phase"));
    else if (second.angle > third.angle) faults.push(t("swapped"));
  }
  for (const { number, powered, loaded, lag } of phases) {
    const name = `L${number}`;
    if (!powered) faults.push(t("no_voltage", name));
    else if (!loaded) remarks.push(t("no_current", name));
    // A load lags by up to about 60° and seldom leads, so reversed it lies between -180° and -120°.
    else if (lag > 160 || lag < -125) faults.push(t("reversed", name));
    else if (Math.abs(lag) > 80) faults.push(t("crossed", name));
  }
  const verdict = faults.length ? faults.map((fault) => h("p.notice.warn", fault)) : !remarks.length && h("p.notice.good", t("wiring_fine"));
  return [verdict, remarks.map((remark) => h("p.notice", remark))];
}
