// Read marks on their way to the server. They outlast an outage, and the page.

import { call, get, path } from "../api.js";
import { Records } from "../records.js";
import { retrying, sleep } from "../retry.js";
import { invalidate } from "../state/cache.js";

const PAUSE_MS = 300; // one who scrolls would otherwise send a mark for each message

/** @type {Records<{seq: number, messageId?: string}>} by conversation */
const marks = new Records("mark");
const sending = new Set();

/** @param {string} conversationId */
export const waitingMark = (conversationId) => marks.now.get(conversationId)?.seq ?? 0;

/**
 * @param {string} conversationId
 * @param {number} seq
 * @param {string} [messageId] of the message at that seq, if it is known
 */
export function markRead(conversationId, seq, messageId) {
  if (seq > waitingMark(conversationId)) marks.put(conversationId, { seq, messageId });
}

/** @param {string} id a conversation's */
async function sendAll(id) {
  sending.add(id);
  while (marks.now.has(id)) {
    await retrying(() => sendLatest(id));
    await sleep(PAUSE_MS);
  }
  sending.delete(id);
}

/** @param {string} id */
async function sendLatest(id) {
  const mark = marks.now.get(id);
  if (!mark) return;
  try {
    const before = path`/messages/${id}?limit=1&before_seq=${mark.seq + 1}`;
    const messageId = mark.messageId ?? (await get(before))[0]?.id;
    if (messageId) await call("POST", path`/messages/${messageId}/read`);
  } catch (error) {
    if (error.isTemporary) throw error; // otherwise the message or its conversation is gone
  }
  if (waitingMark(id) === mark.seq) marks.put(id, null);
  invalidate({ type: "state.changed", payload: { kind: "read", conversation_id: id } });
}

marks.watch((all) => [...all.keys()].filter((id) => !sending.has(id)).forEach(sendAll));
