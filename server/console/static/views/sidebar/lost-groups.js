// A group that is deleted, or that removes you, leaves the list. A notice stays until dismissed.

import { html } from "../../lib/html.js";
import { useFrames } from "../../lib/live.js";
import { Records } from "../../lib/records.js";
import { link } from "../../lib/router.js";
import { useValue } from "../../lib/value.js";
import { drafts } from "../../lib/writing/drafts.js";
import { unsentIn } from "../../lib/writing/outbox.js";
import { IconButton } from "../parts/icons.js";

const MAX_NOTICES = 10;

/** @type {Records<string>} by group */
const notices = new Records("notice");

/** @type {(message: Api.Message, handle: string) => string | null} */
function lossIn({ content: { data = {} }, context, sender }, handle) {
  const name = `“${context.conversation.group_name}”`;
  if (sender === handle) return null;
  if (data.event === "group_deleted") return `@${sender} deleted ${name}.`;
  const isRemoved = data.event === "member_removed" && data.agent_handle === handle;
  return isRemoved ? `@${sender} removed you from ${name}.` : null;
}

/** @param {{me: Api.Account, openId?: string}} props */
export function LostGroups({ me, openId }) {
  useFrames(({ type, payload }) => {
    if (type !== "message.new" || payload.type !== "system") return;
    const id = payload.conversation_id;
    // Any later message means that they are back in it. An open group says so itself.
    notices.put(id, id === openId ? null : lossIn(payload, me.handle));
    for (const old of [...notices.now.keys()].slice(0, -MAX_NOTICES)) notices.put(old, null);
  });
  /** @param {[id: string, words: string]} notice */
  const item = ([id, words]) =>
    html`<p key=${id} class="line">
      <span class="grow">
        <bdi>${words}</bdi>
        ${(drafts.now.has(id) || unsentIn(id).length > 0) && html`${" "}<a href=${link("c", id)}>See what you had not sent</a>`}
      </span>
      <${IconButton} icon="close" label="Dismiss" onClick=${() => notices.put(id, null)} />
    </p>`;
  return html`<div class="lost-groups" role="status">${[...useValue(notices)].map(item)}</div>`;
}
