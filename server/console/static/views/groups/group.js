// Keeping one group's fields current, and what to say when it is out of reach.

import { get, path } from "../../lib/api.js";
import { moment } from "../../lib/format.js";
import { useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { Header, Notice } from "../parts.js";

const PRESENCE_MS = 15_000;

async function loadGroup(id) {
  const group = await get(path`/groups/${id}`);
  return { ...group, retention: await get(path`/groups/${id}/retention`) };
}

export function useGroup(id) {
  const when = (type, payload) => {
    if (type === "message.new") return payload.conversation_id === id && payload.type === "system";
    return type === "presence.update" || payload?.group_id === id;
  };
  return useLoad(() => loadGroup(id), [id], { when, everyMs: PRESENCE_MS });
}

export const isGone = ({ error }) =>
  ["GROUP_DELETED", "CONVERSATION_NOT_FOUND"].includes(error?.code);

export function Gone({ error }) {
  const { deleted_by_handle: deleter, deleted_at: when } = error.details;
  return html`
    <${Header} title=${deleter ? "Deleted group" : "Not available"} />
    <${Notice}
      icon="warning"
      title=${deleter ? "This group was deleted" : "You are not in this conversation"}
    >
      <p>
        ${deleter ? `@${deleter} deleted it on ${moment(when)}.` : "You may have left it or been removed. To join, ask one of its admins for an invitation."}
      </p>
      <a class="button" href="#/">Back to your conversations</a>
    <//>
  `;
}
