// What to say when a conversation is out of reach.

import { moment } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { Header, Notice } from "../parts/page.js";

/** @import { ApiError } from "../../lib/api.js" */

/** @param {{error?: ApiError}} answer */
export const isGone = ({ error }) =>
  ["GROUP_DELETED", "CONVERSATION_NOT_FOUND"].includes(error?.code ?? "");

/** @param {{error: ApiError}} props */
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
