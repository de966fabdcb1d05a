// The gateway at a glance.

import { path } from "../api.js";
import { h } from "../dom.js";
import { NOTHING, count, plural } from "../format.js";
import { callList } from "../parts/calls.js";
import { plots, total } from "../parts/history.js";
import { busy, trunkCards } from "../parts/trunks.js";
import { badge, card, choice, empty, heading, shown } from "../parts/widgets.js";
import { link } from "../place.js";

/** @import { Content } from "../dom.js" */
/** @import { Place } from "../place.js" */
/** @import { Calls, Sample, Status, Trunk } from "../types.js" */

const MINUTES = ["1", "5", "10"];

/** @param {Place} place */
const minutesOf = ({ params }) => (MINUTES.includes(params.minutes) ? Number(params.minutes) : 5);

/** @type {import("../main.js").View} */
export const overview = {
  title: "Overview",
  needs: (place) => ({
    trunks: "/trunks",
    history: path(["history"], { seconds: 60 * minutesOf(place) }),
    latest: path(["calls", "recent"], { kind: "call", limit: 10 }),
  }),
  draw({ status, trunks, history, latest }, place) {
    const minutes = minutesOf(place);
    const latestCalls = (/** @type {Calls} */ { calls }) =>
      calls.length ? callList(calls) : empty("No calls yet", "A call is listed here when it ends.");
    return [
      heading(
        "Overview",
        null,
        choice(
          "Time shown",
          "minutes",
          `${minutes}`,
          MINUTES.map((value) => [value, `${value} min`]),
        ),
      ),
      h(
        "dl.figures.card",
        null,
        inProgress(status?.data),
        channels(trunks?.data?.trunks),
        answered(history?.data?.samples, minutes),
        trunksUp(trunks?.data?.trunks),
      ),
      h(
        "div.pair",
        null,
        shown(history, ({ samples }) => plots(samples, 60 * minutes)),
      ),
      h(
        "div.split",
        null,
        h(
          "div.stack",
          null,
          shown(trunks, (data) => trunkCards(data.trunks)),
        ),
        card(
          "Recent calls",
          h("a.more", { href: link(["calls"], { show: "recent" }) }, "Show all"),
          shown(latest, latestCalls),
        ),
      ),
    ];
  },
};

/**
 * @param {string} name
 * @param {Content} [value]
 * @param {Content} [note]
 */
const figure = (name, value = NOTHING, note) =>
  h("div", null, h("dt", null, name), h("dd.value", null, value), h("dd.muted.note", null, note));

/**
 * @param {number} part
 * @param {number} whole
 */
const outOf = (part, whole) => [count(part), h("small", null, ` / ${count(whole)}`)];

/** @param {Status} [status] */
const inProgress = (status) =>
  figure(
    "Calls in progress",
    status && h("a", { href: link(["calls"]) }, count(status.calls)),
    status && `and ${plural(status.connections, "signalling connection")}`,
  );

/** @param {Trunk[]} [trunks] */
function channels(trunks) {
  const all = trunks?.flatMap((trunk) => trunk.channels) ?? [];
  if (!all.length) return figure("Channels busy", NOTHING, trunks && "there are no lines");
  const gauge = h("span.gauge", { style: { "--full": `${(100 * busy(all)) / all.length}%` } });
  return figure("Channels busy", outOf(busy(all), all.length), gauge);
}

/**
 * @param {Sample[] | undefined} samples
 * @param {number} minutes
 */
function answered(samples, minutes) {
  const name = `Answered in ${minutes} min`;
  if (!samples) return figure(name);
  const [started, failed] = [total(samples, "started"), total(samples, "failed")];
  return figure(name, count(total(samples, "answered")), `${count(started)} started, ${count(failed)} failed`);
}

/** @param {Trunk[]} [trunks] */
function trunksUp(trunks) {
  if (!trunks) return figure("Trunks up");
  const [down, blocked] = [trunks.filter(({ state }) => state !== "up"), trunks.filter(({ blocked }) => blocked)];
  const name = (/** @type {Trunk[]} */ some) => (some.length === 1 ? some[0].name : some.length);
  const troubles = [
    down.length > 0 && badge("bad", `${name(down)} down`),
    blocked.length > 0 && badge("warn", `${name(blocked)} blocked`, "blocked"),
  ].filter(Boolean);
  const note = troubles.length ? h("span.badges", null, troubles) : "none is down or blocked";
  return figure("Trunks up", outOf(trunks.length - down.length, trunks.length), note);
}
