// One message: each protocol in it as the gateway decoded it, and its octets.

import { h } from "../dom.js";
import { capital, plural } from "../format.js";
import { icon } from "./icons.js";
import { card, moment, protocol } from "./widgets.js";

/** @import { Message } from "../types.js" */

/** @param {Message} message */
export function decoded({ label, direction, trunk, peer, time, parts, masked, hex }) {
  const way = `${direction === "in" ? "From" : "To"} ${trunk}${peer ? ` (${peer})` : ""} at `;
  // What SIP carries comes first: it is the part that cannot be read off the wire.
  const binary = (/** @type {{protocol: string}} */ part) => Number(["qsig", "isup"].includes(part.protocol));
  const ordered = parts.toSorted((a, b) => binary(b) - binary(a));
  return card(
    "Message",
    h("span.muted", null, way, moment(time)),
    h(
      "div.decoded",
      { tabindex: 0, role: "group", "aria-label": label },
      h("h3", null, label),
      masked && h("p.muted", null, "Keys and passwords in it are masked."),
      ordered.map((part) =>
        h(
          "div.part",
          { "data-protocol": part.protocol },
          protocol(part.protocol),
          part.error && h("p.fault", null, icon("warning"), capital(part.error)),
          h("div.lines", null, part.text.trimEnd().split("\n").map(line)),
        ),
      ),
      h("details", null, h("summary", null, plural(hex.length / 2, "octet")), h("pre", null, dump(hex))),
    ),
  );
}

/** @param {string} text A long one wraps under its own indent, and the name of a field is set apart from its value. */
function line(text) {
  const [, indent = "", name, value = text] = text.match(/^( *)([^:=]{1,48}: |[a-z]=)?(.*)$/s) ?? [];
  return h("div", { style: { "--indent": indent.length } }, name && h("span.muted", null, name), value);
}

/** @param {string} hex */
function dump(hex) {
  const rows = hex.match(/.{1,32}/g) ?? [];
  return rows
    .map((row, index) => `${(index * 16).toString(16).padStart(4, "0")} ${row.replaceAll(/../g, " $&")}`)
    .join("\n");
}
