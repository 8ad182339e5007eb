// Chooses the view, the language and the theme, and refreshes the view once a second.

import { api } from "./dom.js";
import { meterView } from "./meter.js";
import { overview } from "./overview.js";
import { language, t } from "./texts.js";

const root = document.documentElement;
const element = (id) => document.getElementById(id);
let leave = new AbortController();

async function open() {
  leave.abort();
  leave = new AbortController();
  const { signal } = leave;
  element("language").textContent = t("other_language");
  element("theme").title = t("theme");
  element("lost").textContent = t("lost");
  const name = new URLSearchParams(location.hash.slice(1)).get("meter");
  document.title = name ? `${name} · mercury-bridge` : "mercury-bridge";
  const view = name ? meterView(name, signal) : overview();
  document.querySelector("main").replaceChildren(...view.parts);
  while (!signal.aborted) {
    const reached = await view.refresh().then(() => true, console.warn);
    if (!signal.aborted) showReached(reached);
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? 10000 : 1000));
  }
}

function showReached(reached) {
  element("lost").hidden = Boolean(reached);
  document.body.classList.toggle("unreachable", !reached);
}

/** A browser may refuse storage; the choice then lasts as long as the page. */
function remembered(key, value) {
  try {
    if (value) localStorage.setItem(key, value);
    return localStorage.getItem(key);
  } catch {
    return value;
  }
}

element("language").onclick = () => {
  root.lang = remembered("language", language() === "ru" ? "en" : "ru");
  open();
};
element("theme").onclick = () => {
  root.dataset.theme = remembered("theme", root.dataset.theme === "dark" ? "light" : "dark");
};
addEventListener("hashchange", open);
// A phone that wakes must not show what it slept on as live.
document.addEventListener("visibilitychange", () => {
  if (document.hidden) document.body.classList.add("unreachable");
  else open();
});

root.dataset.theme = remembered("theme") ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
const configured = await api("status").then((status) => status.language, console.warn);
root.lang = remembered("language") ?? configured ?? (navigator.language.startsWith("ru") ? "ru" : "en");
open();
