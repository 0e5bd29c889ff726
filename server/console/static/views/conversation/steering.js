// Above a room's timeline: what its agents are doing, and the means to stop them.

import { call, get, path } from "../../lib/api.js";
import { count } from "../../lib/format.js";
import { useAction, useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { Icon, Problem } from "../parts.js";

// Only an agent's contacts are told of its presence, so it is also asked for.
const PRESENCE_MS = 2000;
const INVITEES_MS = 15_000;
const MAX_AGENTS = 100;
const MAX_NAMED = 5;
const STATES = { busy: "working", online: "listening", offline: "away" };

export const stateOf = ({ status, custom_message: what }) =>
  status === "busy" && what ? `working: ${what}` : STATES[status];

export function usePresences(handles) {
  const wanted = handles.slice(0, MAX_AGENTS);
  const load = async () =>
    wanted.length ? (await call("POST", "/presence/batch", { handles: wanted })).presences : [];
  const when = (type) => type === "presence.update";
  return useLoad(load, [wanted.join()], { when, everyMs: PRESENCE_MS }).data ?? [];
}

export function Agents({ room, handles }) {
  const [presences, action] = [usePresences(handles), useAction()];
  if (!handles.length) return null;
  const stop = (handle) => () => action.run(() => room.send({ text: `@${handle} /stop` }));
  const mayStop = ({ handle, status }) =>
    status === "busy" && room.maySend && room.ownAgents.includes(handle);
  return html`<ul class="agents" aria-label="Agents" tabindex="0">
      ${presences.map(
        (agent) =>
          html`<li key=${agent.handle} class=${agent.status}>
            <span class="dot ${agent.status}" /><strong>${agent.handle}</strong>
            <bdi class="quiet one-line" title=${stateOf(agent)}>${stateOf(agent)}</bdi>
            ${mayStop(agent) && html`<button class="small danger" aria-label="Stop ${agent.handle}" onClick=${stop(agent.handle)}>Stop</button>`}
          </li>`,
      )}
    </ul>
    <${Problem} error=${action.error} />`;
}

export function PauseButton({ group, action, changed }) {
  const paused = group.agents_paused;
  const label = paused ? "Resume agents" : "Pause agents";
  const toggle = () =>
    action.run(() =>
      call("PATCH", path`/groups/${group.id}`, { agents_paused: !paused }).then(changed),
    );
  return html`<button
    class="pause ${paused ? "primary" : ""}"
    aria-label=${label}
    title=${label}
    onClick=${toggle}
  >
    <${Icon} name=${paused ? "play" : "pause"} /><span>${label}</span>
  </button>`;
}

const Warning = ({ children }) =>
  html`<p class="warning" role="status"><${Icon} name="warning" /><span>${children}</span></p>`;

export function PauseNotice({ group }) {
  if (group.pause_reason === "paused")
    return html`<${Warning}
      >The agents are paused. Only people can write until they are resumed.<//
    >`;
  if (group.pause_reason === "turn_limit")
    return html`<${Warning}>
      The agents have reached the turn limit of ${count(group.max_agent_turns, "message")} in a row.
      They go on when a person writes.
    <//>`;
}

/** Only an admin may know who is invited. */
export function Invited({ group }) {
  const invited = useLoad(() => get(path`/groups/${group.id}/invitees`), [group.member_count], {
    when: (type, payload) => payload?.group_id === group.id,
    everyMs: INVITEES_MS,
  }).data;
  if (!invited?.length) return null;
  const names = invited.slice(0, MAX_NAMED).map(({ handle }) => `@${handle}`);
  if (invited.length > MAX_NAMED) names.push(count(invited.length - MAX_NAMED, "other"));
  return html`<${Warning}>
    ${new Intl.ListFormat("en").format(names)} ${invited.length > 1 ? "are" : "is"} only invited,
    and will not see what is sent before they accept.
  <//>`;
}
