// What the browser keeps for one account until it signs out, such as drafts. Each record is an
// item of its own in localStorage, so two tabs never overwrite each other's records.

import { identity, mayWrite, signedOut } from "./session.js";
import { read, write } from "./storage.js";
import { Value } from "./value.js";

/** What found no room in the browser's storage, and so would end with the page. */
export const unsaved = new Set();
addEventListener("beforeunload", (event) => unsaved.size && event.preventDefault());
identity.watch(() => unsaved.clear());

/**
 * @template T
 * @extends {Value<Map<string, T>>}
 */
export class Records extends Value {
  #kind;
  /** @type {string | null} A read-only key has none: it must not see or send what another wrote. */
  #prefix = null;

  /** @param {string} kind */
  constructor(kind) {
    super(new Map());
    this.#kind = kind;
    identity.watch((me) => this.#load(me));
    signedOut.watch((id) => {
      for (const item of items(this.#prefixOf(id))) localStorage.removeItem(item);
    });
    addEventListener("storage", ({ key }) => {
      if (this.#prefix && key?.startsWith(this.#prefix))
        this.#note(key.slice(this.#prefix.length), read(localStorage, key));
    });
  }

  get all() {
    return [...this.now.values()];
  }

  /**
   * @param {string} id
   * @param {T | null} record null removes it
   */
  put(id, record) {
    if (this.#prefix) {
      const item = this.#prefix + id;
      unsaved.delete(item);
      if (record === null) localStorage.removeItem(item);
      else if (!write(localStorage, item, record)) unsaved.add(item);
    }
    this.#note(id, record);
  }

  /**
   * @param {string} id
   * @param {T | null} record
   */
  #note(id, record) {
    const next = new Map(this.now);
    if (record === null) next.delete(id);
    else next.set(id, record);
    this.set(next);
  }

  /** @param {Api.Account | null} me */
  #load(me) {
    const prefix = (this.#prefix = me && mayWrite(me) ? this.#prefixOf(me.id) : null);
    const kept = prefix ? items(prefix) : [];
    this.set(new Map(kept.map((item) => [item.slice(prefix?.length), read(localStorage, item)])));
  }

  /** @param {string | null} accountId */
  #prefixOf(accountId) {
    return `moothall.${accountId}.${this.#kind}.`;
  }
}

/** @param {string} prefix */
const items = (prefix) => Object.keys(localStorage).filter((item) => item.startsWith(prefix));
