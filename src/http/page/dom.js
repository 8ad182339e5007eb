// The elements that the views are built from. Strings become text nodes, never markup.

/**
 * What an element can hold. Lists are flattened; null, undefined and "" are left out.
 * @typedef {Node | string | number | null | undefined | Content[]} Content
 */

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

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

function equalApartFromChildren(old, wanted) {
  const bare = old.cloneNode();
  // What the reader has unfolded stays so.
  if (bare instanceof HTMLDetailsElement) bare.open = wanted.open;
  return bare.isEqualNode(wanted.cloneNode());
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
 * A row of a table that heads the rows below it.
 * @param {number} columns How many the table has.
 * @param {...Content} children
 * @returns {HTMLElement}
 */
export function groupRow(columns, ...children) {
  const cell = h("th.left", children);
  cell.colSpan = columns;
  return h("tr.group", cell);
}

/**
 * A link within the page.
 * @param {Record<string, string>} place What follows the "#" of the address.
 * @param {string} tag As for `h`.
 * @param {...Content} children
 * @returns {HTMLAnchorElement}
 */
export function link(place, tag, ...children) {
  const element = h(tag, children);
  element.href = `#${new URLSearchParams(place)}`;
  return element;
}

/**
 * A button. It must not be given to `show` where another may stand, which would keep its own action.
 * @param {Content} label
 * @param {() => void} action
 * @returns {HTMLButtonElement}
 */
export function button(label, action) {
  const element = h("button", label);
  element.type = "button";
  element.addEventListener("click", action);
  return element;
}

/**
 * A row of buttons of which one is pressed.
 * @template T
 * @param {{label: string, value: T}[]} choices
 * @param {T} chosen The value of the one that is pressed at first.
 * @param {(value: T) => void} choose
 * @returns {HTMLElement}
 */
export function choiceRow(choices, chosen, choose) {
  const row = h("div.row.choices");
  for (const { label, value } of choices) {
    const element = button(label, () => {
      for (const each of row.children) each.setAttribute("aria-pressed", each === element);
      choose(value);
    });
    element.setAttribute("aria-pressed", value === chosen);
    row.append(element);
  }
  return row;
}

/**
 * A text in which what stands in backticks is shown as code.
 * @param {string} text
 * @returns {Content}
 */
export function withCode(text) {
  return text.split("`").map((part, index) => (index % 2 === 1 ? h("code", part) : part));
}

/**
 * The items, with a separator between each two.
 * @param {Content[]} items
 * @param {string} separator
 * @returns {Content}
 */
export function joined(items, separator) {
  return items.flatMap((item) => [separator, item]).slice(1);
}
