// The plots of call rate and set-up time, from the gateway's samples of one second each.

import { count, span } from "../format.js";
import { plot } from "./plot.js";

/** @import { Sample } from "../types.js" */

const STEPS = 60;

/**
 * @param {Sample[]} samples
 * @param {"started" | "answered" | "failed"} field
 */
export const total = (samples, field) => samples.reduce((sum, sample) => sum + sample[field], 0);

/**
 * @param {Sample[]} samples
 * @param {number} seconds
 */
export function plots(samples, seconds) {
  const { times, groups } = inSteps(samples, (seconds * 1000) / STEPS);
  const rate = (/** @type {"started" | "failed"} */ field) =>
    groups.map((group) => (group.length ? total(group, field) / group.length : null));
  // Percentiles cannot be added up, so a step shows its middle second's median and its worst second's 95th.
  const pick = (/** @type {"setup_p50_ms" | "setup_p95_ms"} */ field, /** @type {number} */ rank) =>
    groups.map((group) => {
      const known = group.flatMap((sample) => sample[field] ?? []).sort((a, b) => a - b);
      return known[Math.round((known.length - 1) * rank)] ?? null;
    });
  return [
    plot({
      title: "Calls a second",
      times,
      series: [
        { name: "Started", look: "bars", values: rate("started") },
        { name: "Failed", look: "alarm", values: rate("failed") },
      ],
      format: count,
      silence: "No calls in this time",
    }),
    plot({
      title: "Set-up latency",
      times,
      series: [
        { name: "Median", look: "line", values: pick("setup_p50_ms", 0.5) },
        { name: "95th percentile", look: "dashes", values: pick("setup_p95_ms", 1) },
      ],
      format: span,
      silence: "No call was set up in this time",
    }),
  ];
}

/**
 * Steps begin on the clock's multiples of `step`, so that a bar keeps its height as it moves left.
 * @param {Sample[]} samples
 * @param {number} step In milliseconds.
 */
function inSteps(samples, step) {
  const last = samples.at(-1);
  const first = Math.floor((last ? Date.parse(last.time) : Date.now()) / step) - STEPS + 1;
  const times = Array.from({ length: STEPS }, (_, index) => (first + index) * step);
  const groups = times.map(() => /** @type {Sample[]} */ ([]));
  for (const sample of samples) groups[Math.floor(Date.parse(sample.time) / step) - first]?.push(sample);
  return { times, groups };
}
