// A call in a few words, and lists of calls.

import { h } from "../dom.js";
import { NOTHING, stopwatch, words } from "../format.js";
import { link } from "../place.js";
import { icon } from "./icons.js";
import { badge, moment, table } from "./widgets.js";

/** @import { Call, Identity } from "../types.js" */
/** @import { Icon } from "./icons.js" */
/** @import { Column, Tone } from "./widgets.js" */

/** @type {Record<string, Tone>} */
const RESULTS = { answered: "good", rejected: "warn", unroutable: "warn", congested: "bad", failed: "bad" };

/** @type {Record<string, [Tone, Icon]>} */
const VERDICTS = { passed: ["good", "passed"], failed: ["bad", "failed"], unverified: ["quiet", "unverified"] };

/** @param {Call} call */
export function outcome({ state, result, kind }) {
  if (result) return badge(RESULTS[result] ?? "quiet", words(result));
  if (state === "answered") return badge("live", kind === "call" ? "Talking" : "Open", "voice");
  return state === "alerting" ? badge("live", "Ringing", "bell") : badge("live", words(state));
}

/** @param {Identity} identity */
export function verdict({ verdict, source }) {
  const [tone, mark] = VERDICTS[verdict] ?? VERDICTS.unverified;
  const scheme = ["cida", "stir"].includes(source) ? source.toUpperCase() : "Identity";
  return badge(tone, `${scheme} ${verdict}`, mark);
}

/** @param {Call} call */
export const caller = ({ calling }) => calling ?? "No number";

/** @param {Call} call */
export const callee = ({ called, dialled }) => called || dialled || "No digits";

/** @param {Call} call `bdi` keeps a name in a right-to-left script from reordering its neighbours. */
export const callerName = ({ calling_name }) => calling_name && h("bdi.muted", null, calling_name);

/** @param {Call} call */
const way = ({ from, to }) => h("span.way", null, from, icon("arrow"), to ?? NOTHING);

/** @param {Call} call */
const talkTime = ({ answered_at, duration_seconds }) => (answered_at ? stopwatch(duration_seconds) : NOTHING);

/** @type {Column<Call>[]} */
const COLUMNS = [
  [
    "Caller",
    (call) => [h("a.name.covers", { href: link(["calls", call.id]) }, caller(call)), callerName(call)],
    "party",
  ],
  [
    "Called",
    (call) => [h("span.name", null, callee(call)), call.emergency && badge("bad", "Emergency", "warning")],
    "party",
  ],
  ["Trunks", way, "wide"],
  ["State", outcome],
  ["Identity", ({ identity }) => identity && verdict(identity), "wide"],
  ["Cause", ({ cause, cause_name }) => cause !== null && `${cause} ${cause_name ?? ""}`, "muted wide prose"],
  ["Talk time", talkTime, "figure wide"],
];

/**
 * @param {Call[]} calls
 * @param {boolean} ended
 */
export function callTable(calls, ended) {
  /** @type {Column<Call>} */
  const when = [ended ? "Ended" : "Started", (call) => moment(call.ended_at ?? call.started_at), "muted wide"];
  const columns = [when, ...COLUMNS.filter(([title]) => ended || title !== "Cause")];
  return h(
    "div.moving.calls",
    null,
    table(columns, calls, ({ id }) => ({ key: id })),
  );
}

/** @param {Call[]} calls In two lines each, for a narrow column. */
export function callList(calls) {
  const item = (/** @type {Call} */ call) =>
    h(
      "li",
      { key: call.id },
      h(
        "a",
        { href: link(["calls", call.id]) },
        h("span.way.name", null, caller(call), icon("arrow"), callee(call)),
        outcome(call),
        h("span.muted.detail", null, moment(call.ended_at), call.calling_name && " · ", callerName(call)),
        call.identity ? verdict(call.identity) : h("span.muted", null, call.answered_at && talkTime(call)),
      ),
    );
  return h("ol.call-list.moving", null, calls.map(item));
}
