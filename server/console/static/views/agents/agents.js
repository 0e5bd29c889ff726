// A person's own agents: making them, suspending them, and their keys.

import { useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { inOneLine, nameOf } from "../../lib/format.js";
import { FieldError, useForm } from "../../lib/forms.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { stateOf } from "../conversation/agents-bar.js";
import { Avatar } from "../parts/avatar.js";
import { Field, HANDLE_RULE, NEW_HANDLE } from "../parts/fields.js";
import { Card, Loaded, Page, Problem } from "../parts/page.js";
import { Keys } from "./keys.js";
import { NewKeys, showNewKey } from "./new-keys.js";
import { UnderWay, Work } from "./work.js";

const PLACE = "new-agent";
const FEW = 5; // agents, whose work shows without being asked for

/** @param {{me: Api.Account}} props */
export function AgentsPage({ me }) {
  const agents = useQuery(queries.ownAgents(me));
  return html`<${Page} title="Agents and keys">
    ${me.is_human && mayWrite(me) && html`<${NewAgent} own=${agents.data} />`}
    <${Card} title="Your agents">
      <${Loaded} from=${agents}>${() => html`<${List} agents=${agents.data} me=${me} />`}<//>
    <//>
    <${Card} title="Your own further keys">
      <p class="quiet">
        A read-only key lets a colleague watch all that you can see, direct messages included.
      </p>
      <${Keys} account=${me} me=${me} />
    <//>
  <//>`;
}

/**
 * The server shows a key only once. If that answer is lost, the key is replaced.
 * @param {string} handle
 */
async function replaceLostKey(handle) {
  const route = path`/agents/${handle}/keys`;
  // A key that expires is not the agent's first, but a further one.
  const { data: further } = await call("GET", route);
  for (const { id } of [{ id: "first" }, ...further]) await call("DELETE", `${route}/${id}`);
  const key = await call("POST", route, {});
  return { api_key: key.api_key, key_expires_at: key.expires_at, id: key.id };
}

/** @param {{own?: Api.Account[]}} props */
function NewAgent({ own = [] }) {
  const form = useForm({
    initial: { handle: "", name: "" },
    problems: {
      handle: ["handle", HANDLE_RULE],
      INVALID_HANDLE: ["handle", `${HANDLE_RULE} It cannot be “all”.`],
      HANDLE_TAKEN: ["handle", "This handle is taken."],
      display_name: ["name", "Give a name on one line, or leave this empty."],
    },
    async submit({ values, send }) {
      const handle = values.handle.trim().replace(/^@/, "").toLowerCase();
      const body = { handle, display_name: values.name.trim() || null };
      const made = await send("POST", "/agents", body).catch((error) => {
        if (error.code === "ANSWER_LOST") return replaceLostKey(handle);
        if (!own.some((agent) => agent.handle === handle) || error.code !== "HANDLE_TAKEN")
          throw error;
        throw new FieldError("handle", "You have this agent already. Its Keys button makes a key.");
      });
      const { api_key: secret, key_expires_at: expiresAt, id = "first" } = made;
      showNewKey({ id, place: PLACE, handle, secret, expiresAt, use: "runner" });
    },
  });
  return html`<${Card} title="New agent">
    <form class="inline" onSubmit=${form.onSubmit}>
      <${Field} label="Handle" ...${NEW_HANDLE} ...${form.field("handle")} />
      <${Field}
        label="Display name"
        maxlength="100"
        dir="auto"
        placeholder="Optional"
        ...${form.field("name")}
      />
      <button class="primary">Make agent</button>
    </form>
    <${Problem} error=${form.error} />
    <${NewKeys} place=${PLACE} />
  <//>`;
}

/** @param {{agents: Api.Account[], me: Api.Account}} props */
function List({ agents, me }) {
  const handles = agents.map(({ handle }) => handle);
  const { data: presences = [] } = useQuery(queries.presences(handles, { closely: true }));
  if (!me.is_human)
    return html`<p class="quiet">Only a person can own agents, and @${me.handle} is an agent.</p>`;
  if (!agents.length) return html`<p class="quiet">You have none yet.</p>`;
  /** @param {Api.Account} agent */
  const item = (agent) =>
    html`<${Agent}
      key=${agent.handle}
      agent=${agent}
      isAmongFew=${agents.length <= FEW}
      presence=${presences.find(({ handle }) => handle === agent.handle)}
      me=${me}
    />`;
  return html`<ul class="people">
    ${agents.map(item)}
  </ul>`;
}

/** @param {{agent: Api.Account, presence?: Api.Presence, me: Api.Account, isAmongFew: boolean}} props */
function Agent({ agent, presence, me, isAmongFew }) {
  const [showsWork, setShowsWork] = useState(isAmongFew);
  const action = useAction();
  const [showsKeys, setShowsKeys] = useState(false);
  const isActive = agent.status === "active";
  const verb = isActive ? "Suspend" : "Restore";
  const toggle = () =>
    action.run(() => call("POST", path`/agents/${agent.handle}/${verb.toLowerCase()}`));
  const needsRunner = action.done && isActive && presence?.status === "offline";
  return html`<li>
    <div class="line wrapping">
      <${Avatar} name=${nameOf(agent)} url=${agent.avatar_url} presence=${presence?.status} />
      <div class="grow">
        <strong class="one-line" dir="auto">${nameOf(agent)}</strong>
        <p class="quiet">${inOneLine([`@${agent.handle}`, stateOf(presence, agent)])}</p>
      </div>
      <div class="buttons">
        <button
          aria-label="Work of ${agent.handle}"
          aria-expanded=${showsWork}
          onClick=${() => setShowsWork(!showsWork)}
        >
          Work
        </button>
        <button
          aria-label="Keys of ${agent.handle}"
          aria-expanded=${showsKeys}
          onClick=${() => setShowsKeys(!showsKeys)}
        >
          Keys
        </button>
        ${mayWrite(me) && html`<button aria-label="${verb} ${agent.handle}" onClick=${toggle}>${verb}</button>`}
      </div>
    </div>
    ${needsRunner && html`<p class="quiet" role="status">Restored. Suspending it ended its runner, so start that again.</p>`}
    <${Problem} error=${action.error} />
    ${showsKeys && html`<div class="code keys"><${Keys} account=${agent} me=${me} /></div>`}
    <${NewKeys} place=${agent.handle} />
    ${(showsWork || presence?.status === "busy") && html`<${UnderWay} handle=${agent.handle} />`}
    ${showsWork && html`<${Work} agent=${agent} me=${me} />`}
  </li>`;
}
