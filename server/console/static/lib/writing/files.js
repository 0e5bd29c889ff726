// Files that are attached to a draft or an unsent message. They are kept in IndexedDB until sent.

import { createStore, del, get, keys, set } from "idb-keyval";
import { call, hex, newId, onThisOrigin, request } from "../api.js";
import { unsaved } from "../records.js";
import { identity, signedOut } from "../session.js";

const UPLOAD_MS = 10 * 60_000;

/** @typedef {{id: string, name: string, size: number}} KeptFile */

const store = createStore("moothall", "files");
/** @type {Map<string, File>} those that IndexedDB does not hold, or not yet */
const inMemory = new Map();
const ignore = () => {};

/**
 * @param {File} file
 * @returns {KeptFile}
 */
export function keepFile(file) {
  const id = `${identity.now?.id}.${newId()}`;
  inMemory.set(id, file);
  unsaved.add(id);
  save(id, file).catch(ignore);
  return { id, name: file.name, size: file.size };
}

/**
 * A private window of Safari's keeps bytes, but no file.
 * @param {File} file
 */
const contentOf = async (file) => ({ bytes: await file.arrayBuffer(), type: file.type });

/** @type {(id: string, file: File) => Promise<void>} */
async function save(id, file) {
  const content = await contentOf(file);
  if (inMemory.has(id)) await set(id, content, store);
  release(id);
}

/** @param {string} id */
function release(id) {
  inMemory.delete(id);
  unsaved.delete(id);
}

/** @param {string} id */
export function forgetFile(id) {
  release(id);
  del(id, store).catch(ignore);
}

/**
 * @param {KeptFile} kept
 * @param {Api.Address} address
 * @returns {Promise<string>} the attachment's id
 */
export async function upload({ id, name }, address) {
  const { id: accountId } = identity.now ?? {};
  const file = inMemory.get(id);
  const { bytes, type } = (await (file ? contentOf(file) : get(id, store)).catch(ignore)) ?? {};
  if (!bytes) throw new Error(`The browser no longer has ${name}. Attach it again.`);
  if (!crypto.subtle) throw new Error("Attaching needs HTTPS, or a server on this computer.");
  const sha256 = hex(await crypto.subtle.digest("SHA-256", bytes));
  if (identity.now?.id !== accountId) throw new Error("You are signed out.");
  const contentType = type || "application/octet-stream";
  const facts = { filename: name, content_type: contentType, size: bytes.byteLength, sha256 };
  const declared = await call("POST", "/uploads", { ...address, ...facts });
  await request(onThisOrigin(declared.upload_url), {
    method: "PUT",
    body: bytes,
    signal: AbortSignal.timeout(UPLOAD_MS),
  });
  return declared.attachment_id;
}

signedOut.watch(async (accountId) => {
  const all = /** @type {string[]} */ (await keys(store).catch(() => []));
  for (const id of [...all, ...inMemory.keys()]) if (id.startsWith(`${accountId}.`)) forgetFile(id);
});
