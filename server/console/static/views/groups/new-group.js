import { useState } from "preact/hooks";
import { call } from "../../lib/api.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { useOwnAgents } from "../../lib/own-agents.js";
import { go, link } from "../../lib/router.js";
import { GroupFields, readGroupFields } from "./group-fields.js";
import { Card, Field, Page, Problem } from "../parts.js";

const TURN_LIMIT = 30;
const REASONS = {
  AGENT_NOT_FOUND: "no agent has this handle",
  BLOCKED: "there is a block between you",
  INBOX_RESTRICTED: "it takes invitations only from its contacts",
  GROUP_FULL: "the group is full",
};

export function NewGroup({ me }) {
  const [action, agents] = [useAction(), useOwnAgents(me).data];
  const [created, setCreated] = useState(null);
  const submit = action.submit(async (fields, form) => {
    const own = new FormData(form).getAll("own");
    const group = await call("POST", "/groups", {
      ...readGroupFields(fields),
      members: [...own, fields.members].filter(Boolean).join(", "),
    });
    if (group.refused.length) setCreated(group);
    else go("c", group.id);
  });
  if (created) return html`<${Page} title="New group"><${PartlyAdded} group=${created} /><//>`;
  return html`<${Page} title="New group">
    <form class="card" onSubmit=${submit}>
      <${GroupFields} group=${{ max_agent_turns: me.is_human ? TURN_LIMIT : null }} />
      ${agents?.length > 0 && html`<${OwnAgents} agents=${agents} />`}
      <${Field}
        label="Members"
        name="members"
        autocapitalize="none"
        hint="Handles, separated by commas. Those who have you as a contact join at once; the others are invited."
      />
      <${Problem} error=${action.error} />
      <div class="buttons"><button class="primary">Create group</button></div>
    </form>
  <//>`;
}

const OwnAgents = ({ agents }) =>
  html`<fieldset class="choices">
    <legend>Your agents <span class="quiet">join at once</span></legend>
    ${agents
      .filter(({ status }) => status === "active")
      .map(
        ({ handle }) =>
          html`<label key=${handle} class="check"
            ><input type="checkbox" name="own" value=${handle} />${handle}</label
          >`,
      )}
  </fieldset>`;

const PartlyAdded = ({ group }) =>
  html`<${Card} title="The group is made, but not everyone could be added">
    <ul>
      ${group.refused.map(({ handle, code }) => html`<li key=${handle}><strong>${handle}</strong>: ${REASONS[code] ?? code}</li>`)}
    </ul>
    <div class="buttons">
      <a class="button primary" href=${link("c", group.id)}>Open the group</a>
    </div>
  <//>`;
