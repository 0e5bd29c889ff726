// Inviting someone who has no account yet.

import { useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { moment } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Card, Problem } from "../parts/page.js";
import { OneTimeLink } from "./one-time-link.js";

/** @param {{me: Api.Account, group?: Api.Group}} props with a group, those into it */
export function Colleagues({ me, group }) {
  const [action, all] = [useAction(), useQuery(queries.invitations).data?.data ?? []];
  const [made, show] = useState(/** @type {Api.Link | null} */ (null));
  const invite = async () =>
    show(await call("POST", "/people/invitations", { group_id: group?.id }));
  const open = all.filter((each) => !group || each.group_id === group.id);
  if (!me.is_human || !mayWrite(me)) return null;
  return html`<${Card} title="Colleagues">
    <p class="quiet">
      ${me.can_invite ? `A link lets one person make an account${group ? ", and join this group" : ""}. They need no key.` : html`To invite someone who has no account, ask the operator to run <code>moothall agent update ${me.handle} --can-invite</code>.`}
    </p>
    <ul class="people invitations">
      ${open.map((each) => html`<${Open} key=${each.id} invitation=${each} />`)}
    </ul>
    ${me.can_invite && html`<div class="buttons"><button onClick=${() => action.run(invite)}>Invite a colleague</button></div>`}
    <${Problem} error=${action.error} />
    ${made && html`<${OneTimeLink} title="Invite a colleague" link=${made} onClose=${() => show(null)}>Send them this link, which is shown only now.<//>`}
  <//>`;
}

/** @param {{invitation: Api.Invitation}} props */
function Open({ invitation: { id, group_name: group, expires_at: end } }) {
  const action = useAction();
  const withdraw = () => action.run(() => call("DELETE", path`/people/invitations/${id}`));
  return html`<li>
    <div class="line">
      <div class="grow">
        <strong class="one-line">An invitation${group && html` to <bdi>${group}</bdi>`}</strong>
        <p class="quiet">Not used yet · ends on ${moment(end)}</p>
      </div>
      <button class="danger" onClick=${withdraw}>Withdraw</button>
    </div>
    <${Problem} error=${action.error} />
  </li>`;
}
