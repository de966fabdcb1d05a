// What surrounds every view: the bar, the warnings about the whole gateway, and the question for the token.

import { hasToken, setToken } from "./api.js";
import { h, redraw } from "./dom.js";
import { feed, refresh, togglePause } from "./feed.js";
import { capital, clock, plural, span, words } from "./format.js";
import { icon } from "./parts/icons.js";
import { badge, iconButton } from "./parts/widgets.js";
import { link } from "./place.js";

/** @import { Answer } from "./api.js" */
/** @import { Content } from "./dom.js" */
/** @import { View } from "./main.js" */
/** @import { Place } from "./place.js" */
/** @import { Status } from "./types.js" */

const THEME = "qsigd.theme";
const { dataset } = document.documentElement;
dataset.theme = localStorage.getItem(THEME) ?? "";

/** A token has been sent, and not yet been answered. */
let trying = false;

/**
 * @param {Map<string, View>} sections
 * @param {Place} place
 * @param {() => Content} view
 */
export function frame(sections, place, view) {
  /** @type {Answer<Status> | undefined} */
  const status = feed.answers.status;
  if (status?.status === 401) return signIn();
  const tab = (/** @type {[string, View]} */ [section, { title }]) =>
    h("a", { href: link([section]), "aria-current": section === place.section && "page" }, title);
  return [
    h(
      "header.bar",
      null,
      h(
        "a.brand",
        { href: link([""]) },
        logo(),
        "qsigd",
        status?.data?.number && h("span.node", null, status.data.number),
      ),
      h("nav", { "aria-label": "Sections" }, [...sections].map(tab)),
      h("div.tools", null, condition(status), tools()),
    ),
    h(
      "div.warnings",
      { role: "alert" },
      warnings(status).map((text) => h("p", null, icon("warning"), text)),
    ),
    h("main", { tabindex: -1, class: status?.error && "stale" }, view()),
    status?.data && footer(status.data),
  ];
}

const logo = () => h("img", { src: "console/icon.svg", alt: "", width: 28, height: 28 });

/** @param {Answer<Status>} [status] */
function condition(status) {
  if (status?.error) return badge("bad", "Disconnected");
  if (!status?.data) return badge("quiet", "Connecting");
  if (feed.paused) return badge("warn", "Paused", "pause");
  return badge(status.data.state === "ready" ? "good" : "warn", words(status.data.state));
}

function tools() {
  return [
    iconButton(feed.paused ? "play" : "pause", feed.paused ? "Resume updates" : "Pause updates", togglePause),
    iconButton("theme", "Switch between light and dark", switchTheme),
    hasToken() && iconButton("leave", "Forget the token", signOut),
  ];
}

/** Coming back to what the system prefers forgets the choice, so that the console follows the system again. */
function switchTheme() {
  const other = matchMedia("(prefers-color-scheme: dark)").matches ? "light" : "dark";
  dataset.theme = dataset.theme === other ? "" : other;
  localStorage.setItem(THEME, dataset.theme);
}

function signOut() {
  setToken(null);
  location.reload();
}

/** @param {Answer<Status>} [status] */
function warnings(status) {
  const asOf = feed.lastHeard ? ` This is how it was at ${clock(feed.lastHeard)}.` : "";
  if (status?.error) return [`${capital(status.error)}.${asOf} Trying again.`];
  const { state, store, records } = status?.data ?? {};
  return [
    state === "draining" && "The gateway is draining: it takes no new calls, and stops when these have ended.",
    store?.up === false && "The store is out of reach. Calls go on, but roaming and messages fail.",
    records?.up === false && "Call records cannot be written. The log says why.",
    records?.lost && `${plural(records.lost, "call record")} lost since the start.`,
  ].filter((text) => typeof text === "string");
}

/** @param {Status} status */
function footer({ version, uptime_seconds, roles }) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const facts = [`qsigd ${version}`, `up ${span(uptime_seconds * 1000)}`, roles.join(", "), `times in ${zone}`];
  return h("footer", null, facts.filter(Boolean).join("  ·  "));
}

function signIn() {
  const onsubmit = async (/** @type {SubmitEvent & {target: HTMLFormElement}} */ event) => {
    event.preventDefault();
    setToken(event.target.token.value.trim());
    trying = true;
    feed.answers = { status: feed.answers.status };
    redraw();
    await refresh();
    trying = false;
    redraw();
  };
  // A header can carry nothing but ASCII, and admin.token has nothing else.
  const field = { id: "token", type: "password", required: true, autofocus: true, pattern: "\\s*[!-~]+\\s*" };
  return h(
    "main.gate",
    null,
    h(
      "form.card",
      { onsubmit },
      h("div.brand", null, logo(), "qsigd"),
      h("h1", null, "This gateway needs its token"),
      h(
        "p.muted",
        null,
        "It is ",
        h("code", null, "admin.token"),
        " in the configuration. It is kept until you close this tab.",
      ),
      h("label.field", null, "Token", h("input", { ...field, autocomplete: "current-password" })),
      hasToken() && !trying && h("p.fault", { role: "alert" }, icon("cross"), "The gateway refused that token."),
      h("button.button.primary", null, "Open the console"),
    ),
  );
}
