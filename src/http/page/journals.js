// The card of the journals that a meter keeps itself.

import { meterPath } from "./api.js";
import { choiceRow, h } from "./dom.js";
import { duration, wallTime } from "./format.js";
import { LongRead } from "./long_read.js";
import { endsInSwitchOff, recordText, secondsBetween } from "./records.js";
import { t } from "./texts.js";

/** A journal belongs to the first group that fits. Each has a text under the key `journals_NAME`. */
const GROUPS = [
  { name: "outages", pattern: /^(power|voltage_l\d)$/ },
  { name: "quality", pattern: /^(dips|quality)_/ },
  { name: "covers", pattern: /^(cover|magnetic_field)$/ },
  { name: "other", pattern: /./ },
];

/**
 * @param {import("./api.js").Meter} meter
 * @param {AbortSignal} leaving
 * @returns {import("./meter.js").ReadCard}
 */
export function journalCard(meter, leaving) {
  const choices = [];
  for (const group of GROUPS) {
    const journals = meter.journals.filter((journal) => groupOf(journal) === group);
    if (journals.length > 0) choices.push({ label: t(`journals_${group.name}`), value: journals });
  }
  const reader = new LongRead(leaving);
  let chosen = choices[0].value;
  const load = () =>
    reader.run({
      path: `${meterPath(meter.name)}/history/journal`,
      parameters: { journal: chosen.join(",") },
      lacking: t("no_journal"),
      present: async (response) => recordList(await response.json()),
    });
  const buttons = choiceRow(choices, chosen, (journals) => {
    chosen = journals;
    load();
  });
  return { element: h("section.card", h("h2", t("journals")), buttons, reader.element), reader, load };
}

function groupOf(journal) {
  return GROUPS.find((group) => group.pattern.test(journal));
}

/** The records come oldest first, and are shown newest first. */
function recordList(records) {
  if (records.length === 0) return h("p.faint", t("no_records"));
  const moments = records.flatMap(splitAtSwitchOff);
  moments.sort((first, second) => secondsBetween(second.time, first.time));
  /** When each journal last said "off". */
  const offSince = new Map();
  const items = [];
  for (const moment of moments) {
    let text = recordText(moment);
    if (moment.action === "on" && offSince.has(moment.journal)) {
      text += ` · ${t("absent_for", duration(secondsBetween(offSince.get(moment.journal), moment.time)))}`;
    }
    offSince.delete(moment.journal);
    if (moment.action === "off") offSince.set(moment.journal, moment.time);
    items.unshift(h("li", h("div", text), h("small", timeText(moment))));
  }
  return h("ul.long", items);
}

/** An M23x records the time with power, and people ask about the time without it. */
function splitAtSwitchOff(record) {
  const { journal, time, end_time: end } = record;
  if (!endsInSwitchOff(journal) || record.action) return [record];
  const moments = [];
  if (!record.start_missing) moments.push({ journal, time, action: "on" });
  if (end) moments.push({ journal, time: end, action: "off" });
  return moments;
}

/** A record of programming has only a date. */
function timeText({ journal, time }) {
  return journal === "programming" ? wallTime(time, { dateStyle: "short" }) : wallTime(time);
}
