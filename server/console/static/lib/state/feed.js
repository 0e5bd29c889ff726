// The part of one conversation that is on the page: an unbroken run of its messages.
//
// A message that follows straight on the run is added. Any other only says that there is more to
// fetch. Fetches take turns, and each is tried until it succeeds, so none can undo a later one.

import { get, path } from "../api.js";
import { retrying } from "../retry.js";
import { Value } from "../value.js";

const PAGE = 50; // more long messages than this take too long to draw at once
const MAX_IN_VIEW = 400;

/**
 * @typedef {object} FeedState
 * @property {Api.Message[]} messages
 * @property {boolean} opened
 * @property {boolean} older there may be messages before these
 * @property {boolean} newer there are messages after these
 * @property {boolean} loading
 * @property {Error | null} error
 */

/** @param {Api.Message} message */
const revision = (message) => `${message.retracted_at} ${message.edited_at}`;

/** @extends {Value<FeedState>} */
export class Feed extends Value {
  /** The run is whole up to this seq, which may be that of a message that is gone. */
  through = 0;
  #latest;
  #queue = Promise.resolve();
  #loads = 0;
  /** @type {Set<string>} */
  #queued = new Set();
  #isClosed = false;

  /**
   * @param {string} conversationId
   * @param {number} latestSeq
   */
  constructor(conversationId, latestSeq) {
    super({ messages: [], older: false, newer: false, opened: false, loading: false, error: null });
    this.id = conversationId;
    this.#latest = latestSeq;
  }

  close() {
    this.#isClosed = true;
  }

  /** @param {number} seq */
  has(seq) {
    return this.now.messages.some((message) => message.seq === seq);
  }

  /** @param {number | null} [seq] where to open it, if not at its end */
  open(seq) {
    return this.#load(async () => {
      const end = seq && seq + PAGE / 2 < this.#latest ? seq + PAGE / 2 : null;
      const known = end ?? this.#latest;
      const page = await this.#read(end ? path`&before_seq=${end + 1}` : "");
      this.through = Math.max(known, page[0]?.seq ?? 0);
      this.#show(page.toReversed(), { older: page.length === PAGE, opened: true });
    });
  }

  loadOlder() {
    if (!this.now.older || this.now.loading) return;
    this.#load(async () => {
      const start = this.now.messages[0]?.seq ?? this.through + 1;
      const page = await this.#read(path`&before_seq=${start}`);
      const all = [...page.toReversed(), ...this.now.messages];
      if (all.length > MAX_IN_VIEW) this.through = all[MAX_IN_VIEW - 1].seq;
      this.#show(all.slice(0, MAX_IN_VIEW), { older: page.length === PAGE });
    });
  }

  loadNewer() {
    if (!this.now.newer || this.now.loading) return;
    this.#load(async () => {
      const known = this.#latest;
      const page = await this.#read(path`&after_seq=${this.through}`);
      const fresh = page.filter(({ seq }) => seq > this.through);
      this.through = Math.max(this.through, page.at(-1)?.seq ?? 0, page.length < PAGE ? known : 0);
      this.#append(fresh);
    });
  }

  /**
   * @param {Api.Message} message
   * @param {boolean} following one who reads further up keeps their place, so a full run stops there
   */
  receive(message, following) {
    const { opened, messages } = this.now;
    const hasRoom = following || messages.length < MAX_IN_VIEW;
    if (!opened || !hasRoom || message.seq !== this.through + 1) return this.reaches(message.seq);
    this.through = message.seq;
    this.#append([message]);
  }

  /** @param {number} seq one that the conversation is known to have reached */
  reaches(seq) {
    if (seq <= this.#latest) return;
    this.#latest = seq;
    if (this.now.opened) this.#show(this.now.messages);
  }

  /** @param {number} [seq] the message that was edited, retracted or hidden, if only one may be */
  refetch(seq) {
    return this.#once(`refetch ${seq}`, async () => {
      const held = this.now.messages.filter((each) => each.seq === (seq ?? each.seq));
      if (!held.length) return;
      const [start, end] = [held[0].seq, held[held.length - 1].seq];
      const page = await this.#read(path`&after_seq=${start - 1}`, held.length);
      const fresh = new Map(page.map((message) => [message.seq, message]));
      const messages = this.now.messages.flatMap((old) => {
        const now = old.seq < start || old.seq > end ? old : fresh.get(old.seq);
        return now ? [revision(now) === revision(old) ? old : now] : [];
      });
      this.#show(messages);
    });
  }

  /** No frame says that a message has expired, but the oldest go first. */
  dropExpired() {
    return this.#once("expiry", async () => {
      const { through } = this;
      const [oldest] = await this.#read("&after_seq=0", 1);
      const start = oldest?.seq ?? through + 1;
      if (this.now.messages[0]?.seq < start)
        this.#show(this.now.messages.filter(({ seq }) => seq >= start));
    });
  }

  /**
   * @param {string} query
   * @returns {Promise<Api.Message[]>}
   */
  async #read(query, limit = PAGE) {
    const page = await get(path`/messages/${this.id}?limit=${limit}` + query);
    await globalThis.scheduler?.yield?.(); // parsing a page and drawing it are each a long task
    return page;
  }

  /** @param {() => Promise<void>} step */
  async #load(step) {
    this.#loads += 1;
    this.update({ loading: true });
    await this.#enqueue(step);
    this.#loads -= 1;
    this.update({ loading: this.#loads > 0 });
  }

  /**
   * @param {string} name a step is left out if another of its name has yet to start
   * @param {() => Promise<void>} step
   */
  #once(name, step) {
    if (this.#queued.has(name)) return this.#queue;
    this.#queued.add(name);
    return this.#enqueue(step, () => this.#queued.delete(name));
  }

  /**
   * @param {() => Promise<void>} step
   * @param {() => void} [onStart]
   */
  #enqueue(step, onStart) {
    const fail = (/** @type {Error} */ error) => this.update({ error });
    const attempt = async () => {
      if (!this.#isClosed) await step();
      if (this.now.error) this.update({ error: null });
    };
    return (this.#queue = this.#queue
      .then(onStart)
      .then(() => retrying(attempt, fail).catch(fail)));
  }

  /** @param {Api.Message[]} more */
  #append(more) {
    const all = [...this.now.messages, ...more];
    this.#show(all.slice(-MAX_IN_VIEW), { older: this.now.older || all.length > MAX_IN_VIEW });
  }

  /**
   * @param {Api.Message[]} messages
   * @param {Partial<FeedState>} [changes]
   */
  #show(messages, changes) {
    this.#latest = Math.max(this.#latest, this.through);
    this.update({ messages, newer: this.through < this.#latest, ...changes });
  }
}
