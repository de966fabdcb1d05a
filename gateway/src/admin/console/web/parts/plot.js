// A plot over time. Only its marks are SVG, stretched to fit; its words are HTML, and keep their size.

import { h, redraw } from "../dom.js";
import { NOTHING, clock } from "../format.js";
import { card } from "./widgets.js";

/** @typedef {{name: string, look: "bars" | "alarm" | "line" | "dashes", values: (?number)[]}} Series */

/**
 * @typedef {object} Plot
 * @property {string} title
 * @property {number[]} times When each step begins.
 * @property {Series[]} series
 * @property {(value: number) => string} format
 * @property {string} silence What to say if there is nothing to plot.
 */

/** A line crosses so many steps without a value, and breaks at more. */
const BRIDGED = 3;

/** The step that the pointer or the arrow keys have chosen, in every plot at once. @type {?number} */
let cursor = null;

/** @param {Plot} plot */
export function plot({ title, times, series, format, silence }) {
  const peak = Math.max(0, ...series.flatMap(({ values }) => values.map((value) => value ?? 0)));
  const top = ceiling(peak);
  const steps = times.length;
  const reading = (/** @type {Series} */ { name, look, values }) => {
    const value = cursor === null ? values.findLast((value) => value !== null) : values[cursor];
    return h("span", { class: look }, h("i"), name, h("b", null, value == null ? NOTHING : format(value)));
  };
  const label = `${title}: ${peak ? `at most ${format(peak)}` : silence}. The arrow keys read each step.`;
  return card(
    title,
    h("div.legend", null, series.map(reading)),
    h(
      "div.plot",
      null,
      h(
        "div.scale",
        { "aria-hidden": true },
        [top, top / 2, 0].map((value) => h("span", null, format(value))),
      ),
      h(
        "div.marks",
        { tabindex: 0, role: "img", "aria-label": label, ...pointing(steps) },
        h(
          "svg",
          { viewBox: `0 0 ${steps} 100`, preserveAspectRatio: "none" },
          cursor !== null && h("rect.cursor", { x: cursor, y: 0, width: 1, height: 100 }),
          h("path.grid", { d: `M0 0H${steps}M0 50H${steps}M0 100H${steps}` }),
          series.map((one) => h("path", { class: one.look, d: outline(one, top) })),
        ),
        !peak && h("p", null, silence),
      ),
      h(
        "div.times",
        { "aria-hidden": true },
        h("span", null, clock(times[0])),
        h("span", { class: cursor !== null && "chosen" }, clock(times[cursor ?? steps >> 1])),
        h("span", null, clock(times[steps - 1])),
      ),
    ),
  );
}

/** @param {number} peak The round number above it, whose half is round too. */
function ceiling(peak) {
  const power = 10 ** Math.floor(Math.log10(Math.max(peak, 1)));
  return ([1, 2, 3, 4, 6, 8].find((factor) => factor * power >= peak) ?? 10) * power;
}

/**
 * @param {Series} series
 * @param {number} top
 */
function outline({ look, values }, top) {
  const marks = values.map((value, x) => {
    if (value === null) return "";
    const y = (100 - (100 * value) / top).toFixed(1);
    if (look === "bars" || look === "alarm") return `M${x + 0.15} 100V${y}h.7V100z`;
    // A value that stands alone is a short stroke.
    const joined = values.slice(Math.max(0, x - BRIDGED - 1), x).some((earlier) => earlier !== null);
    return joined ? `L${x + 0.5} ${y}` : `M${x + 0.3} ${y}h.2`;
  });
  return marks.join("");
}

/** @param {number} steps */
function pointing(steps) {
  const point = (/** @type {?number} */ step) => {
    cursor = step === null ? null : Math.min(Math.max(step, 0), steps - 1);
    redraw();
  };
  return {
    onpointermove(/** @type {PointerEvent & {currentTarget: HTMLElement}} */ { clientX, currentTarget }) {
      const { left, width } = currentTarget.getBoundingClientRect();
      point(Math.floor(((clientX - left) / width) * steps));
    },
    onkeydown(/** @type {KeyboardEvent} */ { key }) {
      const move = { ArrowLeft: -1, ArrowRight: 1 }[key];
      if (move) point((cursor ?? steps) + move);
    },
    onpointerleave: () => point(null),
    onblur: () => point(null),
  };
}

addEventListener("hashchange", () => (cursor = null));
