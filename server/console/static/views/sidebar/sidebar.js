import { useEffect } from "preact/hooks";
import { html } from "../../lib/html.js";
import { go, link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { refreshAll, useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { attention } from "../../lib/turns/queries.js";
import { countOf } from "../needs-you.js";
import { Icon, IconButton } from "../parts/icons.js";
import { List } from "./conversation-list.js";
import { Footer } from "./footer.js";
import { LostGroups } from "./lost-groups.js";

/** @param {{me: Api.Account, view: string, openId?: string}} props */
export const Sidebar = ({ me, view, openId }) =>
  html`<nav class="sidebar" aria-label="Conversations">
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
    <${Attention} me=${me} isOpen=${["", "needs-you"].includes(view)} />
    ${mayWrite(me) && html`<${Invitations} isOpen=${view === "invites"} />`}
    <${LostGroups} me=${me} openId=${openId} />
    <${List} me=${me} openId=${openId} />
    <${Footer} me=${me} />
  </nav>`;

/** @param {On<HTMLFormElement>} event */
function search(event) {
  event.preventDefault();
  go("search", event.currentTarget.words.value);
  refreshAll(); // the same words lead to the same address, but may find more by now
}

/** @param {{me: Api.Account, isOpen: boolean}} props */
function Attention({ me, isOpen }) {
  const count = countOf(useQuery(attention(me)).data);
  useEffect(() => {
    document.title = count ? `(${count}) Moothall` : "Moothall";
  }, [count]);
  return html`<a
    class="row shortcut"
    href=${link("needs-you")}
    aria-current=${isOpen ? "page" : undefined}
  >
    <${Icon} name="inbox" /><span class="grow">Needs you</span
    >${count > 0 && html`<span class="badge for-you">${count}</span>`}
  </a>`;
}

/** @param {{isOpen: boolean}} props */
function Invitations({ isOpen }) {
  const { data: invites } = useQuery(queries.invites);
  if (!invites?.length) return null;
  return html`<a
    class="row shortcut invitations"
    href=${link("invites")}
    aria-current=${isOpen ? "page" : undefined}
  >
    <${Icon} name="mail" /><span class="grow">Invitations</span
    ><span class="badge">${invites.length}</span>
  </a>`;
}
