// The signed-in page: the sidebar, and the view that the address names.

import { useEffect, useLayoutEffect } from "preact/hooks";
import { usePageEvent } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { connection, Live, restarts, sendFrame } from "../lib/live.js";
import { useNotifications } from "../lib/notifications.js";
import { watchOnly } from "../lib/preferences.js";
import { useRoute } from "../lib/router.js";
import { mayWrite } from "../lib/session.js";
import { useQuery } from "../lib/state/cache.js";
import * as queries from "../lib/state/queries.js";
import { useValue } from "../lib/value.js";
import { AgentsPage } from "./agents/agents.js";
import { Conversation } from "./conversation/conversation.js";
import { GroupSettings } from "./groups/group-settings.js";
import { Invites } from "./groups/invites.js";
import { Join } from "./groups/join.js";
import { NewGroup } from "./groups/new-group.js";
import { NeedsYou } from "./needs-you.js";
import { NewMessage } from "./new-message.js";
import { Loaded, Notice, Page } from "./parts/page.js";
import { DevicesPage } from "./people/devices.js";
import { Search } from "./search.js";
import { Sidebar } from "./sidebar/sidebar.js";
import { Switcher } from "./switcher.js";
import { TurnPage } from "./turns/place.js";

/** @type {Record<string, (parts: string[], me: Api.Account) => Children>} */
const VIEWS = {
  c: ([id = "", seq, words], me) =>
    html`<${Conversation} key=${id} id=${id} seq=${seqIn(seq)} words=${words} me=${me} />`,
  settings: ([id], me) => html`<${GroupSettings} key=${id} id=${id} me=${me} />`,
  search: ([words]) => html`<${Search} key=${words} words=${words ?? ""} />`,
  join: ([code]) => html`<${Join} key=${code} code=${code} />`,
  turn: ([id], me) => html`<${TurnPage} key=${id} id=${id} me=${me} />`,
  approval: ([id], me) => html`<${TurnPage} key=${id} id=${id} me=${me} startsOpen=${false} />`,
  devices: (_, me) => html`<${DevicesPage} me=${me} />`,
  "needs-you": (_, me) => html`<${NeedsYou} me=${me} />`, // on a phone, home is the list
  invites: () => html`<${Invites} />`,
  agents: (_, me) => html`<${AgentsPage} me=${me} />`,
  "new-group": (_, me) => html`<${NewGroup} me=${me} />`,
  "new-message": () => html`<${NewMessage} />`,
};
const FOR_WRITERS = ["join", "invites", "devices", "new-group", "new-message"];

/** @param {string} [part] */
const seqIn = (part = "") => (/^\d{1,15}$/.test(part) && Number(part)) || null;

/** @param {{apiKey: string}} props */
export function Shell({ apiKey }) {
  const me = useQuery(queries.me);
  const [view, ...parts] = useRoute();
  const [state, restart] = [useValue(connection), useValue(restarts)];
  useLayoutEffect(() => {
    const live = new Live(apiKey);
    return () => live.close();
  }, []);
  useEffect(() => () => void (document.title = "Moothall"), []);

  // All is read again when the socket has its place in the log, so reading earlier would be wasted.
  const ready = { ...me, data: state === "connecting" ? undefined : me.data };
  return html`<div class="shell ${Object.hasOwn(VIEWS, view) ? "in-view" : ""}" key=${restart}>
    <div class="banner" role="status">
      ${state === "reconnecting" && html`<p>Connection lost. Reconnecting… You will miss nothing.</p>`}
    </div>
    <${Loaded} from=${ready}>
      ${(/** @type {Api.Account} */ self) => html`<${Panes} me=${self} view=${view} parts=${parts} />`}
    <//>
  </div>`;
}

/** @param {{me: Api.Account, view: string, parts: string[]}} props */
function Panes({ me, view, parts }) {
  useNotifications(me, view === "c" ? parts[0] : null);
  useViewing(me);
  function main() {
    if (!Object.hasOwn(VIEWS, view)) return html`<${NeedsYou} me=${me} />`;
    if (FOR_WRITERS.includes(view) && !mayWrite(me)) return html`<${ReadOnly} />`;
    return VIEWS[view](parts, me);
  }
  const skip = () => /** @type {HTMLElement} */ (document.querySelector("main h1")).focus();
  return html`
    <button class="skip" onClick=${skip}>Skip the list</button>
    <${Sidebar} me=${me} view=${view} openId=${parts[0]} />
    <main>${main()}</main>
    <${Switcher} />
  `;
}

const ReadOnly = () =>
  html`<${Page} title="Not available">
    <${Notice} icon="lock" title="Your key is read-only">
      <p>To join a group, make one or write a message, sign in with a key that has full access.</p>
    <//>
  <//>`;

/**
 * A person is online while the console is in view, unless they only watch.
 * @param {Api.Account} me
 */
function useViewing(me) {
  const [state, watching] = [useValue(connection), useValue(watchOnly)];
  function tell() {
    if (me.is_human && mayWrite(me))
      sendFrame("presence.viewing", { viewing: !document.hidden && !watching });
  }
  useEffect(tell, [state, watching]);
  usePageEvent("visibilitychange", tell);
}
