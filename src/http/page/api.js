// Requests to the bridge, and the shapes of its answers.

import { language } from "./texts.js";

/**
 * A point has `value` or `stale_value`, never both.
 * @typedef {object} Point
 * @property {number | string | boolean} [value]
 * @property {number | string | boolean} [stale_value]
 * @property {number | null} decimals
 * @property {string} unit
 * @property {string} title
 */

/**
 * @typedef {object} Meter
 * @property {string} name
 * @property {string} model
 * @property {string} port
 * @property {number | null} address
 * @property {number | null} unit_id
 * @property {string | null} serial_number
 * @property {boolean | null} online Null while that is not yet known.
 * @property {number | null} age Seconds since it was last read.
 * @property {import("./causes.js").Problem | null} problem
 * @property {boolean} another_master Whether one has been heard on its bus.
 * @property {{minutes: number, time_zone: string | null}} [zone_hint]
 * @property {("offline" | "flaky" | "failing" | "wiring" | "alarm" | "clock")[]} troubles
 * @property {{requests: number, lost: number}} recent_loss
 * @property {{kind: string, phase: number | null}[] | null} wiring
 * @property {string[]} alarms Names of points.
 * @property {Record<string, Point>} points
 * @property {string} [time] Now, in its zone. The list of meters lacks this and what follows.
 * @property {string} [time_zone]
 * @property {number} [ct_ratio]
 * @property {number} [vt_ratio]
 * @property {string[]} [journals]
 */

const TIMEOUT_MS = 5000;

/** The most that one answer lists. */
export const MOST_METERS = 1000;

/**
 * Asks the bridge. If it refuses, the error that is thrown has the HTTP status as `status`, and the
 * meter's `problem` if that is the cause.
 * @param {string} path What follows "api/".
 * @param {Record<string, string | number | boolean>} [parameters]
 * @param {AbortSignal} [signal] Given one, the request has no time limit.
 * @returns {Promise<Response>}
 */
export async function request(path, parameters = {}, signal = AbortSignal.timeout(TIMEOUT_MS)) {
  const query = new URLSearchParams({ language: language(), ...parameters });
  // A login in the page's own address would make fetch refuse a relative one.
  const address = `${location.origin}${location.pathname}api/${path}?${query}`;
  const response = await fetch(address, { signal });
  if (response.ok) return response;
  const body = await response.json();
  const error = new Error(body.error);
  error.status = response.status;
  error.problem = body.problem;
  throw error;
}

/**
 * As `request`, for an answer in JSON.
 * @param {string} path
 * @param {Record<string, string | number | boolean>} [parameters]
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>}
 */
export async function api(path, parameters, signal) {
  const response = await request(path, parameters, signal);
  return response.json();
}

/**
 * @param {string} name
 * @returns {string} The path of that meter's routes.
 */
export function meterPath(name) {
  return `meters/${encodeURIComponent(name)}`;
}
