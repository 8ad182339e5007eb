// The list of recent events.

import { cause, logEntry } from "./causes.js";
import { h, joined, link } from "./dom.js";
import { wallTime } from "./format.js";
import { recordText } from "./records.js";
import { inLanguage, language, t } from "./texts.js";
import { valueText } from "./values.js";
import { unitName } from "./words.js";

const JOURNAL_EVENT = /^journal_(.+?)(_off)?$/;
const OFFSET = /[+-]\d\d:\d\d$/;

/** Who has sent a command, in English and in Russian. */
const SOURCES = {
  mqtt: ["over MQTT", "по MQTT"],
  iec104: ["over IEC 104", "по МЭК 104"],
  modbus: ["over Modbus", "по Modbus"],
  cli: ["from the command line", "из командной строки"],
  automatic: ["by the bridge itself", "автоматически"],
};

/**
 * Events with their times, or a note that there are none.
 * @param {object[]} events As the API gives them.
 * @param {{withMeter: boolean, withOffset?: boolean}} options Whether each one names its meter, and
 *   its time's offset from UTC.
 * @returns {HTMLElement}
 */
export function eventList(events, { withMeter, withOffset = false }) {
  if (events.length === 0) return h("p.faint", t("no_events"));
  const list = h("ul");
  for (const event of events) {
    const time = event.meter_time ?? event.time;
    const facts = [withOffset ? `${wallTime(time)} UTC${time.match(OFFSET)}` : wallTime(time)];
    if (withMeter) facts.push(link({ meter: event.meter }, "a", event.meter));
    if (Object.hasOwn(SOURCES, event.source)) facts.push(inLanguage(SOURCES[event.source]));
    const item = h("li.event", h("div", eventText(event)), h("small", joined(facts, " · ")));
    // The summary of trouble has the advice for a meter that is offline now.
    if (event.message && event.event_type !== "meter_offline") item.append(explanation(event));
    list.append(item);
  }
  return list;
}

function eventText(event) {
  const type = event.event_type;
  if ("active" in event) return `${event.title}: ${t(event.active ? "flag_true" : "flag_false")}`;
  if (JOURNAL_EVENT.test(type)) return recordText(asRecord(event));
  switch (type) {
    case "meter_offline":
    case "meter_online":
      return t(type);
    case "meter_replaced":
      return `${t(type)}: ${event.old_serial_number} → ${event.new_serial_number}`;
    case "command":
      return commandText(event);
    case "command_refused":
      return refusalText(event);
    default:
      return [t("other_event"), " ", h("code", type)];
  }
}

function asRecord(event) {
  const [, journal, switchedOff] = event.event_type.match(JOURNAL_EVENT);
  const record = { ...event, journal, time: event.meter_time, end_time: event.meter_end_time };
  if (switchedOff) record.action = "off";
  return record;
}

function commandText(event) {
  const changes = [];
  for (const [point, value] of Object.entries(event.values)) {
    changes.push(`${titleOf(point, event)} — ${withUnit(value, point, event)}`);
  }
  for (const [point, change] of Object.entries(event.also_changed ?? {})) {
    const old = change.old === null ? "?" : withUnit(change.old, point, event);
    changes.push(`${titleOf(point, event)} — ${old} → ${withUnit(change.new, point, event)}`);
  }
  const result = ["done", "uncertain"].includes(event.result) ? event.result : "failed";
  return `${t(`command_${result}`)}: ${changes.join("; ")}`;
}

/** A name that is no point's is the sender's own text. */
function refusalText(event) {
  if (event.points.length === 0) return t("command_refused");
  const names = event.points.map((point) => event.titles?.[point] ?? h("code", point));
  return [t("command_refused"), ": ", joined(names, ", ")];
}

function titleOf(point, event) {
  if (point === "raw") return t("raw_request");
  return event.titles?.[point] ?? point;
}

function withUnit(value, point, event) {
  return `${valueText(value)} ${unitName(event.units?.[point] ?? "")}`.trim();
}

/** Why a command was not done, or a remark on one that was. */
function explanation(event) {
  if (event.result !== "done") {
    // One from the command line has only its result, and its sender has seen the rest.
    const kind = event.reason ?? (event.result === "unreachable" ? "meter_unreachable" : event.result);
    return h("div.advice", cause({ kind, message: event.message }));
  }
  if (event.also_changed) return "";
  return h("div.advice", language() === "ru" ? logEntry(event.message) : event.message);
}
