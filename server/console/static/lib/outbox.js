// Messages on their way. One that fails stays, to be tried again under the same id.

import { call, onThisOrigin, request } from "./api.js";
import { onFrame } from "./live.js";
import { account } from "./session.js";
import { stored } from "./value.js";

const MAX_WAITING = 50;
const MAX_FILE_BYTES = 25 * 1024 * 1024;
const UPLOAD_MS = 10 * 60_000;

/** Kept across a reload. A file that was not yet uploaded cannot be. */
export const outbox = stored(sessionStorage, "outbox", []);
const files = new Map();
const turns = new Map(); // by conversation, so that its messages go in order

const hex = (bytes) =>
  [...new Uint8Array(bytes)].map((byte) => byte.toString(16).padStart(2, "0")).join("");

export const newId = () => hex(crypto.getRandomValues(new Uint8Array(16)));

function change(id, changes) {
  outbox.set(outbox.now.map((each) => (each.id === id ? { ...each, ...changes } : each)));
}

export function discard(id) {
  files.delete(id);
  outbox.set(outbox.now.filter((each) => each.id !== id));
}

/** For messages that were stored after all, though their answer was lost. */
export function discardStored(messages) {
  const ids = new Set(messages.map((message) => message.client_msg_id));
  for (const { id } of outbox.now) if (ids.has(id)) discard(id);
}

/**
 * `address` is `{to}` or `{conversation_id}`, as the API takes it. A message holds one file, so
 * several files make several messages, of which the first has the text.
 */
export function post(conversationId, address, { text, attached = [], replyTo }) {
  if (outbox.now.length + Math.max(attached.length, 1) > MAX_WAITING)
    throw new Error(`At most ${MAX_WAITING} messages can be unsent at a time.`);
  const tooLarge = attached.find((file) => file.size > MAX_FILE_BYTES);
  if (tooLarge) throw new Error(`${tooLarge.name} is too large. A file may be 25 MiB at most.`);
  enqueue({ conversationId, address, text, replyTo }, attached[0]);
  for (const file of attached.slice(1)) enqueue({ conversationId, address, text: "" }, file);
}

function enqueue(entry, file) {
  const id = newId();
  if (file) files.set(id, file);
  outbox.set([...outbox.now, { ...entry, id, filename: file?.name }]);
  retry(id);
}

export function retry(id) {
  change(id, { error: null });
  const { conversationId } = outbox.now.find((each) => each.id === id);
  const turn = Promise.resolve(turns.get(conversationId))
    .then(() => send(id))
    .catch((error) => change(id, { error: error.message }));
  turns.set(conversationId, turn);
}

async function send(id) {
  const entry = outbox.now.find((each) => each.id === id);
  if (!entry) return;
  const attachmentId =
    entry.attachmentId ?? (entry.filename && (await upload(files.get(id), entry.address)));
  if (!outbox.now.some((each) => each.id === id)) return; // cancelled meanwhile
  change(id, { attachmentId });
  const content = { text: entry.text || undefined, attachment_id: attachmentId };
  const message = { client_msg_id: id, content, reply_to_seq: entry.replyTo };
  await call("POST", "/messages", { ...entry.address, ...message });
  // The socket brings it, in its place. Shown from here, it could come ahead of missed ones.
  discard(id);
}

async function upload(file, address) {
  if (!file) throw new Error("The file was lost when the page reloaded. Attach it again.");
  if (!crypto.subtle) throw new Error("Attaching needs HTTPS, or a server on this computer.");
  const sha256 = hex(await crypto.subtle.digest("SHA-256", await file.arrayBuffer()));
  const type = file.type || "application/octet-stream";
  const facts = { filename: file.name, content_type: type, size: file.size, sha256 };
  const declared = await call("POST", "/uploads", { ...address, ...facts });
  await request(onThisOrigin(declared.upload_url), {
    method: "PUT",
    body: file,
    signal: AbortSignal.timeout(UPLOAD_MS),
  });
  return declared.attachment_id;
}

onFrame((type, message) => type === "message.new" && discardStored([message]));
account.watch(() => outbox.set([]));
outbox.set(
  outbox.now.map((each) => ({
    ...each,
    error: each.error ?? "The page was reloaded before the answer came.",
  })),
);
