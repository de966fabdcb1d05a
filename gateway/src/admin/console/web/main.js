// Joins the address, the feed and the views.

import { render } from "./dom.js";
import { feed, follow } from "./feed.js";
import { frame } from "./frame.js";
import { here } from "./place.js";
import { call } from "./views/call.js";
import { calls } from "./views/calls.js";
import { messages } from "./views/messages.js";
import { overview } from "./views/overview.js";
import { route } from "./views/route.js";
import { users } from "./views/users.js";

/** @import { Answer } from "./api.js" */
/** @import { Content } from "./dom.js" */
/** @import { Place } from "./place.js" */

/**
 * @typedef {object} View
 * @property {string} title
 * @property {(place: Place) => Record<string, string>} needs The paths to ask for, by name. `status` always comes.
 * @property {(answers: Record<string, Answer<any> | undefined>, place: Place) => Content} draw
 */

/** @type {Map<string, View>} */
const SECTIONS = new Map(Object.entries({ "": overview, calls, route, users, messages }));

const root = /** @type {HTMLElement} */ (document.getElementById("console"));
let page = "";
let frameRequest = 0;

/** @param {Place} place */
const viewOf = ({ section, id }) => (section === "calls" && id ? call : (SECTIONS.get(section) ?? overview));

function draw() {
  const place = here();
  const view = viewOf(place);
  document.title = [view.title, place.id, "·", "qsigd", feed.answers.status?.data?.number].filter(Boolean).join(" ");
  render(
    root,
    frame(SECTIONS, place, () => view.draw(feed.answers, place)),
  );
}

function arrive() {
  const place = here();
  const before = page;
  page = `${place.section}/${place.id}`;
  follow({ status: "/status", ...viewOf(place).needs(place) }, page === before);
  draw();
  if (before && page !== before) {
    document.querySelector("main")?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

addEventListener("hashchange", arrive);
addEventListener("redraw", () => {
  cancelAnimationFrame(frameRequest);
  frameRequest = requestAnimationFrame(draw);
});
addEventListener("keydown", (event) => {
  const typing = event.target instanceof Element && event.target.closest("input, select, dialog");
  if (event.key !== "/" || typing || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  if (!document.querySelector("main input")) {
    history.pushState(null, "", "#/calls");
    arrive();
  }
  document.querySelector("main")?.querySelector("input")?.focus();
});
arrive();
