// The part of one conversation that is in view: an unbroken run of its messages.

import { get, path } from "./api.js";
import { Value } from "./value.js";

const PAGE = 50; // more long messages than this take too long to draw at once
const MAX_IN_VIEW = 400;

function merged(...lists) {
  const bySeq = new Map(lists.flat().map((message) => [message.seq, message]));
  return [...bySeq.values()].sort((one, other) => one.seq - other.seq);
}

const revision = (message) => message.retracted_at ?? message.edited_at ?? "";

export class Feed extends Value {
  // The latest live messages. A page that was read a moment before may lack them.
  #arrivals = [];
  #arrivedDuringLoad = 0;
  #requests = 0;
  #loaded = null;

  constructor(conversationId) {
    super({ messages: [], older: false, newer: false, opened: false, loading: false, error: null });
    this.id = conversationId;
  }

  /** Around a seq, or else with the first unread message. */
  async start(seq) {
    const request = ++this.#requests;
    this.#change({ loading: true });
    const { unread } = await get(path`/conversations/${this.id}/context`).catch(() => ({}));
    if (request !== this.#requests) return;
    this.#change({ unreadFrom: unread?.oldest_seq });
    const isFarBack = unread?.newest_seq - unread?.oldest_seq >= PAGE / 2;
    await this.open(seq ?? (isFarBack ? unread.oldest_seq : null));
  }

  /** Moves the divider, and has the message in the feed. */
  showUnreadFrom(seq) {
    this.#change({ unreadFrom: seq });
    if (!this.has(seq)) this.open(seq);
  }

  has(seq) {
    return this.now.messages.some((message) => message.seq === seq);
  }

  /** At the end, or around a seq. */
  open(seq) {
    const before = seq ? path`&before_seq=${seq + PAGE / 2}` : "";
    return this.#load(before, (page) => {
      const newer = Boolean(seq) || this.#lostArrivals;
      const messages = newer ? merged(page) : this.#withArrivals(page);
      return { messages, older: page.length === PAGE, newer, opened: true };
    });
  }

  loadOlder() {
    if (!this.now.older || this.now.loading) return;
    this.#load(path`&before_seq=${this.now.messages[0]?.seq ?? 0}`, (page) => {
      const all = merged(page, this.now.messages);
      const newer = this.now.newer || all.length > MAX_IN_VIEW;
      return { messages: all.slice(0, MAX_IN_VIEW), older: page.length === PAGE, newer };
    });
  }

  loadNewer() {
    if (!this.now.newer || this.now.loading) return;
    this.#load(path`&after_seq=${this.now.messages.at(-1)?.seq ?? 0}`, (page) => {
      const all = merged(this.now.messages, page);
      const newer = page.length === PAGE || this.#lostArrivals;
      return { ...this.#latestOf(newer ? all : this.#withArrivals(all)), newer };
    });
  }

  /** One who is reading further up keeps their place, so for them a full view stops growing. */
  receive(message, following) {
    this.#arrivals = [...this.#arrivals.slice(1 - PAGE), message];
    this.#arrivedDuringLoad += 1;
    const { opened, newer, messages } = this.now;
    if (!opened || newer) return;
    const full = !following && messages.length >= MAX_IN_VIEW;
    this.#change(full ? { newer: true } : this.#latestOf(merged(messages, [message])));
  }

  /** After an edit or a retraction. A page that is on its way may still hold the old content. */
  async refresh(seq) {
    await this.#loaded;
    const isIt = (message) => message.seq === seq;
    if (![...this.now.messages, ...this.#arrivals].some(isIt)) return;
    const query = path`/messages/${this.id}?limit=1&after_seq=${seq - 1}`;
    const fresh = (await get(query).catch(() => [])).find(isIt);
    if (!fresh) return this.drop(isIt);
    const newest = (old) => (isIt(old) && revision(old) <= revision(fresh) ? fresh : old);
    this.#arrivals = this.#arrivals.map(newest);
    this.#change({ messages: this.now.messages.map(newest) });
  }

  drop(isGone) {
    this.#arrivals = this.#arrivals.filter((message) => !isGone(message));
    if (!this.now.messages.some(isGone)) return;
    this.#change({ messages: this.now.messages.filter((message) => !isGone(message)) });
  }

  /** Drops what lies before the oldest message that the server still has. */
  async dropExpired() {
    const last = this.now.messages.at(-1)?.seq;
    const page = await get(path`/messages/${this.id}?limit=1&after_seq=0`).catch(() => null);
    if (page) this.drop(({ seq }) => seq <= last && seq < (page[0]?.seq ?? Infinity));
  }

  #load(query, apply) {
    return (this.#loaded = this.#read(query, apply));
  }

  async #read(query, apply) {
    const request = ++this.#requests;
    this.#arrivedDuringLoad = 0;
    this.#change({ loading: true, error: null });
    const outcome = await get(path`/messages/${this.id}?limit=${PAGE}` + query).then(
      (page) => () => apply(page),
      (error) => () => ({ error }),
    );
    await globalThis.scheduler?.yield?.(); // parsing a page and drawing it are each a long task
    if (request === this.#requests) this.#change({ loading: false, ...outcome() });
  }

  get #lostArrivals() {
    return this.#arrivedDuringLoad > PAGE;
  }

  #withArrivals(messages) {
    const last = Math.max(0, ...messages.map((message) => message.seq));
    return merged(
      messages,
      this.#arrivals.filter((message) => message.seq > last),
    );
  }

  #latestOf(all) {
    return { messages: all.slice(-MAX_IN_VIEW), older: this.now.older || all.length > MAX_IN_VIEW };
  }

  #change(changes) {
    this.set({ ...this.now, ...changes });
  }
}
