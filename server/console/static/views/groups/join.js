// The page that an invite code's link opens.

import { call, path } from "../../lib/api.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { go, link } from "../../lib/router.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Loaded, Notice, Page, Problem } from "../parts/page.js";
import { Offer } from "./invites.js";

const FINAL = ["ALREADY_MEMBER", "BLOCKED", "CODE_SPENT", "FORBIDDEN", "NOT_FOUND"];

/** @param {{code: string}} props */
export function Join({ code }) {
  const preview = useQuery(queries.offer(code));
  const action = useAction();
  const join = () =>
    action.run(async () => go("c", (await call("POST", path`/groups/join/${code}`)).id));
  /** @param {Api.Offer} group */
  const offer = (group) =>
    html`<${Offer} offer=${group}>
      <${Problem} error=${action.error} />
      <div class="buttons"><button class="primary" onClick=${join}>Join the group</button></div>
    <//>`;
  const refused = FINAL.includes(preview.error?.code ?? "");
  return html`<${Page} title="Join a group"
    >${refused ? html`<${Refused} error=${preview.error} />` : html`<${Loaded} from=${preview}>${offer}<//>`}<//
  >`;
}

/** @param {{error: import("../../lib/api.js").ApiError}} props */
function Refused({ error }) {
  if (error.code === "ALREADY_MEMBER") {
    return html`<${Notice} icon="group" title="You are already in this group">
      <a class="button primary" href=${link("c", error.details.group_id)}>Open it</a>
    <//>`;
  }
  return html`<${Notice} icon="warning" title="This link does not work">
    <p>${error.message} Ask whoever sent it for a new one.</p>
  <//>`;
}
