// Where the operator is. It is all in the address, as `#/calls/ID?message=2`, so that any page can be linked to.

import { path } from "./api.js";

/** @typedef {{section: string, id: string, params: Record<string, string>}} Place */

/** @returns {Place} */
export function here() {
  const [where, query = ""] = location.hash.slice(1).split("?");
  const [, section = "", id = ""] = where.split("/").map(unescaped);
  // A `+` that somebody has typed into the address begins a number, and is no space.
  const params = Object.fromEntries(new URLSearchParams(query.replaceAll("+", "%2B")));
  // In the API too, this is a list and not a call.
  if (section === "calls" && id === "recent") return { section, id: "", params: { ...params, show: id } };
  return { section, id, params };
}

/** @param {string} segment */
function unescaped(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** @type {typeof path} */
export const link = (segments, params) => `#${path(segments, params)}`;

/**
 * Changes parameters of this page, without adding a step to the Back button.
 * @param {Record<string, string | number | null>} changes
 */
export function amend(changes) {
  const { section, id, params } = here();
  history.replaceState(null, "", link(id ? [section, id] : [section], { ...params, ...changes }));
  dispatchEvent(new HashChangeEvent("hashchange"));
}
