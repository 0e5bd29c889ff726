// Values that the browser keeps. What is in localStorage is the same in every tab.

import { Value } from "./value.js";

/**
 * @param {Storage} storage
 * @param {string} item
 */
export const read = (storage, item) => JSON.parse(storage.getItem(item) ?? "null");

/**
 * @param {Storage} storage
 * @param {string} item
 * @param {unknown} value
 * @returns {boolean} false if the storage is full
 */
export function write(storage, item, value) {
  try {
    storage.setItem(item, JSON.stringify(value));
    return true;
  } catch {
    storage.removeItem(item); // an old value would mislead
    return false;
  }
}

/**
 * @template T
 * @extends {Value<T>}
 */
export class Stored extends Value {
  #storage;
  #item;

  /**
   * @param {Storage} storage
   * @param {string} name
   * @param {T} initial
   */
  constructor(storage, name, initial) {
    const item = `moothall.${name}`;
    super(read(storage, item) ?? initial);
    this.#storage = storage;
    this.#item = item;
    addEventListener("storage", ({ key, storageArea }) => {
      if (key === item && storageArea === storage) super.set(read(storage, item) ?? initial);
    });
  }

  /** @param {T} now */
  set(now) {
    write(this.#storage, this.#item, now);
    super.set(now);
  }
}
