// What has been written and not yet sent: the next message of each conversation, and open edits.

import { Records } from "../records.js";

/**
 * @typedef {object} Draft
 * @property {string} [text]
 * @property {boolean} [isPaste] the text started as one paste, which was put in a code block
 * @property {number} [replyTo] a seq. The message is not kept, since it may be retracted.
 * @property {import("./files.js").KeptFile[]} [files]
 */

/** @type {Records<Draft>} by conversation */
export const drafts = new Records("draft");
/** @type {Records<Draft>} by message */
export const edits = new Records("edit");

/** @type {(conversationId: string) => Draft} */
export const draftIn = (conversationId) => drafts.now.get(conversationId) ?? {};

/**
 * @param {string} conversationId
 * @param {Draft} changes
 */
export function changeDraft(conversationId, changes) {
  const draft = { ...draftIn(conversationId), ...changes };
  drafts.put(conversationId, draft.text || draft.replyTo || draft.files?.length ? draft : null);
}

/**
 * Puts an unsent message back, ahead of whatever has been written since.
 * @param {string} conversationId
 * @param {Draft} earlier
 */
export function restoreDraft(conversationId, earlier) {
  const since = draftIn(conversationId);
  changeDraft(conversationId, {
    text: [earlier.text, since.text].filter(Boolean).join("\n"),
    isPaste: earlier.isPaste && !since.text,
    replyTo: earlier.replyTo ?? since.replyTo,
    files: [...(earlier.files ?? []), ...(since.files ?? [])],
  });
}
