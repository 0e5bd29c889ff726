// Above a room's timeline: what each of its agents is doing.

import { useRef } from "preact/hooks";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { useFrames } from "../../lib/live.js";
import { link } from "../../lib/router.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import * as turns from "../../lib/turns/queries.js";
import * as words from "../../lib/turns/words.js";
import { Problem } from "../parts/page.js";
import { Place } from "../turns/place.js";
import { mayStop, stop } from "../turns/turn.js";

/** @import { Room } from "./chat.js" */

const STATES = { busy: "working", online: "listening", offline: "away" };
const PRESENCE_LAG_MS = 4000; // for which an agent may still show as busy after a turn here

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

/** @param {{room: Room, agents: Api.Person[]}} props */
export function Agents({ room, agents }) {
  const handles = agents.map(({ handle }) => handle);
  const { data: presences = [] } = useQuery(queries.presences(handles, { closely: true }));
  const { data: accounts = [] } = useQuery(queries.ownAgents(room.me));
  const here = useQuery(turns.underWayIn(room.id)).data?.data;
  const [action, lastHere] = [useAction(), useRef(new Map()).current];
  useFrames(({ type, payload }) => {
    if (type === "turn.updated" && payload.conversation_id === room.id)
      lastHere.set(payload.agent, Date.now());
  });
  if (!handles.length) return null;

  /** @param {Api.Presence} presence */
  function item(presence) {
    const { handle } = presence;
    const account = accounts.find((each) => each.handle === handle);
    const turn = here?.find(({ agent }) => agent === handle);
    const status = turn ? "busy" : presence.status;
    const isElsewhere =
      here &&
      status === "busy" &&
      !presence.custom_message &&
      !(Date.now() - lastHere.get(handle) < PRESENCE_LAG_MS);
    function doing() {
      if (turn)
        return html`<${Here}
          turn=${turn}
          room=${room}
          isOwner=${Boolean(account)}
          action=${action}
        />`;
      if (isElsewhere)
        return account
          ? html`<${Elsewhere} handle=${handle} />`
          : html`<span class="quiet">busy elsewhere</span>`;
      return html`<bdi class="quiet one-line" title=${stateOf(presence, account)}
        >${stateOf(presence, account)}</bdi
      >`;
    }
    return html`<li key=${handle} class=${status}>
      <span class="dot ${status}" /><strong class="one-line">${handle}</strong>${doing()}
    </li>`;
  }
  return html`<ul class="agents" aria-label="Agents" tabindex="0">
      ${presences.map(item)}
    </ul>
    <${Problem} error=${action.error} />`;
}

/** @param {{turn: Api.Turn, room: Room, isOwner: boolean, action: import("../../lib/hooks.js").Action}} props */
const Here = ({ turn, room, isOwner, action }) => html`
  <a
    class="quiet one-line"
    href=${link("c", room.id, turn.request_seq)}
    onClick=${() => room.reader.toMessage(turn.request_seq)}
    >${words.stateOf(turn)}</a
  >
  ${mayStop(room.me, turn, isOwner) && html`<button class="small danger" aria-label="Stop ${turn.agent}" onClick=${() => action.run(() => stop(turn))}>Stop</button>`}
`;

/**
 * For the owner, who sees all of its turns. A runner that takes none only says that it is busy.
 * @param {{handle: string}} props
 */
function Elsewhere({ handle }) {
  const turn = useQuery(turns.underWayBy(handle)).data?.data[0];
  return html`<span class="quiet one-line"
    >${turn ? html`busy elsewhere: <${Place} turn=${turn} />` : "busy"}</span
  >`;
}
