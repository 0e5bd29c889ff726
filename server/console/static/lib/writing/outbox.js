// Messages on their way. They outlive the page, and are sent by themselves, once and in order.
//
// Only the oldest message of a conversation is ever being sent, and always under the same
// `client_msg_id`. So it does no harm if an answer is lost, or if two tabs send it at once.

import { call, newId } from "../api.js";
import { inWords } from "../format.js";
import { frames } from "../live.js";
import { Records } from "../records.js";
import { retrying } from "../retry.js";
import { identity } from "../session.js";
import { invalidate } from "../state/cache.js";
import { Value } from "../value.js";
import { forgetFile, upload } from "./files.js";
import { fieldsOf } from "./pasting.js";

/** @import { Draft } from "./drafts.js" */

const MAX_WAITING = 50; // in one conversation
const STALE_MS = 24 * 3_600_000; // an agent should not be given an old order unasked
const TAKE_OVER_MS = 5000; // from a tab that was closed

/**
 * @typedef {object} Unsent
 * @property {string} id
 * @property {string} conversationId
 * @property {Api.Address} address
 * @property {Draft} draft with one file at most
 * @property {number} at when it was queued, which also gives the order
 * @property {string} [attachmentId]
 * @property {string} [refusal] why it waits for the user. It holds no other message back.
 */

/** @type {Records<Unsent>} */
export const outbox = new Records("outbox");
/** @type {Value<Record<string, string | null>>} Why a conversation's messages wait, if they do. */
export const delays = new Value({});
/** The message that the server has last confirmed to this tab. */
export const confirmed = new Value(/** @type {Api.Message | null} */ (null));
const sending = new Set();

/** @param {string} conversationId */
export const unsentIn = (conversationId) =>
  outbox.all
    .filter((each) => each.conversationId === conversationId)
    .sort((one, other) => one.at - other.at || one.id.localeCompare(other.id));

const nextTime = () => Math.max(Date.now(), ...outbox.all.map(({ at }) => at + 1));

/**
 * A message holds one file, so several files make several messages. The first has the text.
 * @param {string} conversationId
 * @param {Api.Address} address
 * @param {Draft} draft
 */
export function post(conversationId, address, { files = [], ...written }) {
  const drafts = [
    { ...written, files: files.slice(0, 1) },
    ...files.slice(1).map((file) => ({ files: [file] })),
  ];
  if (unsentIn(conversationId).length + drafts.length > MAX_WAITING)
    throw new Error(`At most ${MAX_WAITING} messages can be unsent at a time.`);
  for (const draft of drafts) {
    const id = newId();
    outbox.put(id, { id, conversationId, address, draft, at: nextTime() });
  }
  sendAll();
}

/** @param {Unsent} entry */
export function retry({ id }) {
  change(id, { refusal: undefined, at: nextTime() });
  sendAll();
}

/** @param {Unsent} entry */
export function discard({ id, draft }) {
  outbox.put(id, null);
  for (const file of draft.files ?? []) forgetFile(file.id);
}

/**
 * @param {string} id
 * @param {Partial<Unsent>} changes
 */
function change(id, changes) {
  const entry = outbox.now.get(id);
  if (entry) outbox.put(id, { ...entry, ...changes });
}

export function sendAll() {
  for (const { conversationId } of outbox.all)
    if (!sending.has(conversationId)) sendInOrder(conversationId);
}

/** @param {string} conversationId */
async function sendInOrder(conversationId) {
  const next = () => unsentIn(conversationId).find(({ refusal }) => !refusal);
  if (!next()) return;
  sending.add(conversationId);
  while (next()) {
    await retrying(
      () => send(next()),
      ({ message }) => delays.update({ [conversationId]: message }),
    );
    delays.update({ [conversationId]: null });
  }
  sending.delete(conversationId);
}

/** @param {Unsent | undefined} entry */
async function send(entry) {
  if (!entry) return;
  try {
    if (Date.now() - entry.at > STALE_MS) throw new Error("It has waited for more than a day.");
    await deliver(entry);
  } catch (error) {
    if (error.isTemporary) throw error;
    change(entry.id, { refusal: inWords(error) });
  }
}

/** @param {Unsent} entry */
async function deliver(entry) {
  const { id, address, draft, attachmentId } = entry;
  const [file] = draft.files ?? [];
  if (file && !attachmentId) return change(id, { attachmentId: await upload(file, address) });
  const body = { ...address, client_msg_id: id, ...fieldsOf(draft, address, attachmentId) };
  const message = await call("POST", "/messages", body);
  discard(entry);
  confirmed.set(message);
  invalidate({ type: "message.new", payload: message });
}

frames.watch(({ type, payload }) => {
  const entry = type === "message.new" && outbox.now.get(payload.client_msg_id);
  if (entry && payload.sender === identity.now?.handle) discard(entry);
});
identity.watch(sendAll);
setInterval(sendAll, TAKE_OVER_MS);
