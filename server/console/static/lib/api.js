// The public API. Its addresses are relative, so the console also works under a proxy's prefix.

import { dropKey, session } from "./session.js";

const PATIENCE_MS = 30_000;

export class ApiError extends Error {
  /** @param {{code?: string, message: string, details?: Record<string, any>, status?: number}} _ */
  constructor({ code = "", message, details = {}, status = 0 }) {
    super(message);
    this.code = code;
    this.details = details;
    /** The same request may succeed later. It may also have been acted on already. */
    this.isTemporary = code === "OFFLINE" || status >= 500 || [408, 429].includes(status);
  }
}

function offline() {
  throw new ApiError({ code: "OFFLINE", message: "The server cannot be reached." });
}

/**
 * A tag for paths: whatever is put into one stays one segment, or one value of the query.
 * @param {TemplateStringsArray} texts
 * @param {(string | number)[]} values
 */
export const path = (texts, ...values) => String.raw(texts, ...values.map(encodeURIComponent));

/**
 * Our links name the public address, and the page may load only from the one that it came from.
 * @param {string} url
 */
export const onThisOrigin = (url) => url.slice(url.lastIndexOf("/v1/files/") + 1);

/**
 * An integer too long for a number keeps its digits, where the browser allows that.
 * @param {string} text
 */
export const parse = (text) =>
  JSON.parse(text, (_, value, { source = "" } = {}) =>
    typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER && JSON.rawJSON
      ? JSON.rawJSON(source)
      : value,
  );

/** @param {ArrayBufferLike} bytes */
export const hex = (bytes) =>
  [...new Uint8Array(bytes)].map((byte) => byte.toString(16).padStart(2, "0")).join("");

export const newId = () => hex(crypto.getRandomValues(new Uint8Array(16)).buffer);

/**
 * @param {string} url
 * @param {RequestInit} options
 */
export async function request(url, options) {
  const response = /** @type {Response} */ (await fetch(url, options).catch(offline));
  if (response.ok) return response;
  const { status } = response;
  const problem = await response.json().catch(() => ({}));
  throw new ApiError({ message: `The server answered ${status}.`, ...problem, status });
}

/**
 * @param {string} method
 * @param {string} route
 * @param {unknown} [body]
 * @param {{key?: string | null, idempotencyKey?: string}} [options]
 */
export async function respond(method, route, body, options = {}) {
  const { key = session.now.key, idempotencyKey } = options;
  if (key === null) throw new ApiError({ message: "You are signed out." });
  try {
    return await request(`v1${route}`, {
      method,
      headers: {
        Authorization: `Bearer ${encodeURIComponent(key)}`,
        ...(idempotencyKey && { "Idempotency-Key": idempotencyKey }),
      },
      body: body === undefined || body instanceof Blob ? body : JSON.stringify(body),
      signal: body instanceof Blob ? undefined : AbortSignal.timeout(PATIENCE_MS),
    });
  } catch (error) {
    if (key === session.now.key) dropKeyIfBarred(error);
    throw error;
  }
}

/** @param {Parameters<typeof respond>} parts */
export async function call(...parts) {
  const text = await (await respond(...parts)).text().catch(offline);
  return text ? parse(text) : null;
}

/** @type {(method: string, route: string, body?: object, idempotencyKey?: string) => Promise<any>} */
export async function callWithoutKey(method, route, body, idempotencyKey) {
  const response = await request(`v1${route}`, {
    method,
    headers: idempotencyKey ? { "Idempotency-Key": idempotencyKey } : {},
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  return response.json().catch(offline);
}

/** @param {string} route */
export const get = (route) => call("GET", route);

/** @param {{code: string, message: string}} error */
export function dropKeyIfBarred({ code, message }) {
  if (code === "INVALID_API_KEY" || code === "AGENT_SUSPENDED") dropKey(message);
}
