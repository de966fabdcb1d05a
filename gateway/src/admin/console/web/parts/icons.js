// Line drawings on a grid of 16.

import { h } from "../dom.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5z";
const SHIELD = "M8 1.5l5.5 2v4c0 3.4-2.3 5.8-5.5 7c-3.2-1.2-5.5-3.6-5.5-7v-4z";

const PATHS = {
  check: "M3 8.5l3.2 3.2l6.8-7.2",
  cross: "M4 4l8 8M12 4l-8 8",
  dash: "M4 8h8",
  dots: "M3 8h.5M7.75 8h.5M12.5 8h.5",
  warning: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.01",
  blocked: `${RING}M3.6 3.6l8.8 8.8`,
  clock: `${RING}M8 4.5v3.5l2.3 1.5`,
  theme: `${RING}M8 1.75v12.5M8 5l4-1.5M8 8l6-2.2M8 11l6-2.2`,
  bell: "M3 11.5h10l-1.2-2v-3a3.8 3.8 0 0 0-7.6 0v3zM6.8 14h2.4",
  voice: "M2.5 7v2M5.25 4.5v7M8 2.5v11M10.75 5.5v5M13.5 7v2",
  passed: `${SHIELD}M5.5 8l1.8 1.8l3.2-3.5`,
  failed: `${SHIELD}M6 5.8l4 4M10 5.8l-4 4`,
  unverified: `${SHIELD}M5.8 7.8h4.4`,
  arrow: "M2.5 8h11M9.5 4l4 4l-4 4",
  back: "M13.5 8h-11M6.5 4l-4 4l4 4",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M5 3l8 5l-8 5z",
  leave: "M6.5 2.5h-4v11h4M6.5 8h7.5M11 5l3 3l-3 3",
  copy: "M5.5 5.5h8v8h-8zM10.5 5.5v-3h-8v8h3",
  pin: "M8 14.5c3-3 4.8-5.4 4.8-8a4.8 4.8 0 0 0-9.6 0c0 2.6 1.8 5 4.8 8zM8 5.2a1.3 1.3 0 1 0 .01 0",
};

/** @typedef {keyof typeof PATHS} Icon */

/** @param {Icon} name It only ever stands beside words, so screen readers skip it. */
export const icon = (name) =>
  h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": true }, h("path", { d: PATHS[name] }));
