// A request that goes to the meters, and so may take minutes: its progress, its answer or its failure.

import { api, request } from "./api.js";
import { cause } from "./causes.js";
import { bar, button, h, show } from "./dom.js";
import { duration, percent } from "./format.js";
import { t } from "./texts.js";

/**
 * @typedef {object} Read
 * @property {string} path What follows "api/".
 * @property {Record<string, string | number>} parameters
 * @property {(response: Response) => Promise<import("./dom.js").Content>} present Makes what is shown.
 * @property {string} [waiting] What to say meanwhile.
 * @property {string} [lacking] What to say if the meter keeps no such thing.
 */

const PROGRESS_EVERY_MS = 500;
/** An estimate from less than this would jump about. */
const LEAST_SECONDS_TO_ESTIMATE = 3;
const ESTIMATE_STEP_SECONDS = 5;
const MS_PER_SECOND = 1000;

const TOO_MANY_REQUESTS = 429;
const NOT_IMPLEMENTED = 501;
const GATEWAY_TIMEOUT = 504;

/** Shows one read at a time in its element. A new one aborts the last, and so does leaving the view. */
export class LongRead {
  /** @param {AbortSignal} leaving */
  constructor(leaving) {
    this.element = h("div.stack");
    this.leaving = leaving;
    /** Aborts the latest read. Null until the first. */
    this.running = null;
    this.hasFailed = false;
    leaving.addEventListener("abort", () => this.running?.abort());
  }

  /**
   * It ends when the answer or the failure is shown.
   * @param {Read} read
   * @returns {Promise<void>}
   */
  async run(read) {
    if (this.leaving.aborted) return;
    this.running?.abort();
    this.running = new AbortController();
    this.hasFailed = false;
    const signal = this.running.signal;
    const progress = new Progress(read.waiting ?? t("reading_meter"));
    this.element.replaceChildren(progress.element);
    try {
      const response = await request(read.path, { ...read.parameters, progress: progress.word }, signal);
      const content = await read.present(response);
      if (!signal.aborted) this.replaceWith(content);
    } catch (error) {
      if (!signal.aborted) this.showFailure(error, read);
    } finally {
      progress.stop();
    }
  }

  /** `show` would keep an old button, with its old action. */
  replaceWith(content) {
    this.element.replaceChildren();
    show(this.element, content);
  }

  showFailure(error, read) {
    if (error.status === NOT_IMPLEMENTED && read.lacking) {
      this.replaceWith(h("p.faint", read.lacking));
      return;
    }
    this.hasFailed = true;
    const again = button(t("try_again"), () => this.run(read));
    this.replaceWith([h("div.notice", failureText(error)), again]);
  }
}

function failureText(error) {
  if (!error.status) {
    console.warn(error);
    return t("no_answer");
  }
  if (error.status === TOO_MANY_REQUESTS) return t("busy");
  if (error.status === GATEWAY_TIMEOUT) return t("too_long");
  return [t("read_failed"), " ", cause(error.problem ?? error)];
}

/** A bar that asks the bridge how far one request has come, until it is stopped. */
class Progress {
  constructor(text) {
    this.text = text;
    /** By this the bridge knows the request. `randomUUID` would need HTTPS. */
    this.word = crypto.getRandomValues(new Uint32Array(2)).join("-");
    this.element = h("div.progress");
    this.element.role = "status";
    this.started = performance.now();
    this.draw(null);
    this.timer = setInterval(() => this.ask(), PROGRESS_EVERY_MS);
  }

  stop() {
    clearInterval(this.timer);
  }

  async ask() {
    try {
      const steps = await api(`progress/${this.word}`);
      if (steps?.total > 0) this.draw(steps.done / steps.total);
    } catch (error) {
      // The request itself fails too, and says so.
      console.warn(error);
    }
  }

  /** With no share yet, the bar only moves. */
  draw(share) {
    const facts = share === null ? [] : [percent(share), ...this.estimate(share)];
    const heading = h("div.row.apart.faint", h("span", this.text), h("span", facts.join(" · ")));
    show(this.element, heading, share === null ? bar(1, ".moving") : bar(share));
  }

  estimate(share) {
    const seconds = (performance.now() - this.started) / MS_PER_SECOND;
    if (seconds < LEAST_SECONDS_TO_ESTIMATE || share <= 0 || share >= 1) return [];
    const left = (seconds * (1 - share)) / share;
    return [t("time_left", duration(Math.ceil(left / ESTIMATE_STEP_SECONDS) * ESTIMATE_STEP_SECONDS))];
  }
}
