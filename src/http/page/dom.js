// What the views are built from: elements, and the API's answers. Strings become text nodes,
// never markup.

import { formatNumber, language, t, unitName } from "./texts.js";

/**
 * What an element can hold. Lists are flattened; null, undefined and "" are left out.
 * @typedef {Node | string | number | null | undefined | Content[]} Content
 */

/**
 * A point as the API gives it. It has `value` or `stale_value`, never both.
 * @typedef {object} Point
 * @property {number | string | boolean} [value]
 * @property {number | string | boolean} [stale_value]
 * @property {number | null} decimals
 * @property {string} unit
 * @property {string} title
 */

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
const API_TIMEOUT_MS = 5000;

/** The values that are shown as words, with the keys of their texts. */
const WORDS = { true: "yes", false: "no", on: "on", off: "off" };

/**
 * Builds an HTML element. The name is short because calls nest as the markup would.
 * @param {string} tag It may carry classes, as in "div.card.wide".
 * @param {...Content} children
 * @returns {HTMLElement}
 */
export function h(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  if (classes.length > 0) element.className = classes.join(" ");
  element.append(...toNodes(children));
  return element;
}

/**
 * Builds an SVG element.
 * @param {string} name
 * @param {Record<string, string | number>} attributes
 * @param {...Content} children
 * @returns {SVGElement}
 */
export function svg(name, attributes, ...children) {
  const element = document.createElementNS(SVG_NAMESPACE, name);
  for (const [attribute, value] of Object.entries(attributes)) {
    element.setAttribute(attribute, value);
  }
  element.append(...toNodes(children));
  return element;
}

function toNodes(children) {
  const nodes = [];
  for (const child of children.flat(Infinity)) {
    if (child instanceof Node) {
      nodes.push(child);
    } else if (child || child === 0) {
      nodes.push(new Text(child));
    }
  }
  return nodes;
}

/**
 * Gives `parent` these children. It keeps each one that has not changed, so that a tap or a
 * selection survives a refresh.
 * @param {Element} parent
 * @param {...Content} children
 */
export function show(parent, ...children) {
  const wanted = toNodes(children);
  const shown = [...parent.childNodes];
  for (const surplus of shown.slice(wanted.length)) {
    surplus.remove();
  }
  for (const [index, node] of wanted.entries()) {
    const old = shown[index];
    if (!old) {
      parent.append(node);
    } else if (!equalApartFromChildren(old, node)) {
      old.replaceWith(node);
    } else if (node instanceof Element) {
      show(old, [...node.childNodes]);
    }
  }
}

function equalApartFromChildren(first, second) {
  return first.cloneNode().isEqualNode(second.cloneNode());
}

/**
 * A titled card, and the part of it that is refreshed.
 * @param {string} title
 * @returns {{element: HTMLElement, body: HTMLElement}}
 */
export function card(title) {
  const body = h("div.stack");
  const element = h("section.card", h("h2", title), body);
  return { element, body };
}

/**
 * A bar that is filled from the left.
 * @param {number | null} share From 0 to 1. More counts as 1, and null as 0.
 * @param {string} [classes] As in ".bad".
 * @returns {HTMLElement}
 */
export function bar(share, classes = "") {
  const filled = h("div");
  filled.style.width = `${Math.round(100 * Math.min(1, share))}%`;
  return h(`div.bar${classes}`, filled);
}

/**
 * A table that scrolls sideways if it is too wide.
 * @param {Content[][]} rows The cells of each row.
 * @param {{head?: HTMLElement[], classes?: string}} [options] `head` is a row of `th` elements.
 * @returns {HTMLElement}
 */
export function table(rows, { head, classes = "" } = {}) {
  const element = h(`table${classes}`);
  if (head) element.append(h("thead", h("tr", head)));
  const body = h("tbody");
  for (const cells of rows) {
    body.append(h("tr", cells.map((cell) => h("td", cell))));
  }
  element.append(body);
  return h("div.scroll", element);
}

/**
 * A point's value, whether it is fresh or stale.
 * @param {Point} point
 * @returns {number | string | boolean}
 */
export function lastValue(point) {
  return point.value ?? point.stale_value;
}

/**
 * A point as it was measured, struck out if it is stale.
 * @param {Point | undefined} point
 * @param {{withUnit?: boolean}} [options]
 * @returns {HTMLElement}
 */
export function reading(point, { withUnit = true } = {}) {
  if (!point) return h("span.faint", "–");
  const element = h("span.value", valueText(point));
  if (withUnit && point.unit) element.append(h("small", ` ${unitName(point.unit)}`));
  if (!("value" in point)) {
    element.classList.add("stale");
    element.title = t("stale");
  }
  return element;
}

function valueText(point) {
  const value = lastValue(point);
  if (typeof value === "number") return formatNumber(value, point.decimals);
  if (Object.hasOwn(WORDS, value)) return t(WORDS[value]);
  return value;
}

/**
 * Asks the bridge. If it refuses, the error that is thrown has the HTTP status as `status`.
 * @param {string} path What follows "api/".
 * @param {Record<string, string | number>} [parameters]
 * @param {AbortSignal} [signal] Given one, the request has no time limit.
 * @returns {Promise<any>} The JSON of the answer.
 */
export async function api(path, parameters = {}, signal = AbortSignal.timeout(API_TIMEOUT_MS)) {
  const query = new URLSearchParams({ language: language(), ...parameters });
  // A login in the page's own address would make fetch refuse a relative one.
  const address = `${location.origin}${location.pathname}api/${path}?${query}`;
  const response = await fetch(address, { signal });
  const body = await response.json();
  if (!response.ok) {
    const error = new Error(body.error);
    error.status = response.status;
    throw error;
  }
  return body;
}
