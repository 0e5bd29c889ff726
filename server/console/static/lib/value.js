// State that lives outside any one view.

import { useLayoutEffect, useState } from "preact/hooks";

/** @template T */
export class Value {
  /** @type {Set<(now: T) => void>} */
  #listeners = new Set();

  /** @param {T} now */
  constructor(now) {
    this.now = now;
  }

  /** @param {T} now */
  set(now) {
    this.now = now;
    for (const listener of [...this.#listeners]) listener(now);
  }

  /** @param {Partial<T>} changes */
  update(changes) {
    this.set({ ...this.now, ...changes });
  }

  /**
   * @param {(now: T) => void} listener
   * @returns {() => void} the function that stops watching
   */
  watch(listener) {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

/**
 * @template T
 * @param {Value<T>} value
 */
export function useValue(value) {
  const [, redraw] = useState({});
  const drawn = value.now;
  useLayoutEffect(() => {
    if (value.now !== drawn) redraw({});
    return value.watch(() => redraw({}));
  }, [value]);
  return drawn;
}
