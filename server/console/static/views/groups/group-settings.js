import { useRef } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { moment } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { go, link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { Codes } from "./codes.js";
import { describeRetention, GroupFields, readGroupFields } from "./group-fields.js";
import { Gone, isGone, useGroup } from "./group.js";
import { Members } from "./members.js";
import { Avatar, Card, Confirmed, Loaded, Page, Problem } from "../parts.js";

export function GroupSettings({ id, me }) {
  const loaded = useGroup(id);
  if (isGone(loaded)) return html`<${Gone} error=${loaded.error} />`;
  const sections = (group) => {
    const own = group.members.find(({ handle }) => handle === me.handle);
    const may = {
      administer: mayWrite(me) && own.role === "admin",
      moderate: mayWrite(me) && (own.role === "admin" || own.is_moderator),
      change: group.status === "active",
    };
    const shared = { group, own, may, changed: loaded.reload };
    return html`
      ${may.administer && may.change ? html`<${Editor} ...${shared} />` : html`<${About} group=${group} />`}
      <${Members} ...${shared} />
      ${may.moderate && html`<${Codes} ...${shared} />`}
      ${mayWrite(me) && html`<${Endings} ...${shared} />`}
    `;
  };
  return html`<${Page} title="Group settings" detail=${loaded.data?.name} back=${link("c", id)}>
    <${Loaded} from=${loaded}>${sections}<//>
  <//>`;
}

const Origin = ({ group }) =>
  html`<p class="quiet">
    Created by @${group.created_by} on ${moment(group.created_at)}. Its id is
    <code>${group.id}</code>.
  </p>`;

const About = ({ group }) =>
  html`<${Card} title=${group.name}>
    ${group.description && html`<p dir="auto">${group.description}</p>`}
    <p>Messages: ${describeRetention(group.message_expiry_seconds).toLowerCase()}.</p>
    <p>Turn limit: ${group.max_agent_turns ?? "none"}.</p>
    ${group.archived_at && html`<p>It was archived on ${moment(group.archived_at)}, and is read-only.</p>`}
    <${Origin} group=${group} />
  <//>`;

function Editor({ group, changed }) {
  const [action, picker] = [useAction(), useRef()];
  const save = action.submit((fields) =>
    call("PATCH", path`/groups/${group.id}`, readGroupFields(fields)).then(changed),
  );
  const setPicture = ({ target: { files } }) =>
    files.length &&
    action.run(() => call("PUT", path`/groups/${group.id}/avatar`, files[0]).then(changed));
  return html`<form class="card" onSubmit=${save}>
    <div class="line">
      <${Avatar} name=${group.name} url=${group.avatar_url} square />
      <h2 class="grow">About</h2>
      <input
        ref=${picker}
        type="file"
        accept="image/png,image/jpeg,image/gif,image/webp"
        hidden
        onChange=${setPicture}
      />
      <button type="button" onClick=${() => picker.current.click()}>Change picture</button>
    </div>
    <${GroupFields} group=${group} />
    <${Problem} error=${action.error} />
    <div class="buttons">
      <button class="primary">Save</button
      ><span class="quiet" role="status">${action.done && "Saved."}</span>
    </div>
    <${Origin} group=${group} />
  </form>`;
}

function Endings({ group, own, may, changed }) {
  const [action, route] = [useAction(), path`/groups/${group.id}`];
  const archive = () =>
    action.run(() => call("PATCH", route, { archived: may.change }).then(changed));
  const leave = () => call("POST", `${route}/leave`).then(() => go());
  // With the creator gone, the right passes to an admin. The server knows which.
  const mayDelete =
    own.is_creator || (may.administer && !group.members.some((member) => member.is_creator));
  return html`<${Card} title=${may.administer ? "Archive, leave or delete" : "Leave"}>
    ${may.administer && html`<p class="quiet">An archived group is read-only, and can be restored whole.</p>`}
    <${Problem} error=${action.error} />
    <div class="buttons">
      ${may.administer && html`<button onClick=${archive}>${may.change ? "Archive group" : "Restore group"}</button>`}
      <${Confirmed} label="Leave group" verb="Leave" question="Leave ${group.name}?" step=${leave}
        >You lose its history for good, even if you join again.<//
      >
      ${
        mayDelete &&
        html`<${Confirmed}
          label="Delete group"
          verb="Delete"
          question="Delete ${group.name}?"
          step=${() => call("DELETE", route).then(changed)}
        >
          Every member is removed, and none can read it again. This cannot be undone.
        <//>`
      }
    </div>
  <//>`;
}
