// Where each user is registered.

import { path } from "../api.js";
import { h } from "../dom.js";
import { NOTHING, dialable } from "../format.js";
import { badge, empty, facts, heading, moment, pages, search, shown, table } from "../parts/widgets.js";
import { link } from "../place.js";

/** @import { Column } from "../parts/widgets.js" */
/** @import { User } from "../types.js" */

/** @param {string} [text] A number, or `id-HEX`. */
const userIn = (text = "") => (/^\s*id-/i.test(text) ? text.trim() : dialable(text));

/** @type {import("../main.js").View} */
export const users = {
  title: "Users",
  needs({ params: { number, after } }) {
    const user = userIn(number);
    return user
      ? { user: path(["users", user]) }
      : /** @type {{}} */ ({ users: path(["users"], { after, limit: 50 }) });
  },
  draw({ status, users, user }, { params }) {
    const own = status?.data?.number;
    const list = (/** @type {{users: User[], next: ?string}} */ { users, next }) => [
      users.length
        ? table(columns(own), users, ({ number }) => ({ key: number }))
        : empty(
            "No users of our own",
            "Add some with “qsigd users import”. A visitor from another Home is found by number.",
          ),
      pages(params, next),
    ];
    return [
      heading("Users", "Where each roaming user is registered now."),
      h(
        "section.card",
        null,
        h(
          "div.filters",
          { role: "search" },
          search("Find a user or a visitor", "number", params, "A whole number, or id-HEX"),
        ),
        userIn(params.number)
          ? shown(user, (found) => profile(found, own), "Nobody was found")
          : shown(users, list, "There are no users here"),
      ),
    ];
  },
};

/**
 * @param {User} user
 * @param {?string} own This node's number.
 */
function whereabouts({ location, visit, home }, own) {
  if (visit || (location && location.visitor === own)) return badge("good", "Here", "pin");
  if (location) return badge("live", `At ${location.visitor}`, "pin");
  return badge("quiet", home === false ? "Guest" : "Not registered");
}

/** @param {User} user */
const proof = ({ algorithm, has_password }) => [algorithm, has_password && "password"].filter(Boolean).join(", ");

/**
 * @param {?string} own
 * @returns {Column<User>[]}
 */
const columns = (own) => [
  ["User", ({ number }) => h("a.name.covers", { href: link(["users"], { number }) }, number)],
  [
    "Where",
    (user) =>
      h("span.badges", null, whereabouts(user, own), user.enabled === false && badge("warn", "Disabled", "blocked")),
  ],
  ["Since", ({ location }) => moment(location?.since), "muted"],
  ["Authentication", (user) => proof(user) || NOTHING, "muted wide"],
  ["Restriction class", ({ rr_class }) => rr_class ?? NOTHING, "figure wide"],
];

/** @type {Column<NonNullable<User["visit"]>["contacts"][number]>[]} */
const CONTACTS = [
  ["Contact", ({ uri }) => h("code", null, uri), "prose"],
  ["Trunk", ({ trunk }) => trunk],
  ["Source", ({ source }) => source, "muted wide"],
  ["Expires", ({ expires }) => moment(expires), "figure"],
];

/**
 * @param {User} user
 * @param {?string} own
 */
function profile(user, own) {
  const { number, location, visit } = user;
  const since = visit?.since ?? location?.since;
  return [
    h(
      "div.remark.lead",
      null,
      h("h2", null, number),
      whereabouts(user, own),
      user.enabled === false && badge("warn", "Disabled", "blocked"),
      h("span.grow"),
      h("a.button.small", { href: link(["calls"], { number, show: "recent" }) }, "Their calls"),
      h("a.button.small", { href: link(["messages"], { to: number }) }, "Their messages"),
    ),
    facts([
      ["Home", user.home ? "This node" : "Another node"],
      ["Visitor", visit ? "This node" : location?.visitor],
      ["Registered since", since && moment(since)],
      ["Authentication", proof(user)],
      ["Restriction class", user.rr_class],
      ["Alternative id", user.alternative_id],
    ]),
    visit && table(CONTACTS, visit.contacts, ({ uri }) => ({ key: uri })),
  ];
}
