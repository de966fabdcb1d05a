// Everything that the console can change.

import { path, request } from "../api.js";
import { h } from "../dom.js";
import { confirm } from "./confirm.js";

/** @import { Call, Letter, Trunk } from "../types.js" */

/** @param {Call} call */
export const clearCall = ({ id, calling, called }) =>
  confirm({
    title: `Clear the call from ${calling ?? "an unknown number"} to ${called}?`,
    effect: "Both parties are cut off at once.",
    verb: "Clear call",
    act: () => request("DELETE", path(["calls", id])),
    done: () => "The call is cleared.",
  });

/** @param {Trunk} trunk */
export const block = ({ name }) =>
  confirm({
    title: `Block ${name}?`,
    effect: "It takes no new calls until it is unblocked. Calls in progress go on.",
    verb: "Block trunk",
    act: () => request("POST", path(["trunks", name, "block"])),
    done: () => `${name} is blocked.`,
  });

/** @param {Trunk} trunk */
export const unblock = ({ name }) =>
  confirm({
    title: `Unblock ${name}?`,
    effect: "It takes new calls again.",
    verb: "Unblock trunk",
    harmless: true,
    act: () => request("POST", path(["trunks", name, "unblock"])),
    done: () => `${name} is unblocked.`,
  });

/** @param {Trunk} trunk */
export const restart = ({ name, channels }) =>
  confirm({
    title: `Restart a channel of ${name}?`,
    effect: "The PBX is sent RESTART. A call on the channel is cut off.",
    verb: "Restart",
    fields: h(
      "label.field",
      null,
      "Channel",
      h(
        "select",
        { name: "channel", required: true },
        h("option", { value: "" }, "Choose…"),
        channels.map(({ channel, state }) => h("option", { value: channel }, `${channel} (${state})`)),
        h("option", { value: "all" }, "Every channel: cuts off all its calls"),
      ),
    ),
    act(fields) {
      const channel = `${fields.get("channel")}`;
      return request("POST", path(["trunks", name, "restart"], channel === "all" ? {} : { channel }));
    },
    done: ({ channel, acknowledged }) =>
      `${name} ${acknowledged ? "acknowledged" : "did not acknowledge"} the restart of ${channel ? `channel ${channel}` : "every channel"}.`,
  });

/** @param {Letter} letter */
export const retry = ({ to }) =>
  confirm({
    title: `Try the messages for ${to} now?`,
    effect: "Those that still cannot be delivered go on waiting.",
    verb: "Try now",
    harmless: true,
    act: () => request("POST", "/messages/retry", { to }),
    done: () => `The messages for ${to} are being tried.`,
  });

/** @param {Letter} letter */
export const discard = ({ id, to }) =>
  confirm({
    title: `Delete message ${id}, for ${to}?`,
    effect: "It cannot be brought back. Its sender is told, if they asked for a report.",
    verb: "Delete message",
    act: () => request("DELETE", path(["messages", `${id}`])),
    done: () => `Message ${id} is deleted.`,
  });
