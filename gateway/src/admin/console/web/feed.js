// Keeps asking for what the page shows, one round at a time. A failure keeps the last data beside its error.

import { request } from "./api.js";
import { redraw } from "./dom.js";

/** @import { Answer } from "./api.js" */

const EVERY_MS = 1000;
/** A list stands still this long after the pointer has moved over it, so that a click hits what it aimed at. */
const AIMING_MS = 1500;

export const feed = {
  /** @type {Record<string, Answer<any>>} */
  answers: {},
  /** @type {?Date} */
  lastHeard: null,
  paused: false,
};

/** @type {Record<string, string>} */
let needs = {};
let round = 0;
let timer = 0;
let aimingUntil = 0;

/**
 * @param {Record<string, string>} paths What to ask for, by the name that its answer gets.
 * @param {boolean} samePage Then the old answers are shown until the new ones come.
 */
export function follow(paths, samePage) {
  const changed = JSON.stringify(paths) !== JSON.stringify(needs);
  const stays = (/** @type {string} */ name) => name in paths && (samePage || paths[name] === needs[name]);
  feed.answers = Object.fromEntries(Object.entries(feed.answers).filter(([name]) => stays(name)));
  needs = paths;
  if (changed) refresh();
}

/** Asks now, even while paused. */
export async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  await Promise.all(
    Object.entries(needs).map(async ([name, path]) => {
      const answer = await request("GET", path);
      if (mine !== round) return;
      feed.answers[name] = { data: feed.answers[name]?.data, ...answer };
      if (answer.data) feed.lastHeard = new Date();
      redraw();
    }),
  );
  if (mine === round) timer = setTimeout(tick, EVERY_MS);
}

export function togglePause() {
  feed.paused = !feed.paused;
  if (!feed.paused) refresh();
  redraw();
}

function tick() {
  const waiting = feed.paused || document.hidden || performance.now() < aimingUntil;
  if (waiting) timer = setTimeout(tick, EVERY_MS / 4);
  else if (feed.answers.status?.status !== 401) refresh();
}

addEventListener("pointermove", ({ target, movementX, movementY }) => {
  const aiming = (movementX || movementY) && target instanceof Element && target.closest(".moving");
  if (aiming) aimingUntil = performance.now() + AIMING_MS;
});
