import { useState } from "preact/hooks";
import { useForm } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { go, link } from "../../lib/router.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Check, Field, HANDLE_RULE } from "../parts/fields.js";
import { Card, Page, Problem } from "../parts/page.js";
import { GROUP_PROBLEMS, GroupFields, groupFields, groupValues } from "./group-fields.js";
import { NOT_ADDED } from "./members.js";

const TURN_LIMIT = 30;

/** @typedef {{id: string, refused: {handle: string, code: string}[]}} Made */

/** @param {{me: Api.Account}} props */
export function NewGroup({ me }) {
  const { data: agents = [] } = useQuery(queries.ownAgents(me));
  const [made, setMade] = useState(/** @type {Made | null} */ (null));
  const form = useForm({
    initial: {
      ...groupValues({ max_agent_turns: me.is_human ? TURN_LIMIT : null }),
      own: /** @type {string[]} */ ([]),
      members: "",
    },
    problems: { ...GROUP_PROBLEMS, members: ["members", `Give up to 200 handles. ${HANDLE_RULE}`] },
    async submit({ values, send }) {
      const members = [...values.own, values.members].join(" ");
      const group = await send("POST", "/groups", { ...groupFields(values), members });
      if (group.refused.length) setMade(group);
      else go("c", group.id);
    },
  });
  if (made) return html`<${Page} title="New group"><${PartlyAdded} group=${made} /><//>`;
  const handles = agents.filter(({ status }) => status === "active").map(({ handle }) => handle);
  const choose = (/** @type {string[]} */ own) => form.change({ own });
  return html`<${Page} title="New group">
    <form class="card" onSubmit=${form.onSubmit}>
      <${GroupFields} field=${form.field} />
      ${handles.length > 0 && html`<${OwnAgents} handles=${handles} chosen=${form.values.own} choose=${choose} />`}
      <${Field}
        label="Members"
        autocapitalize="none"
        hint="Handles, separated by commas. Those who have you as a contact join at once; the others are invited."
        ...${form.field("members")}
      />
      <${Problem} error=${form.error} />
      <div class="buttons"><button class="primary">Create group</button></div>
    </form>
  <//>`;
}

/** @param {{handles: string[], chosen: string[], choose: (handles: string[]) => void}} props */
function OwnAgents({ handles, chosen, choose }) {
  /** @type {(handle: string) => (on: boolean) => void} */
  const set = (handle) => (on) =>
    choose(handles.filter((each) => (each === handle ? on : chosen.includes(each))));
  return html`<fieldset class="choices">
    <legend>Your agents <span class="quiet">join at once</span></legend>
    ${handles.map((handle) => html`<${Check} key=${handle} label=${handle} checked=${chosen.includes(handle)} set=${set(handle)} />`)}
  </fieldset>`;
}

/** @param {{group: Made}} props */
const PartlyAdded = ({ group }) =>
  html`<${Card} title="The group is made, but not everyone could be added">
    <ul>
      ${group.refused.map(({ handle, code }) => html`<li key=${handle}><strong>${handle}</strong>: ${NOT_ADDED[code] ?? code}</li>`)}
    </ul>
    <div class="buttons">
      <a class="button primary" href=${link("c", group.id)}>Open the group</a>
    </div>
  <//>`;
