// The card of a meter's load profile.

import { meterPath } from "./api.js";
import { choiceRow, h } from "./dom.js";
import { LongRead } from "./long_read.js";
import { intervalText, profilePlot } from "./plot.js";
import { t } from "./texts.js";
import { powerText } from "./values.js";

/** Each has a button, and a text under the key `days_N`. */
const DAYS = [1, 7, 31];

/**
 * @param {string} name The meter's.
 * @param {AbortSignal} leaving
 * @returns {import("./meter.js").ReadCard}
 */
export function profileCard(name, leaving) {
  const reader = new LongRead(leaving);
  let chosen = DAYS[0];
  const load = () =>
    reader.run({
      path: `${meterPath(name)}/history/profile`,
      parameters: { since: `${chosen}d` },
      lacking: t("no_profile"),
      present: async (response) => {
        const records = await response.json();
        // Beside records, the note can only say that the meter itself was not asked.
        const isOnlyKept = records.length > 0 && response.headers.has("mercury-note");
        const note = isOnlyKept ? h("p.notice", t("only_kept")) : null;
        return [profileWithPeak(records, reader.element.clientWidth), note];
      },
    });
  const choices = DAYS.map((days) => ({ label: t(`days_${days}`), value: days }));
  const buttons = choiceRow(choices, chosen, (days) => {
    chosen = days;
    load();
  });
  return { element: h("section.card", h("h2", t("profile")), buttons, reader.element), reader, load };
}

function profileWithPeak(allRecords, width) {
  const records = allRecords.filter((record) => typeof record.active_power_import === "number");
  if (records.length === 0) return h("p.faint", t("no_profile"));
  let peak = records[0];
  for (const record of records) {
    if (record.active_power_import > peak.active_power_import) peak = record;
  }
  const note = t("profile_peak", powerText(peak.active_power_import), intervalText(peak));
  const parts = [profilePlot(records, width), h("p", h("small", note))];
  if (records.some((record) => record.status === "unverified")) {
    parts.push(h("p.notice", t("profile_unverified")));
  }
  return parts;
}
