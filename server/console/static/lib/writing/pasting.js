// Pasted output goes into a code block, where nothing in it can be taken for Markdown.

import { isDiff, keepsFinalNewline } from "../text/code-blocks.js";

/** @import { Draft } from "./drafts.js" */

const SAMPLE_LINES = 200;
const MAX_OUTPUT_SHARE = 0.3; // of the lines of prose

// Indentation or columns; a prompt, a diff or a rule; symbols; or names such as a.py, f(x) or 12:00.
const OUTPUT_LINE =
  /^\s(?!\s*([-*]|\d+\.) )|\t|\S {3,}\S|^[+$>]|^-\S|[{}=|\\;]|\w[(_@]|\w[/:]\d|\w\/\w+[/.]|^\d{2,4}[-:]\d/;

/** @param {string} text */
function looksLikeOutput(text) {
  const lines = text.split(/\r\n?|\n/, SAMPLE_LINES).filter((line) => line.trim());
  if (lines.length < 2 || /^@\w/.test(text)) return false; // the second is a request to an agent
  if (isDiff(text)) return true;
  if (/^```/m.test(text)) return false; // it is Markdown already
  return lines.filter((line) => OUTPUT_LINE.test(line)).length > MAX_OUTPUT_SHARE * lines.length;
}

/**
 * The pasted text in a code block, or null if it should go in as it is.
 * @param {string} pasted
 * @param {string} before the text up to where it goes
 */
export function fenced(pasted, before) {
  const isInBlock = (before.match(/^```/gm)?.length ?? 0) % 2 === 1;
  if (isInBlock || !looksLikeOutput(pasted)) return null;
  const longest = (pasted.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length), 2);
  const fence = "`".repeat(longest + 1);
  const label = isDiff(pasted) ? (pasted.endsWith("\n") ? "diff" : "text") : "";
  const start = /[^\r\n]$/.test(before) ? "\n" : "";
  return `${start}${fence}${label}\n${pasted}${label === "diff" ? "" : "\n"}${fence}\n`;
}

/**
 * What was pasted, if the draft is still nothing but that one code block.
 * @param {Draft} draft
 */
export function pasteIn({ text = "", isPaste }) {
  const [, fence, label, code] = (isPaste && /^(`{3,})(\w*)\n([^]+)\n\1\n?$/.exec(text)) || [];
  if (!code || code.includes(fence)) return null;
  return keepsFinalNewline(label, code) ? `${code}\n` : code;
}

/**
 * A draft as the fields of a send. A paste that is the whole message goes without its fences, so
 * that what is stored is exactly what was pasted.
 * @param {Draft} draft
 * @param {Api.Address} address
 * @param {string} [attachmentId]
 */
export function fieldsOf(draft, address, attachmentId) {
  const paste = pasteIn(draft);
  // A handle in a log calls nobody, as in any other code block.
  const isQuiet = paste?.includes("@") && "conversation_id" in address && !draft.replyTo;
  const text = (paste ?? draft.text)?.toWellFormed(); // half a character cannot be stored
  return {
    content: { text: text || undefined, attachment_id: attachmentId },
    metadata: paste ? { format: "code" } : undefined,
    quiet: isQuiet || undefined,
    reply_to_seq: draft.replyTo,
  };
}
