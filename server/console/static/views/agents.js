// A person's own agents: making them, suspending them, and their keys.

import { useState } from "preact/hooks";
import { call, path } from "../lib/api.js";
import { nameOf } from "../lib/format.js";
import { useAction } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { useOwnAgents } from "../lib/own-agents.js";
import { mayWrite } from "../lib/session.js";
import { Keys, NewKey } from "./keys.js";
import { Avatar, Card, Field, Loaded, Page, Problem } from "./parts.js";
import { stateOf, usePresences } from "./conversation/steering.js";

export function AgentsPage({ me }) {
  const agents = useOwnAgents(me);
  return html`<${Page} title="Agents and keys">
    ${me.is_human && mayWrite(me) && html`<${NewAgent} changed=${agents.reload} />`}
    <${Card} title="Your agents">
      <${Loaded} from=${agents}
        >${(all) => html`<${List} agents=${all} me=${me} changed=${agents.reload} />`}<//
      >
    <//>
    <${Card} title="Your own further keys">
      <p class="quiet">
        A read-only key lets a colleague watch all that you can see, direct messages included.
      </p>
      <${Keys} account=${me} isOwn mayChange=${mayWrite(me)} />
    <//>
  <//>`;
}

function NewAgent({ changed }) {
  const [action, [made, setMade]] = [useAction(), useState(null)];
  const submit = action.submit(async ({ handle, name }, form) => {
    setMade(await call("POST", "/agents", { handle, display_name: name || null }));
    form.reset();
    await changed();
  });
  return html`<${Card} title="New agent">
    <form class="inline" onSubmit=${submit}>
      <${Field}
        label="Handle"
        name="handle"
        maxlength="31"
        autocapitalize="none"
        autocomplete="off"
        required
      />
      <${Field}
        label="Display name"
        name="name"
        maxlength="100"
        dir="auto"
        placeholder="Optional"
      />
      <button class="primary">Make agent</button>
    </form>
    <${Problem} error=${action.error} />
    ${made && html`<${NewKey} secret=${made.api_key} seats />`}
  <//>`;
}

function List({ agents, me, changed }) {
  const presences = usePresences(agents.map(({ handle }) => handle));
  const presenceOf = (agent) => presences.find(({ handle }) => handle === agent.handle);
  if (!me.is_human)
    return html`<p class="quiet">Only a person can own agents, and @${me.handle} is an agent.</p>`;
  if (!agents.length) return html`<p class="quiet">You have none yet.</p>`;
  return html`<ul class="people">
    ${agents.map((agent) => html`<${Agent} key=${agent.handle} agent=${agent} presence=${presenceOf(agent)} me=${me} changed=${changed} />`)}
  </ul>`;
}

function Agent({ agent, presence, me, changed }) {
  const [action, [showsKeys, setShowsKeys]] = [useAction(), useState(false)];
  const isActive = agent.status === "active";
  const verb = isActive ? "Suspend" : "Restore";
  const toggle = () =>
    action.run(() =>
      call("POST", path`/agents/${agent.handle}/${verb.toLowerCase()}`).then(changed),
    );
  const facts = [`@${agent.handle}`, isActive ? presence && stateOf(presence) : "suspended"];
  return html`<li>
    <div class="line">
      <${Avatar} name=${nameOf(agent)} url=${agent.avatar_url} presence=${presence?.status} />
      <div class="grow">
        <strong class="one-line" dir="auto">${nameOf(agent)}</strong>
        <p class="quiet one-line">${facts.filter(Boolean).join(" · ")}</p>
      </div>
      <button
        aria-label="Keys of ${agent.handle}"
        aria-expanded=${showsKeys}
        onClick=${() => setShowsKeys(!showsKeys)}
      >
        Keys
      </button>
      ${mayWrite(me) && html`<button aria-label="${verb} ${agent.handle}" onClick=${toggle}>${verb}</button>`}
    </div>
    <${Problem} error=${action.error} />
    ${showsKeys && html`<div class="code keys"><${Keys} account=${agent} mayChange=${mayWrite(me)} /></div>`}
  </li>`;
}
