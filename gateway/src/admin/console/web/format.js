// Numbers, times and the API's words, as people read them. Times are in the browser's zone.

export const NOTHING = "–";

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const COUNT = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 1 });

/** @param {number} value */
export const count = (value) => COUNT.format(value);

/**
 * @param {number} value
 * @param {string} noun
 */
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

/** @param {string | number | Date} time With its day, unless that is today. */
export function clock(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return today ? CLOCK.format(date) : `${DAY.format(date)} ${CLOCK.format(date)}`;
}

/** @param {number} seconds As a stopwatch shows them. */
export function stopwatch(seconds) {
  const two = (/** @type {number} */ value) => `${Math.floor(value % 60)}`.padStart(2, "0");
  const minutes = seconds < 3600 ? Math.floor(seconds / 60) : `${Math.floor(seconds / 3600)}:${two(seconds / 60)}`;
  return `${minutes}:${two(seconds)}`;
}

/** @param {number} ms In the largest unit that fits. */
export function span(ms) {
  /** @type {[number, string][]} */
  const units = [
    [86_400_000, "d"],
    [3_600_000, "h"],
    [60_000, "min"],
    [1000, "s"],
  ];
  const [size, unit] = units.find(([size]) => ms >= size) ?? [1, "ms"];
  return `${count(ms / size < 10 ? ms / size : Math.round(ms / size))} ${unit}`;
}

/**
 * @param {string} from
 * @param {string} to
 */
export const between = (from, to) => Date.parse(to) - Date.parse(from);

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {string} word Such as `no_answer`. */
export const words = (word) => capital(word.replaceAll(/[_-]/g, " "));

/** @param {string} text A number as people paste it, with spaces, dashes or brackets. */
export const dialable = (text = "") => text.replaceAll(/[\s().\-‐-―]/g, "");
