// Builds elements and formats values. Strings become text nodes, never markup.

import { language, t, unitName } from "./texts.js";

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `tag` may carry classes, as in "div.card.wide". */
export function h(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  return fill(document.createElement(name), classes.length ? { class: classes.join(" ") } : {}, children);
}

export const svg = (name, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

/** Keeps each child that has not changed, so that a tap or a selection survives a refresh. */
export function show(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  const old = [...parent.childNodes];
  old.slice(wanted.length).forEach((node) => node.remove());
  wanted.forEach((node, index) => {
    const before = old[index];
    if (!before) parent.append(node);
    else if (!before.cloneNode().isEqualNode(node.cloneNode())) before.replaceWith(node);
    else if (node instanceof Element) show(before, [...node.childNodes]);
  });
}

/** A titled card, and the part of it that is refreshed. */
export function card(title, classes = "") {
  const body = h("div.stack");
  return { element: h(`section.card${classes}`, h("h2", title), body), body };
}

export async function api(path, parameters = {}, signal = AbortSignal.timeout(5000)) {
  const query = new URLSearchParams({ language: language(), ...parameters });
  // A login in the page's own address would make fetch refuse a relative one.
  const response = await fetch(`${location.origin}${location.pathname}api/${path}?${query}`, { signal });
  const body = await response.json();
  if (!response.ok) throw Object.assign(new Error(body.error), { status: response.status });
  return body;
}

export const digits = (number, decimals = 0) =>
  number.toLocaleString(language(), { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

/** A point of the API as it was measured, struck out if it is stale. */
export function reading(point, withUnit = true) {
  if (!point) return h("span.faint", "–");
  const value = point.value ?? point.stale_value;
  const words = { true: t("yes"), false: t("no"), on: t("on"), off: t("off") };
  const text = typeof value === "number" ? digits(value, point.decimals) : Object.hasOwn(words, value) ? words[value] : value;
  const element = h("value" in point ? "span.value" : "span.value.stale", text, withUnit && point.unit && h("small", ` ${unitName(point.unit)}`));
  return "value" in point ? element : Object.assign(element, { title: t("stale") });
}

export function bar(share, tone = "") {
  const filled = h("div");
  filled.style.width = `${Math.round(100 * Math.min(1, share))}%`;
  return h(`div.bar${tone}`, filled);
}

export const table = (head, rows, classes = "") =>
  h("div.scroll", h(`table${classes}`, head && h("thead", h("tr", head)), h("tbody", rows.map((cells) => h("tr", cells.map((cell) => h("td", cell)))))));

export function ago(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"], [1, "second"]].find(([least]) => seconds >= least) ?? [1, "second"];
  return new Intl.RelativeTimeFormat(language(), { style: "short" }).format(-Math.floor(seconds / size), unit);
}

/** As the meter's own zone shows it, whatever the phone's is. */
export function wallTime(time, options = { dateStyle: "short", timeStyle: "medium" }) {
  return new Date(`${time.slice(0, 19)}Z`).toLocaleString(language() === "en" ? "en-GB" : "ru", { ...options, timeZone: "UTC" });
}
