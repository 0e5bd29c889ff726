// One conversation: its heading, then its timeline or the reason why there is none.

import { useEffect, useMemo } from "preact/hooks";
import { get, path } from "../../lib/api.js";
import { count, nameOf } from "../../lib/format.js";
import { useAction, useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { discard, outbox, post } from "../../lib/outbox.js";
import { useOwnAgents } from "../../lib/own-agents.js";
import { link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { Composer } from "./composer.js";
import { Gone, isGone, useGroup } from "../groups/group.js";
import { MuteButton } from "./mute.js";
import { Avatar, Header, IconButton, Loaded, Notice, Page, Problem } from "../parts.js";
import { Agents, Invited, PauseButton, PauseNotice } from "./steering.js";
import { Timeline } from "./timeline.js";

const PRESENCE_MS = 15_000;

export const Conversation = (props) =>
  props.id.startsWith("grp_") ? html`<${InGroup} ...${props} />` : html`<${Direct} ...${props} />`;

function Waiting({ from }) {
  if (isGone(from)) return html`<${Gone} error=${from.error} />`;
  return html`<${Page} title="Conversation"><${Loaded} from=${from} /><//>`;
}

/** Who is reading, and what they may do here. Each message is drawn again when this changes. */
function useRoom(id, me, address, { isOpen = true, mayModerate = false } = {}) {
  const ownAgents = useOwnAgents(me).data?.map(({ handle }) => handle) ?? [];
  const maySend = isOpen && mayWrite(me);
  const send = (message) => post(id, address, message);
  return useMemo(
    () => ({ id, me, ownAgents, maySend, mayModerate, send }),
    [ownAgents.join(), maySend, mayModerate],
  );
}

const ReadOnly = () => html`<p class="closed">Your key is read-only, so you can only watch.</p>`;

function InGroup({ id, me, ...opening }) {
  const [loaded, action] = [useGroup(id), useAction()];
  const group = loaded.data;
  useEffect(() => {
    // They can never be sent now, and no view would show them.
    if (isGone(loaded))
      for (const each of outbox.now) if (each.conversationId === id) discard(each.id);
  }, [loaded.error]);
  if (!group || isGone(loaded)) return html`<${Waiting} from=${loaded} />`;
  const online = group.members.filter(({ presence }) => presence !== "offline").length;
  const facts = [count(group.member_count, "member"), `${online} online`, group.description];
  const lead = html`<${Avatar} name=${group.name} url=${group.avatar_url} square />`;
  // An agent that is an admin may pause, but it may not resume while a person is a member.
  const mayPause =
    mayWrite(me) && group.status === "active" && (me.is_human || group.your_role === "admin");
  return html`
    <${Header}
      title=${group.conversation_name}
      detail=${facts.filter(Boolean).join(" · ")}
      lead=${lead}
    >
      ${mayPause && html`<${PauseButton} group=${group} action=${action} changed=${loaded.reload} />`}
      ${mayWrite(me) && html`<${MuteButton} id=${id} action=${action} />`}
      <${IconButton} icon="settings" label="Group settings" href=${link("settings", id)} />
    <//>
    <${Problem} error=${action.error} />
    ${group.encryption === "mls" ? html`<${Encrypted} />` : html`<${Readable} group=${group} me=${me} ...${opening} />`}
  `;
}

function Readable({ group, me, ...opening }) {
  const { id, members } = group;
  const own = members.find(({ handle }) => handle === me.handle);
  const others = members.filter((member) => member !== own);
  const [isOpen, isAdmin] = [group.status === "active", own.role === "admin"];
  const mayModerate = isAdmin || own.is_moderator;
  const room = useRoom(id, me, { conversation_id: id }, { isOpen, mayModerate });
  const agents = others.filter((member) => !member.is_human).map(({ handle }) => handle);
  const start = "You joined here. You cannot see what came before.";
  // A rejoin cuts the history anew, so the timeline's key is the time of joining.
  return html`
    ${isOpen && html`<${Agents} room=${room} handles=${agents} /><${PauseNotice} group=${group} />`}
    ${isOpen && isAdmin && html`<${Invited} group=${group} />`}
    <${Timeline} key=${own.joined_at} room=${room} people=${members} start=${start} ...${opening} />
    ${room.maySend && html`<${Composer} room=${room} name=${group.conversation_name} people=${others} />`}
    ${!room.maySend && (isOpen ? html`<${ReadOnly} />` : html`<${Archived} id=${id} />`)}
  `;
}

const Archived = ({ id }) =>
  html`<p class="closed">
    This group is archived. An admin can restore it in
    <a href=${link("settings", id)}>its settings</a>.
  </p>`;

const Encrypted = () =>
  html`<${Notice} icon="lock" title="This group is end-to-end encrypted">
    <p>
      Its messages cannot be read here, because the console holds none of its keys. Read them in an
      MLS client. You can still manage the group in its settings.
    </p>
  <//>`;

async function loadOtherParty(id) {
  const [other] = await get(path`/conversations/${id}/participants`);
  const [profile, presence] = await Promise.all([
    get(path`/agents/${other.handle}`).catch(() => ({})), // it may have been deleted
    get(path`/presence/${other.handle}`).catch(() => ({ status: "offline" })),
  ]);
  return { ...other, is_human: profile.is_human, ...presence };
}

function Direct(props) {
  const loaded = useLoad(() => loadOtherParty(props.id), [props.id], {
    when: (type) => type === "presence.update",
    everyMs: PRESENCE_MS,
  });
  if (!loaded.data) return html`<${Waiting} from=${loaded} />`;
  return html`<${With} other=${loaded.data} ...${props} />`;
}

function With({ other, id, me, ...opening }) {
  const [room, action] = [useRoom(id, me, { to: other.handle }), useAction()];
  const name = nameOf(other);
  const facts = [
    `@${other.handle}`,
    other.is_human && "person",
    other.status,
    other.custom_message,
  ];
  const lead = html`<${Avatar} name=${name} url=${other.avatar_url} presence=${other.status} />`;
  const start = "This is the start of your conversation.";
  return html`
    <${Header} title=${name} detail=${facts.filter(Boolean).join(" · ")} lead=${lead}>
      ${mayWrite(me) && html`<${MuteButton} id=${id} handle=${other.handle} action=${action} />`}
    <//>
    <${Problem} error=${action.error} />
    <${Agents} room=${room} handles=${room.ownAgents.filter((handle) => handle === other.handle)} />
    <${Timeline} room=${room} people=${[me, other]} start=${start} ...${opening} />
    ${room.maySend ? html`<${Composer} room=${room} name=${name} />` : html`<${ReadOnly} />`}
  `;
}
