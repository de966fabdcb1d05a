// Calls in progress and recent ones, with a search.

import { path } from "../api.js";
import { h } from "../dom.js";
import { count, dialable } from "../format.js";
import { callTable } from "../parts/calls.js";
import { choice, empty, heading, search, select, shown } from "../parts/widgets.js";
import { link } from "../place.js";

/** @import { Answer } from "../api.js" */
/** @import { Calls, Trunk } from "../types.js" */

/** A call's name, as the log and the call records give it. */
const CALL_ID = /^\d+-\d+-[0-9a-f]{8}$/;

/** @param {string} [text] */
const idIn = (text = "") => text.trim().toLowerCase().match(CALL_ID)?.[0];

/** @type {import("../main.js").View} */
export const calls = {
  title: "Calls",
  needs({ params: { number, trunk, kind } }) {
    const filter = { number: idIn(number) ? "" : dialable(number), trunk, kind: kind || "call" };
    return { trunks: "/trunks", active: path(["calls"], filter), recent: path(["calls", "recent"], filter) };
  },
  draw({ trunks, active, recent }, { params }) {
    const ended = params.show === "recent";
    const names = /** @type {Trunk[]} */ (trunks?.data?.trunks ?? []).map(({ name }) => [name, name]);
    const id = idIn(params.number);
    return [
      heading("Calls", "Choose a call to see its ladder."),
      h(
        "section.card",
        null,
        h(
          "div.filters",
          { role: "search" },
          choice("Which calls", "show", ended ? "recent" : "", [
            ["", tab("In progress", active)],
            ["recent", tab("Recent", recent)],
          ]),
          search("Number", "number", params, "Part of a number, or a call’s id"),
          select("Trunk", "trunk", params, [["", "Any"], ...names]),
          select("Kind", "kind", params, [
            ["", "Calls"],
            ["connection", "Signalling connections"],
          ]),
        ),
        id
          ? empty("That is a call’s id", h("a.more", { href: link(["calls", id]) }, `Open call ${id}`))
          : shown(ended ? recent : active, (data) => list(data, ended, Boolean(params.number || params.trunk))),
      ),
    ];
  },
};

/**
 * @param {string} name
 * @param {Answer<Calls>} [answer]
 */
const tab = (name, answer) => [
  name,
  answer?.data && !answer.error && h("span.tally", null, count(answer.data.calls.length), answer.data.truncated && "+"),
];

/**
 * @param {Calls} data
 * @param {boolean} ended
 * @param {boolean} filtered
 */
function list({ calls, truncated }, ended, filtered) {
  if (!calls.length) {
    const title = ended ? "No recent calls" : "No calls in progress";
    return empty(
      title,
      filtered ? "None matches this search." : ended && "The gateway remembers calls since its start.",
    );
  }
  return [
    callTable(calls, ended),
    truncated && h("p.pages.muted", null, `These are the latest ${calls.length}. Search to find others.`),
  ];
}
