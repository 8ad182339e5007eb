// Chooses the view, the language and the theme, and refreshes the view once a second.

import { api } from "./api.js";
import { meterView } from "./meter.js";
import { overview } from "./overview.js";
import { reportsView } from "./reports.js";
import { language, t } from "./texts.js";

/**
 * What the page shows at one address.
 * @typedef {object} View
 * @property {HTMLElement[]} parts They are put on the page once, and stay there.
 * @property {() => Promise<void>} refresh Asks the bridge, and fills the parts with its answers.
 */

const REFRESH_MS = 1000;
const HIDDEN_REFRESH_MS = 10_000;

const root = document.documentElement;
const languageButton = document.getElementById("language");
const themeButton = document.getElementById("theme");
const metersTab = document.getElementById("meters-tab");
const reportsTab = document.getElementById("reports-tab");
const lostNotice = document.getElementById("lost");

/** Aborted when another view takes the place of the one that is shown. */
let leaving = new AbortController();

/** Ends the pause between two refreshes. */
let wake = () => {};

/** Shows the view that the address names, and refreshes it until the next call. */
async function openView() {
  leaving.abort();
  leaving = new AbortController();
  const signal = leaving.signal;

  const place = new URLSearchParams(location.hash.slice(1));
  showFrame(place);
  const view = viewAt(place, signal);
  document.querySelector("main").replaceChildren(...view.parts);

  while (!signal.aborted) {
    const started = performance.now();
    const reached = await tryToRefresh(view);
    if (signal.aborted) return;
    lostNotice.hidden = reached;
    document.body.classList.toggle("unreachable", !reached);
    // A thousand meters take the bridge a while, and it has them to poll as well.
    const took = reached ? performance.now() - started : 0;
    await pause(document.hidden ? HIDDEN_REFRESH_MS : REFRESH_MS + 2 * took);
  }
}

function showFrame(place) {
  languageButton.textContent = t("other_language");
  languageButton.ariaLabel = t("other_language_name");
  themeButton.title = t("theme");
  lostNotice.textContent = t("lost");
  metersTab.textContent = t("meters");
  reportsTab.textContent = t("reports");
  const isReport = place.has("report");
  metersTab.ariaCurrent = isReport ? null : "page";
  reportsTab.ariaCurrent = isReport ? "page" : null;
  const subject = isReport ? t("reports") : place.get("meter");
  document.title = subject ? `${subject} · mercury-bridge` : "mercury-bridge";
}

function viewAt(place, signal) {
  if (place.has("report")) return reportsView(place, signal);
  const meterName = place.get("meter");
  return meterName ? meterView(meterName, signal) : overview();
}

/** Whether the bridge answered. */
async function tryToRefresh(view) {
  try {
    await view.refresh();
    return true;
  } catch (error) {
    console.warn(error);
    return false;
  }
}

function pause(milliseconds) {
  return new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, milliseconds);
  });
}

function remember(key, choice) {
  try {
    localStorage.setItem(key, choice);
  } catch {
    // A browser may refuse storage; the choice then lasts as long as the page.
  }
}

function recall(key) {
  try {
    return localStorage.getItem(key);
  } catch {
    return null;
  }
}

function switchLanguage() {
  root.lang = language() === "ru" ? "en" : "ru";
  remember("language", root.lang);
  openView();
}

function switchTheme() {
  root.dataset.theme = root.dataset.theme === "dark" ? "light" : "dark";
  remember("theme", root.dataset.theme);
}

/** A phone that wakes must not show what it slept on as live. A long read goes on meanwhile. */
function followVisibility() {
  if (document.hidden) {
    document.body.classList.add("unreachable");
  } else {
    wake();
  }
}

function browserTheme() {
  return matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
}

function browserLanguage() {
  return navigator.language.startsWith("ru") ? "ru" : "en";
}

/** Null if the settings name none, or if the bridge does not answer. */
async function languageOfSettings() {
  try {
    const status = await api("status");
    return status.language;
  } catch (error) {
    console.warn(error);
    return null;
  }
}

languageButton.addEventListener("click", switchLanguage);
themeButton.addEventListener("click", switchTheme);
window.addEventListener("hashchange", () => {
  window.scrollTo(0, 0);
  openView();
});
document.addEventListener("visibilitychange", followVisibility);

root.dataset.theme = recall("theme") ?? browserTheme();
const configuredLanguage = await languageOfSettings();
root.lang = recall("language") ?? configuredLanguage ?? browserLanguage();
openView();
