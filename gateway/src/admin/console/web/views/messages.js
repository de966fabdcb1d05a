// The short messages that wait. The API gives no text, so none is shown.

import { path } from "../api.js";
import { h } from "../dom.js";
import { NOTHING, capital, dialable, plural } from "../format.js";
import { discard, retry } from "../parts/actions.js";
import { badge, empty, heading, moment, pages, search, shown, table } from "../parts/widgets.js";
import { link } from "../place.js";

/** @import { Column } from "../parts/widgets.js" */
/** @import { Letter } from "../types.js" */

/** @type {import("../main.js").View} */
export const messages = {
  title: "Messages",
  needs: ({ params: { to, after } }) => ({ queue: path(["messages"], { to: dialable(to), after, limit: 50 }) }),
  draw({ queue }, { params }) {
    const list = (/** @type {{messages: Letter[], next: ?number}} */ { messages, next }) => [
      messages.length
        ? h(
            "div.moving",
            null,
            table(COLUMNS, messages, ({ id }) => ({ key: id })),
          )
        : empty(
            "Nothing is waiting",
            params.to ? "No message waits for this number." : "A message waits here until its recipient has taken it.",
          ),
      pages(params, next),
    ];
    const waiting = queue?.data
      ? `${plural(queue.data.waiting, "short message")} in the queue`
      : "The queue of short messages";
    return [
      heading("Messages", `${waiting}, oldest first. Their text is never shown.`),
      h(
        "section.card",
        null,
        h("div.filters", { role: "search" }, search("Recipient", "to", params, "A whole number")),
        shown(queue, list, "There is no queue here"),
      ),
    ];
  },
};

/** @type {Column<Letter>[]} */
const COLUMNS = [
  ["Id", ({ id }) => id, "muted wide"],
  ["To", ({ to }) => h("a.name", { href: link(["users"], { number: to }), title: `Where ${to} is` }, to)],
  ["From", ({ from }) => from, "wide"],
  ["State", state],
  ["Why it waits", ({ reason }) => (reason ? capital(reason) : NOTHING), "muted wide prose"],
  ["Content", content, "muted wide"],
  ["Submitted", ({ submitted }) => moment(submitted), "wide"],
  ["Next attempt", ({ next_attempt }) => moment(next_attempt), "wide"],
  ["Expires", ({ expires }) => moment(expires), "wide"],
  ["", buttons, "figure"],
];

/** @param {Letter} letter */
function state({ state, next_attempt }) {
  if (state === "in-mailbox") return badge("good", "In mailbox");
  return next_attempt ? badge("warn", "Waiting", "clock") : badge("live", "Delivering");
}

/** @param {Letter} letter */
function content({ kind, octets, part }) {
  return kind === "report" ? "Status report" : `${plural(octets, "octet")}${part ? `, part ${part}` : ""}`;
}

/** @param {Letter} letter */
function buttons(letter) {
  return (
    letter.state === "waiting" &&
    h(
      "div.tools",
      null,
      h("button.button.small", { "aria-label": `Retry message ${letter.id}`, onclick: () => retry(letter) }, "Retry"),
      h(
        "button.button.small",
        { "aria-label": `Delete message ${letter.id}`, onclick: () => discard(letter) },
        "Delete",
      ),
    )
  );
}
