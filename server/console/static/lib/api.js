// The public API. Its addresses are relative, so the console also works under a proxy's prefix.

import { account, signOut } from "./session.js";

const PATIENCE_MS = 30_000;

export class ApiError extends Error {
  constructor({ code, message, details = {} }) {
    super(message);
    Object.assign(this, { code, details });
  }
}

/** A tag for paths: whatever is put into one stays one segment, or one value of the query. */
export const path = (texts, ...values) => String.raw(texts, ...values.map(encodeURIComponent));

/** Our links name the public address, and the page may load only from the one that it came from. */
export const onThisOrigin = (url) => url.slice(url.lastIndexOf("/v1/files/") + 1);

/** An integer too long for a number keeps its digits, where the browser allows that. */
export const parse = (text) =>
  JSON.parse(text, (_, value, { source } = {}) =>
    typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER && JSON.rawJSON
      ? JSON.rawJSON(source)
      : value,
  );

export async function request(url, options) {
  let response;
  try {
    response = await fetch(url, options);
  } catch {
    throw new ApiError({ code: "OFFLINE", message: "The server cannot be reached." });
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError({ message: `The server answered ${response.status}.`, ...problem });
}

export async function respond(method, route, body, key = account.now.key) {
  try {
    return await request(`v1${route}`, {
      method,
      headers: { Authorization: `Bearer ${encodeURIComponent(key)}` },
      body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
      signal: body instanceof Blob ? undefined : AbortSignal.timeout(PATIENCE_MS),
    });
  } catch (error) {
    if (key === account.now.key) signOutIfBarred(error);
    throw error;
  }
}

export async function call(...parts) {
  const response = await respond(...parts);
  return response.status === 204 ? null : parse(await response.text());
}

export const get = (route) => call("GET", route);

export function signOutIfBarred({ code, message }) {
  if (code === "INVALID_API_KEY" || code === "AGENT_SUSPENDED") signOut(message);
}
