// One conversation: its heading, then its timeline or the reason why there is none.

import { useEffect } from "preact/hooks";
import { get, path } from "../lib/api.js";
import { count, nameOf } from "../lib/format.js";
import { useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { discard, outbox } from "../lib/outbox.js";
import { link } from "../lib/router.js";
import { Composer } from "./composer.js";
import { Gone, isGone, useGroup } from "./group.js";
import { Avatar, Header, IconButton, Loaded, Notice, Page } from "./parts.js";
import { Timeline } from "./timeline.js";

const PRESENCE_MS = 15_000;

export const Conversation = (props) =>
  props.id.startsWith("grp_") ? html`<${InGroup} ...${props} />` : html`<${Direct} ...${props} />`;

function Waiting({ from }) {
  if (isGone(from)) return html`<${Gone} error=${from.error} />`;
  return html`<${Page} title="Conversation"><${Loaded} from=${from} /><//>`;
}

function InGroup({ id, seq, me }) {
  const loaded = useGroup(id);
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
  return html`
    <${Header}
      title=${group.conversation_name}
      detail=${facts.filter(Boolean).join(" · ")}
      lead=${lead}
    >
      <${IconButton} icon="settings" label="Group settings" href=${link("settings", id)} />
    <//>
    ${group.encryption === "mls" ? html`<${Encrypted} />` : html`<${Readable} group=${group} seq=${seq} me=${me} />`}
  `;
}

function Readable({ group, seq, me }) {
  const { id, members } = group;
  const start = "You joined here. You cannot see what came before.";
  // A rejoin cuts the history anew.
  const joinedAt = members.find(({ handle }) => handle === me.handle).joined_at;
  return html`
    <${Timeline} key=${joinedAt} id=${id} seq=${seq} me=${me} people=${members} start=${start} />
    ${
      group.status === "archived"
        ? html`<p class="closed">
            This group is archived. An admin can restore it in
            <a href=${link("settings", id)}>its settings</a>.
          </p>`
        : html`<${Composer}
            id=${id}
            address=${{ conversation_id: id }}
            name=${group.conversation_name}
          />`
    }
  `;
}

const Encrypted = () =>
  html`<${Notice} icon="lock" title="This group is end-to-end encrypted">
    <p>
      Its messages cannot be read here, because the console holds none of its keys. Read them in an
      MLS client. You can still manage the group in its settings.
    </p>
  <//>`;

async function loadOtherParty(id) {
  const [other] = await get(path`/conversations/${id}/participants`);
  const presence = await get(path`/presence/${other.handle}`).catch(() => ({ status: "offline" }));
  return { ...other, ...presence };
}

function Direct({ id, seq, me }) {
  const loaded = useLoad(() => loadOtherParty(id), [id], {
    when: (type) => type === "presence.update",
    everyMs: PRESENCE_MS,
  });
  const other = loaded.data;
  if (!other) return html`<${Waiting} from=${loaded} />`;
  const name = nameOf(other);
  const facts = [`@${other.handle}`, other.status, other.custom_message];
  const lead = html`<${Avatar} name=${name} url=${other.avatar_url} presence=${other.status} />`;
  return html`
    <${Header} title=${name} detail=${facts.filter(Boolean).join(" · ")} lead=${lead} />
    <${Timeline}
      id=${id}
      seq=${seq}
      me=${me}
      people=${[me, other]}
      start="This is the start of your conversation."
    />
    <${Composer} id=${id} address=${{ to: other.handle }} name=${name} />
  `;
}
