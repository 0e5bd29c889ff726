// What counts as read. This file has the whole rule, and touches no page.
//
// 1. A message has been seen once its end has been on the screen.
// 2. A read mark covers all before it. So it moves only through messages that have all been seen,
//    and it stops at the first that has not. One's own messages need not be seen.

const MAX_RANGES = 100; // beyond that, the latest messages have to be seen again

/** @typedef {[first: number, last: number]} Range of seqs */

export class Seen {
  /** @type {Range[]} In order, with a gap between any two. The first starts at 0. */
  #ranges = [[0, 0]];

  /** The read mark may move up to this seq. */
  get through() {
    return this.#ranges[0][1];
  }

  /** @param {number} seq */
  has(seq) {
    return this.#ranges.some(([first, last]) => first <= seq && seq <= last);
  }

  /** @param {Range} range */
  add([first, last]) {
    if (last < first) return;
    const before = this.#ranges.filter(([, end]) => end + 1 < first);
    const after = this.#ranges.filter(([start]) => start > last + 1);
    const joined = this.#ranges.slice(before.length, this.#ranges.length - after.length).flat();
    /** @type {Range} */
    const whole = [Math.min(first, ...joined), Math.max(last, ...joined)];
    this.#ranges = [...before, whole, ...after].slice(0, MAX_RANGES);
  }
}

/**
 * What is on the screen, and also the seqs before it that nobody need see: those of one's own
 * messages, and of messages that are gone.
 * @param {Range} onScreen
 * @param {{messages: Api.Message[], older: boolean}} feed
 * @param {string} handle the reader's
 * @returns {Range}
 */
export function covered([first, last], { messages, older }, handle) {
  const previous = messages.findLast(({ seq, sender }) => seq < first && sender !== handle);
  if (previous) return [previous.seq + 1, last];
  return [older ? Math.min(first, messages[0]?.seq ?? first) : 0, last];
}

/**
 * The seq up to which the server holds nothing unread.
 * @param {Api.Context} context
 */
export const readThrough = ({ unread, last_seq: last }) => (unread.oldest_seq ?? last + 1) - 1;
