// How long messages are kept, in words. A limit is in seconds; -1 is none, and 0 is until received.

import { duration } from "./format.js";

export const KEEP = -1;

/**
 * A group's limit and the server's both hold. Null if neither deletes anything.
 * @param {number[]} limits
 */
export function whenDeleted(...limits) {
  const timed = limits.filter((seconds) => seconds > 0);
  const times = [
    limits.includes(0) && "once everyone has received them",
    timed.length && `after ${duration(Math.min(...timed))}`,
  ];
  return times.filter(Boolean).join(", or ") || null;
}

/**
 * Whether the new limit can delete a message that the old one kept.
 * @type {(now: number, before: number) => boolean}
 */
export const isStricter = (now, before) => now !== KEEP && !(before > 0 && now >= before);
