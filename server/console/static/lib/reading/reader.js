// The reader's place in one conversation. The rule for following:
//
// 1. At the end of the conversation, the view follows what arrives.
// 2. It stops when the reader scrolls away, and starts again when they come back to the end.
// 3. It also stops rather than carry an unseen message off the top. That one gets the divider.
//
// seen.js has the rule for what counts as read.

import { watchOnly } from "../preferences.js";
import { mayWrite } from "../session.js";
import { bestOf } from "../text/matching.js";
import { Value } from "../value.js";
import { markRead, waitingMark } from "./read-marks.js";
import { Scroller } from "./scroller.js";
import { covered, readThrough, Seen } from "./seen.js";

/** @import { Feed } from "../state/feed.js" */
/** @import { Range } from "./seen.js" */

const DWELL_MS = 500; // what only flashes past, with no move by the reader, has not been seen
const NEARBY_PX = 100;

/**
 * @typedef {object} Place
 * @property {boolean} following
 * @property {number | null} divider the seq from which messages were unread
 * @property {number | null} sought the seq to which a link or a reply has led
 * @property {boolean} isMissing the sought message is not there
 * @property {boolean} isPastUnread unread messages that have not been seen lie above the screen
 */

/** @extends {Value<Place>} */
export class Reader extends Value {
  #feed;
  #me;
  #context;
  #seen = new Seen();
  #marked = 0;
  /** @type {Scroller | null} */
  #scroller = null;
  /** @type {Range | null} */
  #onScreen = null;
  #followedFrom = 0;
  #wasCaughtUp = false;
  /** @type {{find?: () => Element | undefined} | null} a jump under way, and where it will land */
  #jump = null;
  #isLookDue = false;

  /**
   * @param {Feed} feed
   * @param {Api.Account} me
   * @param {Api.Context} context
   */
  constructor(feed, me, context) {
    super({ following: false, divider: null, sought: null, isMissing: false, isPastUnread: false });
    this.#feed = feed;
    this.#me = me;
    this.#context = context;
    this.learn(context);
  }

