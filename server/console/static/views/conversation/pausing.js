// Holding a group's agents back, and what a person can do once they are held.

import { call, path } from "../../lib/api.js";
import { count } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import * as turns from "../../lib/turns/queries.js";
import { post } from "../../lib/writing/outbox.js";
import { Icon } from "../parts/icons.js";
import { Problem, Warning } from "../parts/page.js";
import { mayStop, stop } from "../turns/turn.js";

/** @typedef {{group: Api.Group, me: Api.Account}} InGroup */

/** @type {(group: Api.Group, paused: boolean) => Promise<unknown>} */
const setPaused = ({ id }, paused) => call("PATCH", path`/groups/${id}`, { agents_paused: paused });

/** @type {(group: Api.Group, text: string) => void} */
const say = ({ id }, text) => post(id, { conversation_id: id }, { text });

/** @param {{group: Api.Group, action: import("../../lib/hooks.js").Action}} props */
export function PauseButton({ group, action }) {
  const paused = group.agents_paused;
  const label = paused ? "Resume agents" : "Pause agents";
  return html`<button
    class="pause ${paused ? "primary" : ""}"
    aria-label=${label}
    title=${label}
    onClick=${() => action.run(() => setPaused(group, !paused))}
  >
    <${Icon} name=${paused ? "play" : "pause"} /><span>${label}</span>
  </button>`;
}

/** @param {InGroup} props */
export function PauseNotice({ group, me }) {
  if (group.pause_reason === "paused") return html`<${Paused} group=${group} me=${me} />`;
  if (group.pause_reason !== "turn_limit") return null;
  return html`<${Warning} choices=${html`<${LimitChoices} group=${group} me=${me} />`}>
    The agents have reached the turn limit of ${count(group.max_agent_turns ?? 0, "message")} in a
    row. They go on when a person writes.
  <//>`;
}

/** @param {InGroup} props */
function Paused({ group, me }) {
  const running = useQuery(turns.underWayIn(group.id)).data?.data ?? [];
  const own = useQuery(queries.ownAgents(me)).data?.map(({ handle }) => handle) ?? [];
  const stoppable = running.filter((turn) => mayStop(me, turn, own.includes(turn.agent)));
  const action = useAction();
  const stopAll = () => action.run(() => Promise.all(stoppable.map(stop)));
  const which =
    stoppable.length < running.length
      ? `${stoppable.length} of them`
      : running.length > 1
        ? "them"
        : "it";
  const choices =
    stoppable.length > 0 &&
    html`<button class="small danger" onClick=${stopAll}>Stop ${which}</button
      ><${Problem} error=${action.error} />`;
  return html`<${Warning} choices=${choices}>
    ${
      running.length
        ? `The agents are paused, but ${count(running.length, "turn")} ${running.length > 1 ? "are" : "is"} still running. A pause holds back only messages and new turns.`
        : "The agents are paused. Only people can write until they are resumed."
    }
  <//>`;
}

/**
 * Any person's message lets the agents go on, and runners obey only their owner's `/stop`. So
 * where others' agents take part, the group is paused first.
 * @type {(group: Api.Group, ownAgents: string[]) => Promise<void>}
 */
export async function endLoop(group, ownAgents) {
  const areOwn = group.members
    .filter((each) => !each.is_human)
    .map(({ handle }) => ownAgents.includes(handle));
  if (areOwn.includes(false)) await setPaused(group, true);
  if (areOwn.includes(true)) say(group, "/stop");
}

/** @param {InGroup} props */
export function LimitChoices({ group, me }) {
  const own = useQuery(queries.ownAgents(me)).data?.map(({ handle }) => handle);
  const action = useAction();
  if (!own || !me.is_human || !mayWrite(me)) return null;
  return html`
    <button class="small" onClick=${() => action.run(() => say(group, "Continue."))}>
      Continue
    </button>
    <button class="small danger" onClick=${() => action.run(() => endLoop(group, own))}>
      Stop
    </button>
    <${Problem} error=${action.error} />
  `;
}
