// Version 0.2 kept drafts and unsent messages in the tab. They are taken over after an upgrade.

import { identity } from "../session.js";
import { read } from "../storage.js";
import { changeDraft } from "./drafts.js";
import { outbox, sendAll } from "./outbox.js";

/** @param {string} name */
function take(name) {
  const value = read(sessionStorage, `moothall.${name}`);
  sessionStorage.removeItem(`moothall.${name}`);
  return value ?? [];
}

identity.watch((me) => {
  if (!me) return;
  for (const [id, { text, original }] of Object.entries(take("unfinished")))
    changeDraft(id, { text, replyTo: original?.seq });
  let at = Date.now();
  for (const { text, replyTo, filename, ...entry } of take("outbox")) {
    const files = filename ? [{ id: entry.id, name: filename, size: 0 }] : [];
    outbox.put(entry.id, { ...entry, draft: { text, replyTo, files }, at: at++ });
  }
  sendAll();
});
