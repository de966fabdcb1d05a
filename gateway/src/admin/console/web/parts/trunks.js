// Trunks: each line with a map of its channels, and the IP trunks as a table.

import { h } from "../dom.js";
import { count, words } from "../format.js";
import { link } from "../place.js";
import { block, restart, unblock } from "./actions.js";
import { badge, card, empty, protocol, table, walk } from "./widgets.js";

/** @import { Channel, Trunk } from "../types.js" */
/** @import { Column } from "./widgets.js" */

const STATES = ["busy", "idle", "restarting", "down"];

/** @param {Channel[]} channels */
export const busy = (channels) => channels.filter(({ state }) => state === "busy").length;

/** @param {Trunk[]} trunks */
export function trunkCards(trunks) {
  if (!trunks.length) return card("Trunks", null, empty("No trunks", "Add a [[trunk]] to the configuration."));
  const lines = trunks.filter((trunk) => trunk.protocol === "qsig");
  const others = trunks.filter((trunk) => trunk.protocol !== "qsig");
  const key = STATES.map((state) => h("span", null, h("i.channel", { class: state }), words(state)));
  return [
    lines.length > 0 && card("Lines", h("div.legend", null, key), lines.map(line)),
    others.length > 0 &&
      card(
        "IP trunks",
        null,
        table(COLUMNS, others, ({ name }) => ({ key: name })),
      ),
  ];
}

/** @param {Trunk} trunk */
function line(trunk) {
  const { name, channels, address } = trunk;
  const brief = address?.replace(/^unix:.+\//, "unix:…/");
  const first = channels.find(({ call }) => call);
  const cell = (/** @type {Channel} */ item) => {
    const { channel, timeslot, state, call } = item;
    const title = `Channel ${channel}, timeslot ${timeslot}: ${state}`;
    const opens = call ? { href: link(["calls", call]), tabindex: item === first ? 0 : -1 } : { role: "img" };
    return h("a.channel", { class: state, title, "aria-label": title, ...opens }, channel);
  };
  return h(
    "div.span",
    { key: name, role: "group", "aria-label": name },
    h(
      "div.about",
      null,
      named(trunk),
      h("span.wide", null, protocol(trunk.protocol)),
      state(trunk),
      h(
        "span.muted.grow",
        null,
        h("b", null, busy(channels)),
        ` of ${channels.length}`,
        h("span.wide", { title: address }, ` busy · ${brief}`),
      ),
      h(
        "div.tools",
        null,
        h(
          "button.button.small",
          { "aria-label": `Restart a channel of ${name}`, onclick: () => restart(trunk) },
          "Restart",
        ),
        blocker(trunk),
      ),
    ),
    h("div.channels.moving", { onkeydown: walk }, channels.map(cell)),
  );
}

/** @type {Column<Trunk>[]} */
const COLUMNS = [
  ["Trunk", named],
  ["Protocol", (trunk) => protocol(trunk.protocol), "wide"],
  ["State", state],
  ["Peer", ({ address }) => h("span.muted", null, address ?? "any that it accepts"), "wide"],
  ["In", (trunk) => count(trunk.calls_in), "figure"],
  ["Out", (trunk) => count(trunk.calls_out), "figure"],
  ["Limit", ({ max_calls }) => h("span.muted", null, max_calls === null ? "none" : count(max_calls)), "figure wide"],
  ["", blocker, "figure"],
];

/** @param {Trunk} trunk */
function named({ name }) {
  return h("a.name", { href: link(["calls"], { trunk: name }), title: `The calls of ${name}` }, name);
}

/** @param {Trunk} trunk */
function state({ state, blocked, peers }) {
  const out = peers.filter((peer) => peer.state === "out").length;
  const up = out ? badge("warn", `${out} of ${peers.length} peers out`) : !blocked && badge("good", "Up");
  return h(
    "span.badges",
    null,
    state === "up" ? up : badge("bad", "Down"),
    blocked && badge("warn", "Blocked", "blocked"),
  );
}

/** @param {Trunk} trunk */
function blocker(trunk) {
  const [verb, ask] = trunk.blocked ? ["Unblock", unblock] : ["Block", block];
  return h(
    "button.button.small",
    { key: "block", "aria-label": `${verb} ${trunk.name}`, onclick: () => ask(trunk) },
    verb,
  );
}
