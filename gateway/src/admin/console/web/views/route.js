// Where a call would go, and why. No call is made.

import { path } from "../api.js";
import { h } from "../dom.js";
import { NOTHING, capital, dialable } from "../format.js";
import { badge, empty, heading, protocol, search, select, shown, table } from "../parts/widgets.js";

/** @import { Content } from "../dom.js" */
/** @import { Column } from "../parts/widgets.js" */
/** @import { Explanation, Trunk } from "../types.js" */

/** @type {import("../main.js").View} */
export const route = {
  title: "Routes",
  needs({ params: { number, from } }) {
    const asked = dialable(number) && { route: path(["route"], { number: dialable(number), from }) };
    return { trunks: "/trunks", ...asked };
  },
  draw({ trunks, route }, { params }) {
    const names = /** @type {Trunk[]} */ (trunks?.data?.trunks ?? []).map(({ name }) => [name, name]);
    return [
      heading("Routes", "Where a call would go now, and why. No call is made."),
      h(
        "section.card",
        null,
        h(
          "div.filters",
          { role: "search" },
          search("Number dialled", "number", params, "+441632960002"),
          select("Coming from", "from", params, [["", "No particular trunk"], ...names]),
        ),
        dialable(params.number)
          ? shown(route, steps)
          : empty("Type a number", "Choose its trunk too, to see that trunk’s rewriting and routes."),
      ),
    ];
  },
};

/** @type {Column<Explanation["routes"][number]>[]} */
const ROUTES = [
  ["Prefix", ({ prefix }) => h("span.name", null, prefix || "any number")],
  ["From", ({ from }) => from.join(", ") || "any trunk", "wide"],
  ["To", ({ to }) => to.join(", ")],
  ["Choice", ({ chosen }) => (chosen ? badge("good", "Chosen") : badge("quiet", "Passed over"))],
  ["Why", ({ reason }) => capital(reason ?? ""), "muted prose"],
];

/** @type {Column<Explanation["trunks"][number]>[]} */
const TRUNKS = [
  ["Trunk", ({ name }) => h("span.name", null, name)],
  ["Protocol", (trunk) => protocol(trunk.protocol), "wide"],
  ["Number sent", ({ called }) => called ?? NOTHING],
  ["State", ({ usable }) => (usable ? badge("good", "Usable") : badge("bad", "Skipped"))],
  ["Why", ({ reason }) => capital(reason ?? ""), "muted prose"],
];

/** @param {Explanation} explanation */
function steps({ dialled, from, called, emergency, service, routes, trunks, refusal }) {
  const step = (/** @type {string} */ title, /** @type {Content} */ content) =>
    h("li", { key: title }, h("h2", null, title), content);
  const first = trunks.find(({ usable }) => usable);
  const rewritten = called ? [" is rewritten to ", h("b", null, called), "."] : " cannot be rewritten.";
  return [
    refusal &&
      h(
        "p.remark.lead",
        null,
        badge("bad", "Refused"),
        `Cause ${refusal.cause}, ${refusal.cause_name}: ${refusal.reason}.`,
      ),
    !refusal &&
      first &&
      h(
        "p.remark.lead",
        null,
        badge("good", "Routed"),
        `It goes out on ${first.name}, as ${first.called}.`,
        emergency && badge("warn", "Emergency: no limit applies"),
      ),
    h(
      "ol.steps",
      null,
      step(
        "The number",
        h(
          "p",
          null,
          from !== "local" && `From ${from}, `,
          h("b", null, dialled),
          called === dialled ? " stays as it is." : rewritten,
        ),
      ),
      service && step("Services", h("p", null, `${capital(service)}.`)),
      routes.length > 0 &&
        step(
          "Routes that match it",
          table(ROUTES, routes, ({ prefix, from }) => ({ key: `${prefix} ${from}` })),
        ),
      trunks.length > 0 &&
        step(
          "Trunks, in the order tried",
          table(TRUNKS, trunks, ({ name }) => ({ key: name })),
        ),
    ),
  ];
}
