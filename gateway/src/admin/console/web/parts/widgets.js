// The small pieces that the views are made of.

import { h } from "../dom.js";
import { NOTHING, capital, clock } from "../format.js";
import { amend } from "../place.js";
import { icon } from "./icons.js";

/** @import { Answer } from "../api.js" */
/** @import { Child, Content } from "../dom.js" */
/** @import { Icon } from "./icons.js" */

/** @typedef {"good" | "warn" | "bad" | "live" | "quiet"} Tone */

/** @type {Record<Tone, Icon>} */
const MARKS = { good: "check", warn: "warning", bad: "cross", live: "dots", quiet: "dash" };

/**
 * A state, as a colour, a shape and a word.
 * @param {Tone} tone
 * @param {string} text
 * @param {Icon} [mark]
 */
export const badge = (tone, text, mark = MARKS[tone]) => h("span.badge", { class: tone }, icon(mark), text);

/** @param {string} name Of a protocol. */
export const protocol = (name) => h("span.protocol", { "data-protocol": name }, name.toUpperCase());

/** @param {?string} [time] */
export const moment = (time) => (time ? h("time", { datetime: time, title: time }, clock(time)) : NOTHING);

/**
 * @param {Icon} mark
 * @param {string} label
 * @param {() => void} onclick
 */
export const iconButton = (mark, label, onclick) =>
  h("button.button.plain", { title: label, "aria-label": label, onclick }, icon(mark));

/**
 * @param {string} title
 * @param {Content} about
 * @param {...Child} tools
 */
export const heading = (title, about, ...tools) =>
  h("div.heading", null, h("div", null, h("h1", null, title), h("p.muted", null, about)), h("div.tools", null, tools));

/**
 * @param {string} title
 * @param {Content} aside What stands opposite the title.
 * @param {...Content} content
 */
export const card = (title, aside, ...content) =>
  h("section.card", { key: title, "aria-label": title }, h("header", null, h("h2", null, title), aside), ...content);

/**
 * @param {string} title
 * @param {Content} [why]
 */
export const empty = (title, why) => h("div.empty", null, h("strong", null, title), h("p", null, why));

/**
 * Draws an answer, or says why there is none. While the gateway is out of reach, the last one stays.
 * @template T
 * @param {Answer<T> | undefined} answer
 * @param {(data: T) => Content} draw
 * @param {string} [absent] The title for a 404.
 */
export function shown(answer, draw, absent = "Not found") {
  if (!answer) return h("div.empty.loading", null, "Loading…");
  if (answer.data && (!answer.error || answer.status === 0)) return draw(answer.data);
  const titles = new Map([
    [400, "That cannot be looked up"],
    [404, absent],
  ]);
  return empty(titles.get(answer.status) ?? "This cannot be shown", `${capital(answer.error ?? "")}.`);
}

/**
 * @template T
 * @typedef {[title: string, cell: (row: T) => Content, classes?: string]} Column Narrow screens drop the class `wide`.
 */

/**
 * @template T
 * @param {Column<T>[]} columns
 * @param {T[]} rows
 * @param {(row: T) => {key: string | number, class?: string | false}} identify
 */
export function table(columns, rows, identify) {
  const row = (/** @type {T} */ item) =>
    h(
      "tr",
      identify(item),
      columns.map(([, cell, classes]) => h("td", { class: classes }, cell(item))),
    );
  const titles = columns.map(([title, , classes]) => h("th", { scope: "col", class: classes }, title));
  return h(
    "div.scroll",
    null,
    h("table", null, h("thead", null, h("tr", null, titles)), h("tbody", null, rows.map(row))),
  );
}

/** @param {[string, Content][]} pairs Those with no value are left out. */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value || value === 0);
  return h(
    "dl.facts",
    null,
    known.map(([name, value]) => h("div", { key: name }, h("dt", null, name), h("dd", null, value))),
  );
}

/**
 * Buttons that set a parameter of the address. The first is the default.
 * @param {string} label
 * @param {string} param
 * @param {string} current
 * @param {[value: string, text: Content][]} options
 */
export function choice(label, param, current, options) {
  const button = (/** @type {[string, Content]} */ [value, text]) =>
    h("button", { "aria-pressed": `${value === current}`, onclick: () => amend({ [param]: value }) }, text);
  return h("div.choice", { role: "group", "aria-label": label }, options.map(button));
}

/**
 * A field that sets a parameter of the address.
 * @param {string} label
 * @param {string} param
 * @param {Record<string, string>} params
 * @param {string} placeholder
 */
export function search(label, param, params, placeholder) {
  const oninput = (/** @type {{target: HTMLInputElement}} */ { target }) =>
    amend({ [param]: target.value, after: null });
  const input = {
    type: "search",
    value: params[param] ?? "",
    placeholder,
    oninput,
    autocomplete: "off",
    spellcheck: "false",
  };
  return h("label.field.grow", null, label, h("input", input));
}

/**
 * A list that sets a parameter of the address.
 * @param {string} label
 * @param {string} param
 * @param {Record<string, string>} params
 * @param {string[][]} options Each a value and its text.
 */
export function select(label, param, params, options) {
  const current = params[param] ?? "";
  const all = options.some(([value]) => value === current) ? options : [...options, [current, current]];
  const onchange = (/** @type {{target: HTMLSelectElement}} */ { target }) => amend({ [param]: target.value });
  const items = all.map(([value, text]) => h("option", { key: value, value, selected: value === current }, text));
  return h("label.field", null, label, h("select", { onchange }, items));
}

/**
 * Buttons for a list that the API gives out in pages.
 * @param {Record<string, string>} params
 * @param {?(string | number)} next
 */
export const pages = ({ after }, next) =>
  (after || next != null) &&
  h(
    "div.pages",
    null,
    h("button.button", { disabled: !after, onclick: () => amend({ after: null }) }, "First page"),
    h("button.button", { disabled: next == null, onclick: () => amend({ after: next }) }, "Next page"),
  );

/**
 * A key handler that lets the arrow keys walk among an element's links and buttons, which then need one tab stop only.
 * @param {KeyboardEvent & {currentTarget: HTMLElement, target: HTMLElement}} event
 */
export function walk(event) {
  const items = /** @type {HTMLElement[]} */ ([...event.currentTarget.querySelectorAll("a[href], button")]);
  const at = items.indexOf(event.target);
  const to = {
    ArrowLeft: at - 1,
    ArrowUp: at - 1,
    ArrowRight: at + 1,
    ArrowDown: at + 1,
    Home: 0,
    End: items.length - 1,
  }[event.key];
  if (to === undefined || event.altKey) return;
  event.preventDefault();
  items[to]?.focus();
}
