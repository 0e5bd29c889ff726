// State that lives outside any one view.

import { useLayoutEffect, useState } from "preact/hooks";

export class Value {
  #listeners = new Set();

  constructor(now) {
    this.now = now;
  }

  set(now) {
    this.now = now;
    for (const listener of [...this.#listeners]) listener(now);
  }

  /** Returns the function that stops watching. */
  watch(listener) {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }
}

/** A value that is kept in the browser's storage. */
export function stored(storage, name, initial) {
  const value = new Value(JSON.parse(storage.getItem(`moothall.${name}`)) ?? initial);
  value.watch((now) => {
    try {
      storage.setItem(`moothall.${name}`, JSON.stringify(now));
    } catch {
      storage.removeItem(`moothall.${name}`); // it is full, and an old value would mislead
    }
  });
  return value;
}

export function useValue(value) {
  const [, redraw] = useState();
  const drawn = value.now;
  useLayoutEffect(() => {
    if (value.now !== drawn) redraw({});
    return value.watch(() => redraw({}));
  }, [value]);
  return drawn;
}
