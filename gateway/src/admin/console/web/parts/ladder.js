// A call's messages as a ladder: callers on the left of the gateway, and each trunk that was tried on its right.

import { h } from "../dom.js";
import { between } from "../format.js";
import { protocol, walk } from "./widgets.js";

/** @import { Message } from "../types.js" */

/** @typedef {{key: string, trunk: string, leg: string, protocol: string}} Party */

/** @param {Message} message */
const partyOf = ({ leg, trunk }) => `${leg} ${trunk}`;

/** @param {Message} message What it carries inside SIP, if anything. */
const carried = ({ parts }) => parts.slice(1).find((part) => ["qsig", "isup"].includes(part.protocol))?.protocol;

/**
 * @param {Message[]} messages At least one.
 * @param {number} chosen
 * @param {(index: number) => void} choose
 */
export function ladder(messages, chosen, choose) {
  const [callers, callees] = ["caller", "callee"].map((leg) =>
    parties(messages.filter((message) => message.leg === leg)),
  );
  const columns = [...callers, null, ...callees];
  const rung = (/** @type {Message} */ message, /** @type {number} */ index) => {
    const { direction, trunk, label, time } = message;
    const [own, far] = [callers.length, columns.findIndex((party) => party?.key === partyOf(message))];
    const [outer, ...inner] = label.split(" + ");
    const button = {
      tabindex: index === chosen ? 0 : -1,
      "aria-pressed": `${index === chosen}`,
      "aria-label": `${label}, ${direction === "in" ? "from" : "to"} ${trunk}`,
      onclick: () => choose(index),
      onfocus: () => choose(index),
    };
    const arrow = {
      class: far > own === (direction === "out") ? "right" : "left",
      "data-protocol": message.protocol,
      style: { "--from": Math.min(own, far), "--span": Math.abs(own - far) },
    };
    return h(
      "button.rung",
      button,
      h("span.when", null, (between(messages[0].time, time) / 1000).toFixed(3)),
      h(
        "span.lane",
        null,
        h(
          "span.arrow",
          arrow,
          outer,
          inner.length > 0 && h("span", { "data-protocol": carried(message) }, ` + ${inner.join(" + ")}`),
        ),
      ),
    );
  };
  return h(
    "div.scroll",
    null,
    h(
      "div.ladder",
      { style: { "--columns": columns.length } },
      h("div.parties", null, h("span.when", null, "seconds"), columns.map(head)),
      h(
        "div.rungs",
        { onkeydown: walk },
        h(
          "div.lifelines",
          null,
          columns.map(() => h("i")),
        ),
        messages.map(rung),
      ),
    ),
  );
}

/**
 * @param {Message[]} messages
 * @returns {Party[]}
 */
function parties(messages) {
  return [...new Set(messages.map(partyOf))].map((key) => {
    const own = messages.filter((message) => partyOf(message) === key);
    const inside = own.map(carried).find(Boolean);
    return {
      key,
      trunk: own[0].trunk,
      leg: own[0].leg,
      protocol: inside ? (inside === "isup" ? "sip-i" : "sip-q") : own[0].protocol,
    };
  });
}

/** @param {?Party} party */
function head(party) {
  if (!party) return h("div.party.own", null, h("strong", null, "qsigd"), h("span", null, "gateway"));
  return h("div.party", null, h("strong", null, party.trunk), protocol(party.protocol));
}
