// One account's keys.

import { call, path } from "../../lib/api.js";
import { inOneLine, moment } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Confirmed } from "../parts/dialogs.js";
import { Expiry, expiryDate } from "../parts/expiry.js";
import { Field } from "../parts/fields.js";
import { Loaded, Problem } from "../parts/page.js";
import { dismissNewKey, NewKeys, showNewKey } from "./new-keys.js";

const LIFETIMES = ["", "720", "168", "24"];
/** @type {Api.Key} */
const FIRST = { id: "first", label: "First key", scope: "full" };

/** @typedef {{account: Api.Account, me: Api.Account}} Whose */

/** @param {Whose} props */
export function Keys({ account, me }) {
  const keys = useQuery(queries.keys(account.handle));
  const isOwn = account.id === me.id;
  // An account cannot revoke its own first key.
  const first = !isOwn && keys.data?.first_key_works ? [FIRST] : [];
  /** @param {Api.Key} key */
  const row = (key) => html`<${Key} key=${key.id} of=${key} account=${account} me=${me} />`;
  return html`
    <${Loaded} from=${keys}>
      ${() =>
        html`<ul class="people">
          ${[...first, ...(keys.data?.data.filter((key) => !key.is_device) ?? [])].map(row)}
        </ul>`}
    <//>
    ${mayWrite(me) && html`<${KeyForm} account=${account} me=${me} />`}
    ${isOwn && html`<${NewKeys} place=${me.handle} />`}
  `;
}

/** @param {Whose} props */
function KeyForm({ account: { handle, id, is_human: isHuman }, me }) {
  const form = useForm({
    // A key of one's own is mostly for a colleague, and an agent's for its runner.
    initial: { label: "", scope: id === me.id ? "read" : "full", hours: "" },
    problems: {
      label: ["label", "Give a label on one line, or leave this empty."],
      expires_at: ["hours", "A key cannot outlast the one that you are signed in with."],
      ANSWER_LOST: [
        "",
        "The key was made, but its secret was lost on the way. Revoke it, and make another.",
      ],
    },
    async submit({ values: { label, scope, hours }, send }) {
      const fields = { label: label.trim() || null, scope, expires_at: expiryDate(hours) };
      const key = await send("POST", path`/agents/${handle}/keys`, fields);
      const use = scope === "read" ? "read" : isHuman ? "full" : "runner";
      showNewKey({
        id: key.id,
        place: handle,
        handle,
        secret: key.api_key,
        expiresAt: key.expires_at,
        use,
      });
    },
  });
  return html`<form class="inline" onSubmit=${form.onSubmit}>
      <${Field} label="Label" maxlength="100" ...${form.field("label")} />
      <${Field} as="select" label="Access" ...${form.field("scope")}>
        <option value="read">Read-only</option>
        <option value="full">Full</option>
      <//>
      <${Expiry} choices=${LIFETIMES} latest=${me.key_expires_at} ...${form.field("hours")} />
      <button>Make key</button>
    </form>
    <${Problem} error=${form.error} />`;
}

/** @param {Whose & {of: Api.Key}} props */
function Key({ of: key, account: { handle }, me }) {
  const name = key.label ?? "Unnamed key";
  const facts = [
    key.created_at ? `Made on ${moment(key.created_at)}` : "Made with the account",
    key.expires_at && `expires on ${moment(key.expires_at)}`,
  ];
  async function revoke() {
    await call("DELETE", path`/agents/${handle}/keys/${key.id}`);
    dismissNewKey(handle, key.id);
  }
  return html`<li class="line">
    <div class="grow">
      <strong class="one-line" dir="auto">${name}</strong>
      <p class="quiet">${inOneLine(facts)}</p>
    </div>
    ${key.scope === "read" && html`<span class="tag">read-only</span>`}
    ${
      mayWrite(me) &&
      html`<${Confirmed} label="Revoke" question="Revoke ${name}?" step=${revoke}>
        Whoever uses it is disconnected at once. This cannot be undone.
      <//>`
    }
  </li>`;
}
