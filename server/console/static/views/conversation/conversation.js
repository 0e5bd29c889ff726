// One conversation: its heading, then its messages or the reason why there are none.

import { count, inOneLine, nameOf } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { link } from "../../lib/router.js";
import { isViewer, mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Gone, isGone } from "../groups/gone.js";
import { Avatar } from "../parts/avatar.js";
import { IconButton } from "../parts/icons.js";
import { Header, Loaded, Notice, Page, Problem } from "../parts/page.js";
import { Chat } from "./chat.js";
import { Invited } from "./invited.js";
import { MuteButton } from "./mute.js";
import { PauseButton, PauseNotice } from "./pausing.js";
import { Stranded } from "./unsent.js";

/**
 * @typedef {object} Opening
 * @property {string} id
 * @property {Api.Account} me
 * @property {number | null} seq where to open it, if not at what is unread
 * @property {string} [words] those of a search, to be marked there
 */
/** @typedef {Opening & {context: Api.Context}} Opened */

/** @param {Opening} props */
export function Conversation(props) {
  const { id, me } = props;
  const isGroup = id.startsWith("grp_");
  /** @type {import("../../lib/state/cache.js").Query<Api.Group | Api.Person>} */
  const query = isGroup ? queries.group(id) : queries.otherParty(id);
  const [about, context] = [useQuery(query), useQuery(queries.context(id))];
  const gone = [about, context].find(isGone);
  if (gone) return html`<${Gone} error=${gone.error} /><${Stranded} id=${id} me=${me} />`;
  const waiting = [about, context].find(({ data }) => !data);
  if (waiting) return html`<${Page} title="Conversation"><${Loaded} from=${waiting} /><//>`;
  return isGroup
    ? html`<${InGroup} group=${about.data} context=${context.data} ...${props} />`
    : html`<${Direct} other=${about.data} context=${context.data} ...${props} />`;
}

/** @param {Opened & {group: Api.Group}} props */
function InGroup(props) {
  const { group, id, me } = props;
  const action = useAction();
  const online = group.members.filter((one) => one.presence !== "offline" || isViewer(one)).length;
  const facts = [count(group.member_count, "member"), `${online} online`, group.description];
  const lead = html`<${Avatar} name=${group.name} url=${group.avatar_url} square />`;
  // An agent that is an admin may pause, but it may not resume while a person is a member.
  const mayPause =
    mayWrite(me) && group.status === "active" && (me.is_human || group.your_role === "admin");
  return html`
    <${Header} title=${group.conversation_name} detail=${inOneLine(facts)} lead=${lead}>
      ${mayPause && html`<${PauseButton} group=${group} action=${action} />`}
      ${mayWrite(me) && html`<${MuteButton} id=${id} action=${action} />`}
      <${IconButton} icon="settings" label="Group settings" href=${link("settings", id)} />
    <//>
    <${Problem} error=${action.error} />
    ${group.encryption === "mls" ? html`<${Encrypted} />` : html`<${Readable} ...${props} />`}
  `;
}

/** @param {Opened & {group: Api.Group}} props */
function Readable({ group, ...opened }) {
  const { id, members } = group;
  const own = members.find(({ handle }) => handle === opened.me.handle);
  const others = members.filter((member) => member !== own);
  const [isOpen, isAdmin] = [group.status === "active", own?.role === "admin"];
  const start =
    own?.joined_at === group.created_at
      ? "This is the start of the group."
      : "You joined here. You cannot see what came before.";
  // A rejoin cuts the history anew, so the key is the time of joining.
  return html`<${Chat}
    key=${own?.joined_at}
    ...${opened}
    name=${group.conversation_name}
    address=${{ conversation_id: id }}
    people=${members}
    mentionable=${others}
    agents=${isOpen ? others.filter((member) => !member.is_human) : []}
    mayModerate=${isAdmin || own?.is_moderator}
    group=${group}
    retention=${group.message_expiry_seconds}
    start=${start}
    closed=${!isOpen && html`<${Archived} id=${id} />`}
  >
    ${isOpen && html`<${PauseNotice} group=${group} me=${opened.me} />`}
    ${isOpen && isAdmin && html`<${Invited} id=${id} />`}
  <//>`;
}

/** @param {{id: string}} props */
const Archived = ({ id }) =>
  html`This group is archived. An admin can restore it in
    <a href=${link("settings", id)}>its settings</a>.`;

const Encrypted = () =>
  html`<${Notice} icon="lock" title="This group is end-to-end encrypted">
    <p>
      Its messages cannot be read here, because the console holds none of its keys. Read them in an
      MLS client. You can still manage the group in its settings.
    </p>
  <//>`;

/** @param {Opened & {other: Api.Person}} props */
function Direct({ other, ...opened }) {
  const { id, me } = opened;
  const [action, name] = [useAction(), nameOf(other)];
  const presence = useQuery(queries.presences([other.handle])).data?.[0];
  const { data: own = [] } = useQuery(queries.ownAgents(me));
  const facts = [
    `@${other.handle}`,
    other.is_human && "person",
    presence?.status,
    presence?.custom_message,
  ];
  const lead = html`<${Avatar}
    name=${name}
    url=${other.avatar_url}
    presence=${presence?.status}
  />`;
  return html`
    <${Header} title=${name} detail=${inOneLine(facts)} lead=${lead}>
      ${mayWrite(me) && html`<${MuteButton} id=${id} handle=${other.handle} action=${action} />`}
    <//>
    <${Problem} error=${action.error} />
    <${Chat}
      ...${opened}
      name=${name}
      address=${{ to: other.handle }}
      people=${[me, other]}
      agents=${own.filter(({ handle }) => handle === other.handle)}
      start="This is the start of your conversation."
    />
  `;
}
