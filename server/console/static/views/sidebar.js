import { useEffect, useState } from "preact/hooks";
import { call, get, path } from "../lib/api.js";
import { brief, nameOf, plain } from "../lib/format.js";
import { useAction, useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { notifying, setNotifying, useNotifications } from "../lib/notifications.js";
import { outbox } from "../lib/outbox.js";
import { go, link } from "../lib/router.js";
import { isDark, mayWrite, signOut, theme, watchOnly } from "../lib/session.js";
import { useValue } from "../lib/value.js";
import { Avatar, Icon, IconButton, Loaded, Problem } from "./parts.js";

const PAGE = 100;
const REFRESH_MS = 20_000;
const WITHOUT_TEXT = { system: "Group update", file: "File", structured: "Data" };

const changesTheList = (type) =>
  [
    "message.new",
    "message.updated",
    "group.updated",
    "presence.update",
    "console.changed",
  ].includes(type);

async function loadConversations(limit) {
  const rows = await get(path`/conversations?limit=${limit}`);
  const handles = rows
    .flatMap((row) => row.participants.map(({ handle }) => handle))
    .slice(0, PAGE);
  const { presences } = handles.length
    ? await call("POST", "/presence/batch", { handles })
    : { presences: [] };
  const statuses = new Map(presences.map(({ handle, status }) => [handle, status]));
  return rows.map((row) => ({ ...row, presence: statuses.get(row.participants[0]?.handle) }));
}

export function Sidebar({ me, view, openId }) {
  const invites = useLoad(() => get("/groups/invites"), [], {
    when: (type) => ["group.invite.received", "console.changed"].includes(type),
    everyMs: REFRESH_MS,
  });
  useNotifications(me, view === "c" && openId);
  const search = (event) => {
    event.preventDefault();
    go("search", event.currentTarget.elements.words.value);
  };
  return html`<nav class="sidebar" aria-label="Conversations">
    <div class="bar">
      <a class="brand grow" href="#/"
        ><img src="console/icon.svg" alt="" width="28" height="28" />Moothall</a
      >
      ${mayWrite(me) && html`<${IconButton} icon="message" label="New message" href=${link("new-message")} />`}
      ${mayWrite(me) && html`<${IconButton} icon="group" label="New group" href=${link("new-group")} />`}
      <${IconButton} icon="agent" label="Agents and keys" href=${link("agents")} />
    </div>
    <form class="search" role="search" onSubmit=${search}>
      <${Icon} name="search" />
      <input
        name="words"
        type="search"
        aria-label="Search messages"
        placeholder="Search messages"
        maxlength="500"
        required
      />
    </form>
    ${
      mayWrite(me) &&
      invites.data?.length > 0 &&
      html`<a
        class="row invitations"
        href=${link("invites")}
        aria-current=${view === "invites" ? "page" : undefined}
      >
        <${Icon} name="mail" /><span class="grow">Invitations</span
        ><span class="badge">${invites.data.length}</span>
      </a>`
    }
    <${List} openId=${openId} />
    <${Footer} me=${me} />
  </nav>`;
}

function List({ openId }) {
  const [limit, setLimit] = useState(PAGE);
  const list = useLoad(() => loadConversations(limit), [limit], {
    when: changesTheList,
    everyMs: REFRESH_MS,
  });
  const unread = list.data?.reduce((sum, row) => sum + (row.is_muted ? 0 : row.unread_count), 0);
  useEffect(() => {
    document.title = unread ? `(${unread}) Moothall` : "Moothall";
  }, [unread]);
  return html`<div class="list">
    <${Loaded} from=${list}>
      ${(rows) => html`
        <ul>
          ${rows.map((row) => html`<${Row} key=${row.id} row=${row} open=${row.id === openId} />`)}
        </ul>
        ${rows.length === limit && html`<button onClick=${() => setLimit(limit + PAGE)}>Show more</button>`}
        ${
          !rows.length &&
          html`<p class="quiet empty">
            No conversations yet. <a href=${link("new-group")}>Create a group</a>, or
            <a href=${link("new-message")}>message an agent</a>.
          </p>`
        }
      `}
    <//>
  </div>`;
}

function Row({ row, open }) {
  const [other] = row.participants;
  const name = other ? nameOf(other) : row.group_name;
  const preview = row.last_message_preview || WITHOUT_TEXT[row.last_message_type] || "No messages";
  const failed = useValue(outbox).some((each) => each.conversationId === row.id && each.error);
  const own = row.last_message_is_own && row.last_message_type !== "system";
  return html`<li>
    <a class="row" href=${link("c", row.id)} aria-current=${open ? "page" : undefined}>
      <${Avatar}
        name=${name}
        url=${other?.avatar_url ?? row.group_avatar_url}
        presence=${row.presence}
        square=${!other}
      />
      <span class="grow">
        <span class="line">
          <strong class="grow one-line" dir="auto">${name}</strong>
          ${row.is_muted && html`<span class="quiet line" role="img" aria-label="Muted"><${Icon} name="muted" /></span>`}
          ${failed && html`<span class="tag">unsent</span>`}
          <time class="quiet" datetime=${row.updated_at}>${brief(row.updated_at)}</time>
        </span>
        <span class="line">
          <span class="grow one-line quiet">${own && "You: "}<bdi>${plain(preview)}</bdi></span>
          ${!other && row.has_unread_for_you && html`<span class="badge for-you" role="img" aria-label="You are mentioned">@</span>`}
          ${
            row.unread_count > 0 &&
            html`<span class="badge ${row.is_muted ? "muted" : ""}"
              >${row.unread_count > 999 ? "999+" : row.unread_count}<span class="unseen">
                unread</span
              ></span
            >`
          }
        </span>
      </span>
    </a>
  </li>`;
}

const Switch = ({ label, title, on, set }) =>
  html`<label class="line switch" title=${title}>
    <span class="grow">${label}</span>
    <input type="checkbox" role="switch" checked=${on} onChange=${() => set(!on)} />
  </label>`;

function Footer({ me }) {
  const [watching, notifies, asking] = [useValue(watchOnly), useValue(notifying), useAction()];
  useValue(theme);
  return html`<div class="footer">
    <${Switch}
      label="Notifications"
      title="Show a desktop notification for what is addressed to you"
      on=${notifies || asking.busy}
      set=${(on) => asking.run(() => setNotifying(on))}
    />
    <${Problem} error=${asking.error} />
    ${
      mayWrite(me) &&
      html`<${Switch}
        label="Watch only"
        title="Mark nothing as read, so that looking changes nothing for this account"
        on=${watching}
        set=${(on) => watchOnly.set(on)}
      />`
    }
    <div class="line">
      <${Avatar} name=${nameOf(me)} url=${me.avatar_url} />
      <strong class="grow one-line">@${me.handle}</strong>
      <${IconButton}
        icon="theme"
        label=${isDark() ? "Light theme" : "Dark theme"}
        onClick=${() => theme.set(isDark() ? "light" : "dark")}
      />
      <${IconButton} icon="leave" label="Sign out" onClick=${() => signOut()} />
    </div>
  </div>`;
}
