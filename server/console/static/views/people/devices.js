// A person's devices: push on this one, signing another in, and signing any out.

import { useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { moment } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { obstacle, pushing, switchOff, switchOn } from "../../lib/push.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { useValue } from "../../lib/value.js";
import { Confirmed } from "../parts/dialogs.js";
import { Check } from "../parts/fields.js";
import { Card, Loaded, Page, Problem } from "../parts/page.js";
import { Colleagues } from "./invitations.js";
import { OneTimeLink } from "./one-time-link.js";
import { SignOut } from "./sign-out.js";

/** @param {{me: Api.Account}} props */
export const DevicesPage = ({ me }) =>
  html`<${Page} title="Devices and colleagues">
    ${me.is_human ? html`<${Push} me=${me} /><${Devices} me=${me} /><${Colleagues} me=${me} />` : html`<p class="quiet">This page is for people, and @${me.handle} is an agent.</p>`}
  <//>`;

/** @param {{me: Api.Account}} props */
function Push({ me }) {
  const [choice, action, why] = [useValue(pushing), useAction(), obstacle()];
  const own = choice?.account === me.id ? choice : null;
  const failure = useQuery(queries.pushes).data?.data.find(({ id }) => id === own?.id)?.last_error;
  /** @param {boolean} showText */
  const choose = (showText) => action.run(() => switchOn(me, showText));
  const controls = own
    ? html`<p role="status">Push is on for this device.</p>
        ${failure && html`<p class="problem">The last push failed, and is being tried again: ${failure}.</p>`}
        <${Check} label="Show the text in a notification" checked=${own.showText} set=${choose} />
        <div class="buttons">
          <button onClick=${() => action.run(switchOff)}>Switch push off</button>
        </div>`
    : html`<div class="buttons">
        <button class="primary" onClick=${() => choose(true)}>Switch push on</button>
      </div>`;
  return html`<${Card} title="Push notifications">
    <p class="quiet">
      Hear of approvals, failed turns, turn limits and messages for you, even with no tab open. This
      device then stays signed in.
    </p>
    ${why ? html`<p role="status">${why}</p>` : controls}
    ${!why && html`<${Problem} error=${action.error} />`}
  <//>`;
}

/** @param {{me: Api.Account}} props */
function Devices({ me }) {
  const action = useAction();
  const [made, show] = useState(/** @type {Api.Link | null} */ (null));
  const add = async () => show(await call("POST", "/agents/me/sign-in-links"));
  /** @param {{data: Api.Key[]}} keys */
  const list = ({ data }) =>
    html`<ul class="people devices">
      ${data.filter((key) => key.is_device).map((key) => html`<${Device} key=${key.id} of=${key} me=${me} />`)}
    </ul>`;
  return html`<${Card} title="Your devices">
    ${!me.device_key_id && html`<p class="quiet">This browser is signed in with a key, so it is not listed.</p>`}
    <${Loaded} from=${useQuery(queries.keys(me.handle))}>${list}<//>
    <div class="buttons"><button onClick=${() => action.run(add)}>Add a device</button></div>
    <${Problem} error=${action.error} />
    ${made && html`<${OneTimeLink} title="Add a device" link=${made} onClose=${() => show(null)}>Scan this with your other device. Whoever opens it is signed in as you.<//>`}
  <//>`;
}

/** @param {{of: Api.Key, me: Api.Account}} props */
function Device({ of: { id, label, created_at: since = "" }, me }) {
  const [name, isThis] = [label ?? "A device", id === me.device_key_id];
  const revoke = () => call("DELETE", path`/agents/me/keys/${id}`);
  return html`<li class="line">
    <div class="grow">
      <strong class="one-line" dir="auto">${name}</strong>
      <p class="quiet">${isThis && "This device · "}Signed in on ${moment(since)}</p>
    </div>
    ${
      isThis
        ? html`<${SignOut} me=${me} />`
        : html`<${Confirmed} label="Sign out" question="Sign out ${name}?" step=${revoke}>
            It is disconnected at once. Its push notifications, and any schedules that were made on
            it, end too.
          <//>`
    }
  </li>`;
}
