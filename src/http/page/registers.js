// A meter's Modbus tag list, with what each register holds now.

import { groupRow, h } from "./dom.js";
import { plainNumber } from "./format.js";
import { t } from "./texts.js";
import { unitName } from "./words.js";

/**
 * Three columns, so that it fits a phone: the type and the raw words stand under their subjects.
 * @param {object[]} registers As the API gives them.
 * @returns {HTMLElement}
 */
export function registerTable(registers) {
  const head = [h("th.left", t("register_address")), h("th.left", t("register_meaning")), h("th", t("register_value"))];
  const body = h("tbody");
  let table = null;
  for (const register of registers) {
    if (register.table !== table) body.append(groupRow(head.length, t(`table_${register.table}`)));
    table = register.table;
    body.append(registerRow(register));
  }
  return h("table.registers", h("thead", h("tr", head)), body);
}

function registerRow(register) {
  return h(
    "tr",
    h("td.left", register.address, h("div", h("small", register.reference))),
    h("td.left", meaning(register), h("div.faint", h("code", encoding(register)))),
    h("td", decoded(register), h("div.faint", h("code", rawWords(register)))),
  );
}

/** The description of a word of flags lists all sixteen, so that is folded away. */
function meaning({ description, flags }) {
  if (!flags) return description;
  const own = description.match(/^(.+?), (bits|биты) 0:/)?.[1] ?? t("bits");
  const bits = flags.map((title, bit) => h("div", `${bit}: ${title}`));
  return h("details.log", h("summary", own), bits);
}

function encoding({ type, order, scale, offset }) {
  if (type === "bit") return "";
  const parts = [type, order];
  if (offset !== 0) parts.push(`−(${plainNumber(offset)})`);
  if (scale !== 1) parts.push(`×${plainNumber(scale)}`);
  return parts.join(" ");
}

function decoded({ words, value, unit, flags }) {
  if (!words) return h("span.faint", t("exception"));
  if (value === null) return h("span.faint", t("no_value"));
  if (typeof value === "string") return h("code", value);
  if (flags) {
    const set = flags.filter((_title, bit) => (value >> bit) & 1);
    return set.length > 0 ? set.join(", ") : t("no_flag_set");
  }
  return h("span.value", plainNumber(value), unit ? h("small", ` ${unitName(unit)}`) : null);
}

function rawWords({ words, type }) {
  if (!words || type === "bit") return "";
  return words.map((word) => word.toString(16).toUpperCase().padStart(4, "0")).join(" ");
}
