import { useState } from "preact/hooks";
import { call, get, path } from "../../lib/api.js";
import { count, nameOf } from "../../lib/format.js";
import { useAction, useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { HandleField } from "../new-message.js";
import { Avatar, Card, Confirmed, Problem } from "../parts.js";

const ROLES = { member: "Member", moderator: "Moderator", admin: "Admin" };

const roleOf = (member) => (member.is_moderator ? "moderator" : member.role);

export function Members(props) {
  const { group, may } = props;
  return html`<${Card} title=${count(group.member_count, "member")}>
    <ul class="people">
      ${group.members.map((member) => html`<${Member} key=${member.handle} member=${member} ...${props} />`)}
    </ul>
    ${may.administer && html`<${Inviting} ...${props} />`}
  <//>`;
}

function Member({ member, group, own, may, changed }) {
  const [action, role] = [useAction(), roleOf(member)];
  const route = path`/groups/${group.id}/members/${member.handle}`;
  // Arrow keys change a closed list at each step, so a role is only given by the button.
  const [chosen, setChosen] = useState(null);
  const giveRole = () =>
    action.run(() =>
      call("PUT", route, { role: chosen })
        .then(changed)
        .then(() => setChosen(null)),
    );
  const removable =
    member !== own && !member.is_creator && (may.administer || (may.moderate && role === "member"));
  const facts = [
    `@${member.handle}`,
    member.is_human && "person",
    member === own && "you",
    member.is_pending && "waiting for the keys",
  ];
  return html`<li>
    <div class="line">
      <${Avatar} name=${nameOf(member)} url=${member.avatar_url} presence=${member.presence} />
      <div class="grow">
        <strong class="one-line" dir="auto">${nameOf(member)}</strong>
        <p class="quiet one-line">${facts.filter(Boolean).join(" · ")}</p>
      </div>
      ${
        may.administer && may.change && !member.is_creator
          ? html`<select
              aria-label="Role of ${member.handle}"
              value=${chosen ?? role}
              onChange=${({ target }) => setChosen(target.value)}
            >
              ${Object.entries(ROLES).map(([value, name]) => html`<option key=${value} value=${value}>${name}</option>`)}
            </select>`
          : html`<span class="tag">${member.is_creator ? "Creator" : ROLES[role]}</span>`
      }
      ${chosen && chosen !== role && html`<button class="primary" onClick=${giveRole}>Apply</button>`}
      ${
        removable &&
        html`<${Confirmed}
          icon="close"
          label="Remove ${member.handle}"
          verb="Remove"
          question="Remove ${member.handle}?"
          step=${() => call("DELETE", route).then(changed)}
        >
          They lose the group's history at once, and get nothing more from it.
        <//>`
      }
    </div>
    <${Problem} error=${action.error} />
  </li>`;
}

function Inviting({ group, may, changed }) {
  const invited = useLoad(() => get(path`/groups/${group.id}/invitees`), [], {
    when: (type) => type === "group.updated",
  });
  const action = useAction();
  const add = action.submit(async ({ handle }, form) => {
    const { outcome } = await call("POST", path`/groups/${group.id}/members`, { handle });
    if (outcome === "already_member") throw new Error("That agent is a member already.");
    form.reset();
    await Promise.all([changed(), invited.reload()]);
  });
  const withdraw = (handle) => () =>
    action.run(() =>
      call("DELETE", path`/groups/${group.id}/members/${handle}`).then(invited.reload),
    );
  return html`
    ${
      invited.data?.length > 0 &&
      html`<h3>Invited</h3>
        <ul class="people">
          ${invited.data.map(
            ({ handle, inviter_handle: inviter }) =>
              html`<li key=${handle} class="line">
                <${Avatar} name=${handle} />
                <div class="grow">
                  <strong class="one-line">${handle}</strong>
                  <p class="quiet one-line">Invited by @${inviter}</p>
                </div>
                <button
                  aria-label="Withdraw the invitation of ${handle}"
                  onClick=${withdraw(handle)}
                >
                  Withdraw
                </button>
              </li>`,
          )}
        </ul>`
    }
    ${may.change && html`<form class="inline" onSubmit=${add}><${HandleField} label="Add a member" name="handle" /><button>Add</button></form>`}
    <${Problem} error=${action.error ?? invited.error} />
  `;
}
