// One call: who, where and how it ended, its caller's identity, and its ladder.

import { path } from "../api.js";
import { h } from "../dom.js";
import { between, capital, count, span, stopwatch, words } from "../format.js";
import { clearCall } from "../parts/actions.js";
import { callee, caller, callerName, outcome, verdict } from "../parts/calls.js";
import { announce } from "../parts/confirm.js";
import { decoded } from "../parts/decoded.js";
import { icon } from "../parts/icons.js";
import { ladder } from "../parts/ladder.js";
import { badge, card, empty, facts, moment, shown } from "../parts/widgets.js";
import { amend, link } from "../place.js";

/** @import { Answer } from "../api.js" */
/** @import { Call, Identity, Message, Quality } from "../types.js" */

/** @type {Record<string, string>} */
const REASONS = {
  valid: "A signer that we trust for this number signed the call.",
  trusted_peer: "A trusted trunk gave this verdict.",
  bad_signature: "The signature does not fit: a number was changed, another key signed, or a clock is wrong.",
  wrong_number: "The call’s numbers are not those that were signed.",
  wrong_serial: "The signer’s key is known under another serial number.",
  wrong_expiry: "The call gives another expiry than the signer’s certificate has.",
  expired: "The signer’s certificate, or one above it, has expired.",
  not_yet_valid: "The signer’s certificate, or one above it, is not valid yet.",
  revoked: "The signer’s certificate, or one above it, is revoked.",
  out_of_scope: "The signer is known, but may not sign for this number.",
  stale: "The signature’s time is over a minute from our clock.",
  replayed: "This signature has been used before.",
  absent: "The call came without a signature.",
  malformed: "The signature is incomplete, or in another layout.",
  unsupported: "The signature is of a kind that we do not check.",
  unknown_key: "The signer is not one that we trust.",
  unobtainable: "The signer’s certificate could not be fetched.",
  retargeted: "The call was signed for another called number.",
  overloaded: "The gateway was too busy to check the signature.",
};

/** @type {import("../main.js").View} */
export const call = {
  title: "Call",
  needs: ({ id }) => ({ call: path(["calls", id]), signalling: path(["calls", id, "messages"]) }),
  draw: (answers, { params }) => [
    h(
      "a.more.back",
      { href: link(["calls"], answers.call?.data?.ended_at ? { show: "recent" } : {}) },
      icon("back"),
      "Calls",
    ),
    shown(
      kept(answers.call),
      (/** @type {Call} */ call) => [
        title(call),
        h(
          "section.card",
          { "aria-label": "Summary" },
          summary(call),
          call.identity && identity(call.identity),
          call.quality && voice(call.quality),
        ),
        h(
          "div.signalling",
          null,
          shown(kept(answers.signalling), (data) => signalling(data, Number(params.message)), "There is no ladder"),
        ),
      ],
      "This call is not known",
    ),
  ],
};

/** @param {Answer<any>} [answer] What is being read stays, though the gateway has since forgotten it. */
const kept = (answer) => (answer?.data && answer.status === 404 ? { status: 200, data: answer.data } : answer);

/** @param {Call} call */
function title(call) {
  const copy = () =>
    navigator.clipboard.writeText(location.href).then(
      () => announce("The link is copied."),
      () => announce("The browser would not copy the link."),
    );
  return h(
    "div.heading",
    null,
    h(
      "div",
      null,
      h("h1.way", null, caller(call), icon("arrow"), callee(call)),
      h(
        "p.badges",
        null,
        outcome(call),
        call.emergency && badge("bad", "Emergency", "warning"),
        call.calling_restricted && badge("quiet", "Number withheld", "blocked"),
        callerName(call),
      ),
    ),
    h(
      "div.tools",
      null,
      h("code.muted", null, call.id),
      isSecureContext && h("button.button", { onclick: copy }, icon("copy"), "Copy link"),
      !call.ended_at && h("button.button.risky", { onclick: () => clearCall(call) }, "Clear call"),
    ),
  );
}

/** @param {Call} call */
function summary(call) {
  const end = (/** @type {?string} */ trunk, /** @type {?number} */ channel) =>
    trunk && [trunk, channel !== null && h("span.muted", null, ` channel ${channel}`)];
  const after = (/** @type {?string} */ time) => time && span(between(call.started_at, time));
  return facts([
    ["From", end(call.from, call.from_channel)],
    ["To", end(call.to, call.to_channel)],
    ["Dialled", call.dialled !== call.called && call.dialled],
    ["Started", moment(call.started_at)],
    ["Rang after", after(call.alerted_at)],
    ["Answered after", after(call.answered_at)],
    ["Talk time", call.answered_at && stopwatch(call.duration_seconds)],
    ["Cleared by", call.cleared_by && words(call.cleared_by)],
    ["Cause", call.cause !== null && [call.cause, h("span.muted", null, ` ${call.cause_name ?? ""}`)]],
    ["SIP status", call.sip_status],
    ["Reason", call.reason && capital(call.reason)],
  ]);
}

/** @param {Identity} found */
const identity = (found) =>
  h("p.remark", null, verdict(found), h("span", null, REASONS[found.reason]), h("code.muted", null, found.reason));

/** @param {Quality} quality */
function voice({ packets_sent, packets_received, packets_late, loss_percent, jitter_ms, round_trip_ms }) {
  const heard = packets_received > 0;
  return facts([
    ["Voice packets", `${count(packets_received)} in, ${count(packets_sent)} out`],
    ["Lost", heard && loss_percent !== null && `${count(loss_percent)}%`],
    ["Too late", heard && count(packets_late)],
    ["Jitter", heard && jitter_ms !== null && span(jitter_ms)],
    ["Round trip", round_trip_ms !== null && span(round_trip_ms)],
  ]);
}

/**
 * @param {{messages: Message[], omitted: number}} data
 * @param {number} number Of the chosen message, from 1.
 */
function signalling({ messages, omitted }, number) {
  if (!messages.length) return empty("There is no ladder", "No message of this call has crossed a trunk.");
  const chosen = messages[number - 1] ? number - 1 : 0;
  const note = omitted
    ? badge("warn", `${count(omitted)} more not kept`)
    : h("span.muted", null, "Choose a message to decode it");
  return [
    card(
      "Ladder",
      note,
      ladder(messages, chosen, (index) => amend({ message: index + 1 })),
    ),
    decoded(messages[chosen]),
  ];
}
