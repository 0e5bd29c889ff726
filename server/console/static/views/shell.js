// The signed-in page: the sidebar, and the view that the address names.

import { useEffect, useLayoutEffect } from "preact/hooks";
import { get } from "../lib/api.js";
import { useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { connection, Live, restarts } from "../lib/live.js";
import { useRoute } from "../lib/router.js";
import { account } from "../lib/session.js";
import { useValue } from "../lib/value.js";
import { AgentsPage } from "./agents.js";
import { Conversation } from "./conversation/conversation.js";
import { GroupSettings } from "./groups/group-settings.js";
import { Home } from "./home.js";
import { Invites } from "./groups/invites.js";
import { Join } from "./groups/join.js";
import { NewGroup } from "./groups/new-group.js";
import { NewMessage } from "./new-message.js";
import { Loaded } from "./parts.js";
import { Search } from "./search.js";
import { Sidebar } from "./sidebar.js";
import { Switcher } from "./switcher.js";

const VIEWS = {
  c: ([id, seq, words], me) =>
    html`<${Conversation} key=${id} id=${id} seq=${Number(seq) || null} words=${words} me=${me} />`,
  settings: ([id], me) => html`<${GroupSettings} key=${id} id=${id} me=${me} />`,
  search: ([words]) => html`<${Search} key=${words} words=${words ?? ""} />`,
  join: ([code]) => html`<${Join} key=${code} code=${code} />`,
  invites: () => html`<${Invites} />`,
  agents: (_, me) => html`<${AgentsPage} me=${me} />`,
  "new-group": (_, me) => html`<${NewGroup} me=${me} />`,
  "new-message": () => html`<${NewMessage} />`,
};

export function Shell() {
  const me = useLoad(() => get("/agents/me"), []);
  const [view, ...parts] = useRoute();
  const [state, restart] = [useValue(connection), useValue(restarts)];
  const show = Object.hasOwn(VIEWS, view) && VIEWS[view];
  useLayoutEffect(() => {
    const live = new Live(account.now.key);
    return () => live.close();
  }, []);
  useEffect(() => () => (document.title = "Moothall"), []);

  // Nothing is read before the socket has its place in the log, or a message could fall between.
  const ready = { ...me, data: state === "connecting" ? undefined : me.data };
  return html`<div class="shell ${show ? "in-view" : ""}" key=${restart}>
    <div class="banner" role="status">
      ${state === "reconnecting" && html`<p>Connection lost. Reconnecting… You will miss nothing.</p>`}
    </div>
    <${Loaded} from=${ready}>
      ${(self) => html`
        <button class="skip" onClick=${() => document.querySelector("main h1").focus()}>
          Skip the list
        </button>
        <${Sidebar} me=${self} view=${view} openId=${parts[0]} />
        <main>${show ? show(parts, self) : html`<${Home} me=${self} />`}</main>
        <${Switcher} />
      `}
    <//>
  </div>`;
}
