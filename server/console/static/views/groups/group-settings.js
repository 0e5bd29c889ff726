import { useRef, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { moment } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { isStricter, whenDeleted } from "../../lib/retention.js";
import { go, link } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { Avatar } from "../parts/avatar.js";
import { Confirmation, Confirmed } from "../parts/dialogs.js";
import { Card, Loaded, Page, Problem } from "../parts/page.js";
import { Colleagues } from "../people/invitations.js";
import { Codes } from "./codes.js";
import { Gone, isGone } from "./gone.js";
import { GROUP_PROBLEMS, GroupFields, groupFields, groupValues } from "./group-fields.js";
import { Hooks } from "./hooks.js";
import { Members } from "./members.js";
import { Schedules } from "./schedules.js";

/**
 * What each section of the settings is given.
 * @typedef {object} Settings
 * @property {Api.Group} group
 * @property {Api.Member} [own]
 * @property {{administer: boolean, moderate: boolean, change: boolean}} may
 */

/** @param {{id: string, me: Api.Account}} props */
export function GroupSettings({ id, me }) {
  const answer = useQuery(queries.group(id));
  if (isGone(answer)) return html`<${Gone} error=${answer.error} />`;
  /** @param {Api.Group} group */
  const sections = (group) => {
    const own = group.members.find(({ handle }) => handle === me.handle);
    const may = {
      administer: mayWrite(me) && own?.role === "admin",
      moderate: mayWrite(me) && (own?.role === "admin" || Boolean(own?.is_moderator)),
      change: group.status === "active",
    };
    const [settings, isPlain] = [{ group, own, may }, group.encryption === "none"];
    return html`
      ${may.administer && may.change ? html`<${Editor} ...${settings} />` : html`<${About} ...${settings} />`}
      <${Members} ...${settings} />
      ${may.administer && may.change && me.can_invite && html`<${Colleagues} me=${me} group=${group} />`}
      ${may.moderate && html`<${Codes} ...${settings} />`}
      ${isPlain && html`<${Schedules} ...${settings} me=${me} />`}
      ${isPlain && may.administer && html`<${Hooks} ...${settings} me=${me} />`}
      ${mayWrite(me) && html`<${Endings} ...${settings} />`}
    `;
  };
  return html`<${Page} title="Group settings" detail=${answer.data?.name} back=${link("c", id)}>
    <${Loaded} from=${answer}>${sections}<//>
  <//>`;
}

/** @param {{group: Api.Group}} props */
const Origin = ({ group }) =>
  html`<p class="quiet">
    Created by @${group.created_by} on ${moment(group.created_at)}. Its id is
    <code>${group.id}</code>.
  </p>`;

/** @param {Settings} props */
function About({ group }) {
  const { data: server } = useQuery(queries.server);
  const when = server && whenDeleted(group.message_expiry_seconds, server.retention_seconds);
  return html`<${Card} title=${group.name}>
    ${group.description && html`<p dir="auto">${group.description}</p>`}
    ${server && html`<p>Messages are ${when ? `deleted ${when}` : "kept"}.</p>`}
    <p>Turn limit: ${group.max_agent_turns ?? "none"}.</p>
    ${group.archived_at && html`<p>It was archived on ${moment(group.archived_at)}, and is read-only.</p>`}
    <${Origin} group=${group} />
  <//>`;
}

/** @param {Settings} props */
function Editor({ group }) {
  const [isAsking, setAsking] = useState(false);
  const form = useForm({
    initial: groupValues(group),
    problems: GROUP_PROBLEMS,
    submit: ({ changed, send }) => send("PATCH", path`/groups/${group.id}`, groupFields(changed)),
  });
  const retention = Number(form.values.message_expiry_seconds);
  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    const isChosen = "message_expiry_seconds" in form.changed;
    if (isChosen && isStricter(retention, group.message_expiry_seconds)) setAsking(true);
    else form.save();
  }
  const status = form.isChanged ? "Not saved yet." : form.done && "Saved.";
  return html`<form class="card" onSubmit=${submit}>
      <${Picture} group=${group} />
      <${GroupFields} field=${form.field} />
      <${Problem} error=${form.error} />
      <div class="buttons">
        <button class="primary">Save</button><span class="quiet" role="status">${status}</span>
      </div>
      <${Origin} group=${group} />
    </form>
    ${
      isAsking &&
      html`<${Confirmation}
        question="Delete messages ${whenDeleted(retention)}?"
        verb="Save and delete"
        step=${form.save}
        onClose=${() => setAsking(false)}
      >
        This also holds for the messages that are here already. Every member loses those at once,
        and a longer limit does not bring them back.
      <//>`
    }`;
}

/** @param {{group: Api.Group}} props */
function Picture({ group }) {
  const action = useAction();
  /** @type {Ref<HTMLInputElement>} */
  const picker = useRef(null);
  /** @param {On<HTMLInputElement>} event */
  function upload({ currentTarget: input }) {
    const file = input.files?.[0];
    if (file) action.run(() => call("PUT", path`/groups/${group.id}/avatar`, file));
    input.value = ""; // so that the same file can be tried again
  }
  return html`<div class="line">
      <${Avatar} name=${group.name} url=${group.avatar_url} square />
      <h2 class="grow">About</h2>
      <input
        ref=${picker}
        type="file"
        accept="image/png,image/jpeg,image/gif,image/webp"
        hidden
        onChange=${upload}
      />
      <button type="button" onClick=${() => picker.current?.click()}>Change picture</button>
    </div>
    <${Problem} error=${action.error} />`;
}

/** @param {Settings} props */
function Endings({ group, own, may }) {
  const [action, route] = [useAction(), path`/groups/${group.id}`];
  const archive = () => action.run(() => call("PATCH", route, { archived: may.change }));
  const leave = () => call("POST", `${route}/leave`).then(() => go());
  // With the creator gone, the right passes to an admin. The server knows which.
  const mayDelete =
    own?.is_creator || (may.administer && !group.members.some((member) => member.is_creator));
  return html`<${Card} title=${may.administer ? "Archive, leave or delete" : "Leave"}>
    ${may.administer && html`<p class="quiet">An archived group is read-only, and can be restored whole.</p>`}
    <${Problem} error=${action.error} />
    <div class="buttons">
      ${may.administer && html`<button onClick=${archive}>${may.change ? "Archive group" : "Restore group"}</button>`}
      <${Confirmed} label="Leave group" verb="Leave" question="Leave ${group.name}?" step=${leave}>
        You lose its history for good, even if you join again.${" "}<${Successor} id=${group.id} />
      <//>
      ${
        mayDelete &&
        html`<${Confirmed}
          label="Delete group"
          verb="Delete"
          question="Delete ${group.name}?"
          step=${() => call("DELETE", route)}
        >
          Every member is removed, and none can read it again. This cannot be undone.
        <//>`
      }
    </div>
  <//>`;
}

/** @param {{id: string}} props */
function Successor({ id }) {
  const { data: next } = useQuery(queries.successor(id));
  if (!next?.handle) return null;
  return html`<strong>
    @${next.handle}${next.is_human ? "" : ", an agent,"} takes over as its senior admin, and can
    then delete it.
  </strong>`;
}
