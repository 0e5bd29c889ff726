// A group's incoming webhooks.

import { useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { inOneLine, moment } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Code } from "../message/code.js";
import { Confirmed } from "../parts/dialogs.js";
import { Field, HANDLE_RULE, NEW_HANDLE } from "../parts/fields.js";
import { Card, Loaded, Problem } from "../parts/page.js";

/** @typedef {Api.Hook & {url: string}} Made */

/** @param {import("./group-settings.js").Settings & {me: Api.Account}} props */
export function Hooks({ group: { id }, may, me }) {
  const [made, setMade] = useState(/** @type {Record<string, string>} */ ({}));
  /** @param {{data: Api.Hook[]}} all */
  const list = ({ data }) =>
    html`<ul class="people hooks">
      ${data.map((each) => html`<${Hook} key=${each.id} of=${each} id=${id} url=${made[each.id]} />`)}
    </ul>`;
  /** @param {Made} hook */
  const show = (hook) => setMade((earlier) => ({ ...earlier, [hook.id]: hook.url }));
  return html`<${Card} title="Incoming webhooks">
    <p class="quiet">
      A URL to which CI or a monitor can post. It takes plain text, or what Slack's webhooks take.
    </p>
    <${Loaded} from=${useQuery(queries.hooks(id))}>${list}<//>
    ${me.is_human && may.change && html`<${NewHook} id=${id} show=${show} />`}
  <//>`;
}

/** @param {{of: Api.Hook, id: string, url?: string}} props */
function Hook({ of: hook, id, url }) {
  const used = hook.last_used_at ? `last used on ${moment(hook.last_used_at)}` : "not used yet";
  const end = () => call("DELETE", path`/groups/${id}/hooks/${hook.id}`);
  return html`<li>
    <div class="line">
      <div class="grow">
        <strong class="one-line">@${hook.handle}</strong>
        <p class="quiet">${inOneLine([`Made by @${hook.created_by}`, used])}</p>
      </div>
      <${Confirmed} label="Delete" question="Delete the hook @${hook.handle}?" step=${end}>
        Its URL stops working at once. The messages that it has posted stay.
      <//>
    </div>
    ${
      url &&
      html`<div class="new-key" role="status">
        <p>
          <strong>Copy its URL now. Once you leave this page, it cannot be shown again.</strong>
        </p>
        <${Code} code=${url} />
        <p>An agent hears it only if its runner has <code>--allow ${hook.handle}</code>.</p>
      </div>`
    }
  </li>`;
}

/** @param {{id: string, show: (hook: Made) => void}} props */
function NewHook({ id, show }) {
  const form = useForm({
    initial: { handle: "" },
    problems: {
      handle: ["handle", HANDLE_RULE],
      HANDLE_TAKEN: ["handle", "This handle is taken."],
      ANSWER_LOST: ["", "The hook was made, but its URL was lost. Delete it, and make another."],
    },
    submit: async ({ values, send }) => show(await send("POST", path`/groups/${id}/hooks`, values)),
  });
  return html`<form class="inline" onSubmit=${form.onSubmit}>
      <${Field} label="Posts as" placeholder="alerts" ...${NEW_HANDLE} ...${form.field("handle")} />
      <button>Make hook</button>
    </form>
    <${Problem} error=${form.error} />`;
}
