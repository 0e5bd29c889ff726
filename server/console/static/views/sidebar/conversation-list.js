import { useRef, useState } from "preact/hooks";
import { brief, plain, titleOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { useValue } from "../../lib/value.js";
import { drafts } from "../../lib/writing/drafts.js";
import { delays, outbox, unsentIn } from "../../lib/writing/outbox.js";
import { Avatar } from "../parts/avatar.js";
import { Icon } from "../parts/icons.js";
import { Loaded } from "../parts/page.js";

const PAGE = 100;
/** @type {Record<string, string>} */
const WITHOUT_TEXT = { system: "Group update", file: "File", structured: "Data" };

/** @param {{me: Api.Account, openId?: string}} props */
export function List({ me, openId }) {
  const [limit, setLimit] = useState(PAGE);
  const answer = useQuery(queries.conversations(limit));
  const shown = useRef(answer.data); // the rows stay while more are fetched
  const rows = (shown.current = answer.data ?? shown.current);
  const handles = rows?.flatMap((row) => row.participants.map(({ handle }) => handle)) ?? [];
  const { data: presences = [] } = useQuery(queries.presences(handles));
  const statuses = new Map(presences.map(({ handle, status }) => [handle, status]));
  /** @param {Api.Listed} row */
  const item = (row) =>
    html`<${Row}
      key=${row.id}
      row=${row}
      presence=${statuses.get(row.participants[0]?.handle)}
      open=${row.id === openId}
    />`;
  return html`<div class="list">
    <${Loaded} from=${{ ...answer, data: rows }}>
      ${() => html`
        <ul>
          ${rows?.map(item)}
        </ul>
        ${rows?.length === limit && html`<button onClick=${() => setLimit(limit + PAGE)}>Show more</button>`}
        ${!rows?.length && html`<${Empty} me=${me} />`}
      `}
    <//>
  </div>`;
}

/** @param {{me: Api.Account}} props */
const Empty = ({ me }) =>
  html`<p class="quiet empty">
    No conversations yet.
    ${mayWrite(me) && html`${" "}<a href=${link("new-group")}>Create a group</a>, or <a href=${link("new-message")}>message an agent</a>.`}
  </p>`;

/** @param {{row: Api.Listed, presence?: string, open: boolean}} props */
function Row({ row, presence, open }) {
  const [other] = row.participants;
  const preview = row.last_message_preview || WITHOUT_TEXT[row.last_message_type] || "No messages";
  const own = row.last_message_is_own && row.last_message_type !== "system";
  return html`<li>
    <a class="row" href=${link("c", row.id)} aria-current=${open ? "page" : undefined}>
      <${Avatar}
        name=${titleOf(row)}
        url=${other?.avatar_url ?? row.group_avatar_url}
        presence=${presence}
        square=${!other}
      />
      <span class="grow">
        <span class="line">
          <strong class="grow one-line" dir="auto">${titleOf(row)}</strong>
          ${row.is_muted && html`<span class="quiet line" role="img" aria-label="Muted"><${Icon} name="muted" /></span>`}
          ${row.group_status === "archived" && html`<span class="tag plain">archived</span>`}
          <${Unfinished} id=${row.id} open=${open} />
          <time class="quiet" datetime=${row.updated_at}>${brief(row.updated_at)}</time>
        </span>
        <span class="line">
          <span class="grow one-line quiet">${own && "You: "}<bdi>${plain(preview)}</bdi></span>
          ${!other && row.has_unread_for_you && html`<span class="badge for-you" role="img" aria-label="You are mentioned">@</span>`}
          ${row.unread_count > 0 && html`<${UnreadCount} row=${row} />`}
        </span>
      </span>
    </a>
  </li>`;
}

/** @param {{row: Api.Listed}} props */
const UnreadCount = ({ row: { unread_count: count, is_muted: isMuted } }) =>
  html`<span class="badge ${isMuted ? "muted" : ""}"
    >${count > 999 ? "999+" : count}<span class="unseen"> unread</span></span
  >`;

/** @param {{id: string, open: boolean}} props */
function Unfinished({ id, open }) {
  useValue(outbox);
  const [delay, hasDraft] = [useValue(delays)[id], useValue(drafts).has(id)];
  if (unsentIn(id).some(({ refusal }) => refusal || delay))
    return html`<span class="tag">unsent</span>`;
  return hasDraft && !open && html`<span class="tag plain">draft</span>`;
}
