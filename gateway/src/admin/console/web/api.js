// Requests to /api/v1, and the token that they carry. It is kept for this tab only, and never put in an address.

const TOKEN = "qsigd.token";
const PATIENCE_MS = 8000;

/**
 * @template T
 * @typedef {object} Answer
 * @property {number} status The HTTP status, or 0 if the gateway did not answer.
 * @property {T} [data]
 * @property {string} [error]
 */

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;

/** @param {?string} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN);
  else sessionStorage.setItem(TOKEN, token);
}

/**
 * A path and its query, escaped. Parameters that are empty are left out.
 * @param {string[]} segments
 * @param {Record<string, string | number | null | undefined>} [params]
 */
export function path(segments, params = {}) {
  const given = Object.entries(params).filter(([, value]) => value != null && value !== "");
  const form = new URLSearchParams(given.map(([name, value]) => [name, `${value}`]));
  const query = form.toString().replaceAll("+", "%20");
  return `/${segments.map(encodeURIComponent).join("/")}${query && "?"}${query}`;
}

/**
 * Never throws.
 * @param {string} method
 * @param {string} target As `path` makes it.
 * @param {object} [body]
 * @returns {Promise<Answer<any>>}
 */
export async function request(method, target, body) {
  try {
    const headers = new Headers(body && { "Content-Type": "application/json" });
    if (hasToken()) headers.set("Authorization", `Bearer ${sessionStorage.getItem(TOKEN)}`);
    const signal = AbortSignal.timeout(method === "GET" ? PATIENCE_MS : 8 * PATIENCE_MS);
    const response = await fetch(`api/v1${target}`, {
      method,
      headers,
      signal,
      cache: "no-store",
      body: JSON.stringify(body),
    });
    const { status, ok } = response;
    const data = await response.json().catch(() => null);
    return ok && data
      ? { status, data }
      : { status, error: data?.error ?? `the answer (HTTP ${status}) could not be read` };
  } catch {
    return { status: 0, error: "the gateway does not answer" };
  }
}
