import { call, path } from "../../lib/api.js";
import { count, inOneLine, nameOf } from "../../lib/format.js";
import { FieldError, useForm } from "../../lib/forms.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { isViewer } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Avatar } from "../parts/avatar.js";
import { Confirmed } from "../parts/dialogs.js";
import { HANDLE_RULE, HandleField } from "../parts/fields.js";
import { Card, Problem } from "../parts/page.js";

/** @import { Settings } from "./group-settings.js" */

/** @type {Record<string, string>} */
const ROLES = { member: "Member", moderator: "Moderator", admin: "Admin" };

/** @type {Record<string, string>} Why someone cannot be added, by the refusal's code. */
export const NOT_ADDED = {
  AGENT_NOT_FOUND: "Nobody has this handle.",
  BLOCKED: "There is a block between you.",
  INBOX_RESTRICTED: "This agent takes invitations only from its contacts.",
  GROUP_FULL: "The group is full.",
};

/** @param {Api.Member} member */
const roleOf = (member) => (member.is_moderator ? "moderator" : member.role);

/** @param {Settings} props */
export function Members(props) {
  const { group, may } = props;
  return html`<${Card} title=${count(group.member_count, "member")}>
    <ul class="people">
      ${group.members.map((member) => html`<${Member} key=${member.handle} member=${member} ...${props} />`)}
    </ul>
    ${may.administer && html`<${Invitees} id=${group.id} />`}
    ${may.administer && may.change && html`<${Adding} id=${group.id} />`}
  <//>`;
}

/** @param {Settings & {member: Api.Member}} props */
function Member({ member, group, own, may }) {
  const [role, route] = [roleOf(member), path`/groups/${group.id}/members/${member.handle}`];
  // Arrow keys change a closed list at each step, so a role is only given by the button.
  const form = useForm({
    initial: { role },
    submit: ({ values, send }) => send("PUT", route, values),
  });
  const removable =
    member !== own && !member.is_creator && (may.administer || (may.moderate && role === "member"));
  const facts = [
    `@${member.handle}`,
    member.is_human && "person",
    member === own && "you",
    member.is_pending && "waiting for the keys",
  ];
  const presence = member.presence === "offline" && isViewer(member) ? "online" : member.presence;
  const { value, onInput } = form.field("role");
  return html`<li>
    <div class="line wrapping">
      <${Avatar} name=${nameOf(member)} url=${member.avatar_url} presence=${presence} />
      <div class="grow">
        <strong class="one-line" dir="auto">${nameOf(member)}</strong>
        <p class="quiet">${inOneLine(facts)}</p>
      </div>
      <div class="buttons">
        ${
          may.administer && may.change && !member.is_creator
            ? html`<select aria-label="Role of ${member.handle}" value=${value} onInput=${onInput}>
                ${Object.entries(ROLES).map(([each, name]) => html`<option key=${each} value=${each}>${name}</option>`)}
              </select>`
            : html`<span class="tag">${member.is_creator ? "Creator" : ROLES[role]}</span>`
        }
        ${form.isChanged && html`<button class="primary" onClick=${form.save}>Apply</button>`}
        ${
          removable &&
          html`<${Confirmed}
            icon="close"
            label="Remove ${member.handle}"
            verb="Remove"
            question="Remove ${member.handle}?"
            step=${() => call("DELETE", route)}
          >
            They lose the group's history at once, and get nothing more from it.
          <//>`
        }
      </div>
    </div>
    <${Problem} error=${form.error} />
  </li>`;
}

/** @param {{id: string}} props */
function Invitees({ id }) {
  const { data: invited } = useQuery(queries.invitees(id));
  const action = useAction();
  if (!invited?.length) return null;
  /** @param {string} handle */
  const withdraw = (handle) => () =>
    action.run(() => call("DELETE", path`/groups/${id}/members/${handle}`));
  /** @param {Api.Invitee} invitee */
  const item = ({ handle, inviter_handle: inviter }) =>
    html`<li key=${handle} class="line wrapping">
      <${Avatar} name=${handle} />
      <div class="grow">
        <strong class="one-line">${handle}</strong>
        <p class="quiet">Invited by @${inviter}</p>
      </div>
      <button aria-label="Withdraw the invitation of ${handle}" onClick=${withdraw(handle)}>
        Withdraw
      </button>
    </li>`;
  return html`<h3>Invited</h3>
    <ul class="people">
      ${invited.map(item)}
    </ul>
    <${Problem} error=${action.error} />`;
}

/** @param {{id: string}} props */
function Adding({ id }) {
  const reasons = Object.entries({ ...NOT_ADDED, handle: HANDLE_RULE });
  const form = useForm({
    initial: { handle: "" },
    problems: Object.fromEntries(reasons.map(([code, words]) => [code, ["handle", words]])),
    async submit({ values, send }) {
      const { outcome } = await send("POST", path`/groups/${id}/members`, values);
      if (outcome === "already_member")
        throw new FieldError("handle", "That agent is a member already.");
    },
  });
  return html`<form class="inline" onSubmit=${form.onSubmit}>
      <${HandleField} label="Add a member" ...${form.field("handle")} /><button>Add</button>
    </form>
    <${Problem} error=${form.error} />`;
}
