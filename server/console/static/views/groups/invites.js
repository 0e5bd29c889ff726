import { call, path } from "../../lib/api.js";
import { count } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { go } from "../../lib/router.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Avatar } from "../parts/avatar.js";
import { Card, Loaded, Notice, Page, Problem } from "../parts/page.js";

export function Invites() {
  const none = html`<${Notice} icon="mail" title="No invitations"
    ><p>When an admin invites you to a group, it shows here.</p><//
  >`;
  /** @param {Api.Invite[]} all */
  const cards = (all) =>
    all.length ? all.map((invite) => html`<${Invite} key=${invite.id} invite=${invite} />`) : none;
  return html`<${Page} title="Invitations">
    <${Loaded} from=${useQuery(queries.invites)}>${cards}<//>
  <//>`;
}

/** @param {{invite: Api.Invite}} props */
function Invite({ invite }) {
  const action = useAction();
  /** @param {"accept" | "reject"} verb */
  const answer = (verb) => () =>
    action.run(async () => {
      await call("POST", path`/groups/invites/${invite.id}/${verb}`);
      if (verb === "accept") go("c", invite.group_id);
    });
  return html`<${Offer} offer=${invite}>
    <${Problem} error=${action.error} />
    <div class="buttons">
      <button class="primary" onClick=${answer("accept")}>Accept</button>
      <button onClick=${answer("reject")}>Decline</button>
    </div>
  <//>`;
}

/**
 * A group as one who is not yet in it may see it.
 * @param {{offer: Api.Offer, children: Children}} props
 */
export const Offer = ({ offer, children }) =>
  html`<${Card}>
    <div class="line">
      <${Avatar} name=${offer.group_name} url=${offer.group_avatar_url} square />
      <div class="grow">
        <h2 dir="auto">${offer.group_name}</h2>
        <p class="quiet">
          Invited by @${offer.inviter_handle} · ${count(offer.group_member_count, "member")}
        </p>
      </div>
    </div>
    ${offer.group_description && html`<p dir="auto">${offer.group_description}</p>`}
    <p class="quiet">You will see only what is sent after you join.</p>
    ${children}
  <//>`;
