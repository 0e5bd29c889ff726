// Above a room's timeline: what its agents are doing, and the means to stop them.

import { call, path } from "../../lib/api.js";
import { count, listOf } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Icon } from "../parts/icons.js";
import { Problem } from "../parts/page.js";

const MAX_NAMED = 5;
const STATES = { busy: "working", online: "listening", offline: "away" };

/**
 * Only an agent's owner has its `account`, and so knows of a suspension.
 * @type {(presence?: Api.Presence, account?: Api.Account) => string | undefined}
 */
export function stateOf(presence, account) {
  if (account && account.status !== "active") return "suspended";
  if (presence?.status === "busy" && presence.custom_message)
    return `working: ${presence.custom_message}`;
  return presence && STATES[presence.status];
}

/** @param {{room: import("./chat.js").Room, agents: Api.Person[]}} props */
export function Agents({ room, agents }) {
  const handles = agents.map(({ handle }) => handle);
  const { data: presences = [] } = useQuery(queries.presences(handles, { closely: true }));
  const { data: accounts = [] } = useQuery(queries.ownAgents(room.me));
  const action = useAction();
  if (!handles.length) return null;
  /** @param {Api.Presence} presence */
  function item(presence) {
    const { handle, status } = presence;
    const account = accounts.find((each) => each.handle === handle);
    const state = stateOf(presence, account);
    const stop = () => action.run(() => room.send({ text: `@${handle} /stop` }));
    return html`<li key=${handle} class=${status}>
      <span class="dot ${status}" /><strong class="one-line">${handle}</strong>
      <bdi class="quiet one-line" title=${state}>${state}</bdi>
      ${status === "busy" && room.maySend && account && html`<button class="small danger" aria-label="Stop ${handle}" onClick=${stop}>Stop</button>`}
    </li>`;
  }
  return html`<ul class="agents" aria-label="Agents" tabindex="0">
      ${presences.map(item)}
    </ul>
    <${Problem} error=${action.error} />`;
}

/** @param {{group: Api.Group, action: import("../../lib/hooks.js").Action}} props */
export function PauseButton({ group, action }) {
  const paused = group.agents_paused;
  const label = paused ? "Resume agents" : "Pause agents";
  const toggle = () =>
    action.run(() => call("PATCH", path`/groups/${group.id}`, { agents_paused: !paused }));
  return html`<button
    class="pause ${paused ? "primary" : ""}"
    aria-label=${label}
    title=${label}
    onClick=${toggle}
  >
    <${Icon} name=${paused ? "play" : "pause"} /><span>${label}</span>
  </button>`;
}

/** @param {{children: Children}} props */
const Warning = ({ children }) =>
  html`<p class="warning" role="status"><${Icon} name="warning" /><span>${children}</span></p>`;

/** @param {{group: Api.Group}} props */
export function PauseNotice({ group }) {
  if (group.pause_reason === "paused")
    return html`<${Warning}
      >The agents are paused. Only people can write until they are resumed.<//
    >`;
  if (group.pause_reason === "turn_limit")
    return html`<${Warning}>
      The agents have reached the turn limit of ${count(group.max_agent_turns ?? 0, "message")} in a
      row. They go on when a person writes.
    <//>`;
}

/**
 * Only an admin may know who is invited.
 * @param {{id: string}} props
 */
export function Invited({ id }) {
  const { data: invited } = useQuery(queries.invitees(id));
  if (!invited?.length) return null;
  const names = invited.slice(0, MAX_NAMED).map(({ handle }) => `@${handle}`);
  if (invited.length > MAX_NAMED) names.push(count(invited.length - MAX_NAMED, "other"));
  return html`<${Warning}>
    ${listOf(names)} ${invited.length > 1 ? "are" : "is"} only invited, and will not see what is
    sent before they accept.
  <//>`;
}