  /**
   * @param {HTMLElement} box
   * @returns {() => void} the function that ends all of the reader's work
   */
  attach(box) {
    this.#scroller = new Scroller(box);
    const wait = () => this.#lookSoon();
    const stops = [
      this.#scroller.watch({
        resized: () => this.afterDrawing(),
        scrolled: (byReader) => this.#scrolled(byReader),
      }),
      watchOnly.watch(wait),
    ];
    document.addEventListener("visibilitychange", wait);
    return () => {
      for (const stop of stops) stop();
      document.removeEventListener("visibilitychange", wait);
      this.#scroller = null;
    };
  }

  get lastOnScreen() {
    return this.#onScreen?.[1] ?? 0;
  }

  /** @param {Api.Context} context what the server now says is unread */
  learn(context) {
    this.#context = context;
    this.#marked = Math.max(this.#marked, readThrough(context), waitingMark(this.#feed.id));
    this.#seen.add([0, this.#marked]);
    this.#feed.reaches(context.last_seq);
  }

  /** @param {number | null} seq if not at what is unread */
  open(seq) {
    if (!this.#feed.now.opened) this.#change({ divider: this.#firstUnread });
    return seq ? this.toMessage(seq) : this.toUnread();
  }

  /** @param {number} seq */
  toMessage(seq) {
    const find = () => this.#bestMark() ?? this.#rowFrom(seq);
    return this.#jumpTo(seq, find, () => ({ sought: seq, isMissing: !this.#feed.has(seq) }));
  }

  toUnread() {
    const seq = this.#firstUnread;
    if (!seq) return this.toLatest();
    const find = () => this.#scroller?.findAll(".divider.unread")[0] ?? this.#rowFrom(seq);
    return this.#jumpTo(seq, find, () => ({ divider: seq, sought: null, isMissing: false }));
  }

  toLatest() {
    return this.#jumpTo(null, noElement, () => ({ sought: null, isMissing: false }));
  }

  /** The view goes to what the reader has sent, unless that would take it past unread messages. */
  afterSending() {
    this.#look();
    const newest = Math.max(this.#context.unread.newest_seq ?? 0, this.#unseen.at(-1)?.seq ?? 0);
    const isAhead = !this.#seen.has(newest) && newest > this.lastOnScreen;
    if (!this.now.following && !isAhead) this.toLatest();
  }

  /** At the reader's own wish, seen or not. */
  markAllRead() {
    const seq = this.#context.last_seq;
    markRead(this.#feed.id, seq);
    this.learn(this.#context);
    this.#change({ isPastUnread: false });
  }

  /** @param {Element} element one that is about to grow at the reader's wish */
  hold(element) {
    this.#scroller?.hold(element);
  }

  /** @param {Element} element */
  show(element) {
    this.#scroller?.show(element);
    this.#moved();
  }

  beforeDrawing() {
    this.#scroller?.beforeChange();
  }

  afterDrawing() {
    this.#scroller?.afterChange(this.now.following);
    if (this.#jump?.find) this.#land(this.#jump.find());
    if (this.#jump || !this.#scroller) return;
    this.#moved();
    this.#noteArrivals();
  }

  /**
   * @param {number | null} seq null for the end
   * @param {() => Element | undefined} find
   * @param {() => Partial<Place>} changes
   */
  async #jumpTo(seq, find, changes) {
    const jump = (this.#jump = {});
    const { opened, newer } = this.#feed.now;
    if (seq ? !this.#feed.has(seq) : newer || !opened) await this.#feed.open(seq);
    if (this.#jump !== jump) return;
    this.#jump = { find };
    this.update(changes());
  }

  /** @param {Element | undefined} target */
  #land(target) {
    this.#jump = null;
    if (target) this.#scroller?.show(target);
    else this.#scroller?.toEnd();
    this.#followedFrom = this.#feed.through;
    this.#change({ following: !target });
  }

  /** @param {boolean} byReader */
  #scrolled(byReader) {
    this.#scroller?.afterChange(this.now.following);
    if (this.#jump) return;
    if (byReader) this.#look(); // at the screen that they have just left
    this.#moved();
    if (byReader) this.#look();
  }

  #moved() {
    const [scroller, feed] = [this.#scroller, this.#feed];
    if (!scroller) return;
    this.#onScreen = scroller.onScreen;
    if (!this.now.following) this.#followedFrom = feed.through;
    const following = scroller.atEnd && (this.now.following || !feed.now.newer);
    const unread = this.#firstUnread;
    const isPastUnread = this.#marks && unread !== null && unread < (this.#onScreen?.[0] ?? 0);
    this.#change({ following, isPastUnread });
    if (!feed.now.error && scroller.nearEnd) feed.loadNewer();
    if (!feed.now.error && scroller.nearStart) feed.loadOlder();
    this.#lookSoon();
  }

  #noteArrivals() {
    const [unseen, { following }] = [this.#unseen, this.now];
    const arrival = unseen.find(({ seq }) => seq > this.#followedFrom)?.seq ?? Infinity;
    if (following && this.#marks && arrival < (this.#onScreen?.[0] ?? 0)) {
      const find = () => this.#scroller?.findAll(".divider.unread")[0];
      this.#jumpTo(arrival, find, () => ({ divider: arrival }));
    } else if (!unseen.length) {
      this.#wasCaughtUp = !this.#feed.now.newer;
    } else if (this.#wasCaughtUp && (document.hidden || !following)) {
      this.#wasCaughtUp = false;
      this.#change({ divider: unseen[0].seq });
    }
  }

  #lookSoon() {
    if (this.#isLookDue) return;
    this.#isLookDue = true;
    const through = this.lastOnScreen;
    setTimeout(() => {
      this.#isLookDue = false;
      this.#look(through);
      if (this.lastOnScreen > through) this.#lookSoon();
    }, DWELL_MS);
  }

  /** @param {number} through later messages have only just come onto the screen */
  #look(through = Infinity) {
    if (document.hidden || this.#jump || !this.#scroller || !this.#onScreen) return;
    const [{ id, now: feed }, [first, end]] = [this.#feed, this.#onScreen];
    if (first <= through)
      this.#seen.add(covered([first, Math.min(end, through)], feed, this.#me.handle));
    this.#wasCaughtUp ||= !this.#unseen.length && !feed.newer;
    if (this.#firstUnread === null) this.#change({ isPastUnread: false });
    const last = this.#fromOthers.findLast(({ seq }) => seq <= this.#seen.through);
    if (!this.#marks || !last || last.seq <= this.#marked) return;
    this.#marked = last.seq;
    markRead(id, last.seq, last.id);
  }

  get #marks() {
    return mayWrite(this.#me) && !watchOnly.now;
  }

  get #fromOthers() {
    return this.#feed.now.messages.filter(({ sender }) => sender !== this.#me.handle);
  }

  get #unseen() {
    return this.#fromOthers.filter(({ seq }) => !this.#seen.has(seq));
  }

  /** The first seq that is unread and has not been seen, as far as is known. */
  get #firstUnread() {
    const { oldest_seq: oldest, newest_seq: newest } = this.#context.unread;
    const next = Math.max(oldest ?? 0, this.#seen.through + 1);
    if (newest === null || next > newest) return null;
    const isHeld = this.#feed.now.messages[0]?.seq <= next;
    return (isHeld && this.#unseen[0]?.seq) || next;
  }

  /** @param {number} seq */
  #rowFrom(seq) {
    return this.#scroller?.findAll("[data-seq]").find((row) => Number(row.dataset.seq) >= seq);
  }

  #bestMark() {
    const marks = this.#scroller?.findAll(".sought mark") ?? [];
    const found = marks.map((mark) => ({
      word: mark.textContent,
      at: mark.getBoundingClientRect().top,
    }));
    return marks[bestOf(found, NEARBY_PX)];
  }

  /** @param {Partial<Place>} changes */
  #change(changes) {
    const now = /** @type {Record<string, unknown>} */ (this.now);
    if (Object.entries(changes).some(([name, value]) => now[name] !== value)) this.update(changes);
  }
}

const noElement = () => undefined;
