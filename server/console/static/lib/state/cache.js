// The one copy of each of the server's answers that is on the page. Views only read it.
//
// An answer is fetched again when a frame makes it stale, after a reconnection, and after anything
// that the user has changed. A fetch that fails leaves the old answer, and is tried again. An
// answer that no view shows is dropped, so none can come back old.

import { useLayoutEffect, useState } from "preact/hooks";
import { frames } from "../live.js";
import { retrying, sleep } from "../retry.js";
import { session } from "../session.js";
import { Value } from "../value.js";

const PAUSE_MS = 200; // between two fetches of one answer

/**
 * @template T
 * @typedef {object} Query
 * @property {string} key
 * @property {(held?: any) => Promise<T>} load it is given the answer that is held, if any
 * @property {(frame: Api.Frame) => unknown} [isStale]
 * @property {number} [everyMs] for changes of which no frame tells
 * @property {number} [pauseMs] between two fetches, if they are costly
 * @property {boolean} [isFixed] it never changes, so it is fetched once
 */

/**
 * @template T
 * @typedef {{data?: T, error?: import("../api.js").ApiError}} Answer
 */

/** @type {Map<string, Entry<any>>} */
const entries = new Map();
let made = 0;

/**
 * @template T
 * @extends {Value<Answer<T>>}
 */
class Entry extends Value {
  number = (made += 1);
  #views = 0;
  #timer = 0;
  #isFetching = false;
  /** @type {((_?: unknown) => void)[]} those who wait for a fetch that has yet to start */
  #waiting = [];

  /** @param {Query<T>} query */
  constructor(query) {
    super({});
    this.query = query;
    entries.set(query.key, this);
    const { everyMs } = query;
    if (everyMs) this.#timer = setInterval(() => document.hidden || this.refresh(), everyMs);
    this.refresh();
  }

  /** Returns the function that lets go. The next view may want the same answer, so that waits. */
  hold() {
    this.#views += 1;
    return () => void setTimeout(() => (this.#views -= 1) || this.drop());
  }

  drop() {
    clearInterval(this.#timer);
    if (this.#isInUse) entries.delete(this.query.key);
  }

  /** Ends when a fetch that started after this call has succeeded or failed. */
  async refresh() {
    if (this.query.isFixed && this.now.data !== undefined) return;
    await new Promise((resolve) => {
      this.#waiting.push(resolve);
      if (!this.#isFetching) this.#keepFetching();
    });
  }

  get #isInUse() {
    return entries.get(this.query.key) === this;
  }

  async #keepFetching() {
    this.#isFetching = true;
    await null; // so that what is asked for together is fetched once
    while (this.#waiting.length) {
      await retrying(
        () => this.#fetch(),
        (error) => this.update({ error }),
      ).catch((error) => this.set({ error }));
      if (this.#waiting.length) await sleep(this.query.pauseMs ?? PAUSE_MS);
    }
    this.#isFetching = false;
  }

  async #fetch() {
    const waiting = this.#waiting.splice(0);
    try {
      if (this.#isInUse) this.set({ data: await this.query.load(this.now.data) });
    } finally {
      for (const resolve of waiting) resolve();
    }
  }
}

/**
 * @template T
 * @param {Query<T>} query
 * @returns {Answer<T>}
 */
export const useQuery = (query) => useQueries([query])[0];

/**
 * @template T
 * @param {Query<T>[]} queries
 * @returns {Answer<T>[]}
 */
export function useQueries(queries) {
  const [, redraw] = useState({});
  const used = queries.map((query) => entries.get(query.key) ?? new Entry(query));
  const drawn = used.map((entry) => entry.now);
  useLayoutEffect(() => {
    if (used.some((entry, index) => entry.now !== drawn[index])) redraw({});
    const stops = used.flatMap((entry) => [entry.hold(), entry.watch(() => redraw({}))]);
    return () => stops.forEach((stop) => stop());
  }, [used.map((entry) => entry.number).join()]);
  return drawn;
}

export async function refreshAll() {
  await Promise.all([...entries.values()].map((entry) => entry.refresh()));
}

/**
 * Also for what a frame would say, if this tab knows it first: the socket may be down.
 * @param {Api.Frame} frame
 */
export function invalidate(frame) {
  for (const entry of entries.values())
    if (frame.type === "hello.ok" || entry.query.isStale?.(frame)) entry.refresh();
}

frames.watch(invalidate);
session.watch(() => [...entries.values()].forEach((entry) => entry.drop()));
document.addEventListener("visibilitychange", () => {
  if (document.hidden) return;
  for (const entry of entries.values()) if (entry.query.everyMs) entry.refresh();
});
