// Invite codes, as links and as QR images.

import { useEffect, useState } from "preact/hooks";
import { call, get, path, respond } from "../../lib/api.js";
import { count, moment } from "../../lib/format.js";
import { useAction, useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { Expiry, expiryDate } from "../expiry.js";
import { Card, closeDialog, Dialog, Field, Loaded, Problem } from "../parts.js";

const LIFETIMES = ["In 7 days", "In a day", "In an hour", "Never"];

export function Codes({ group, may }) {
  const route = path`/groups/${group.id}/invites`;
  const codes = useLoad(() => get(route), [], { when: (type) => type === "group.updated" });
  const action = useAction();
  const make = action.submit(async ({ uses, hours }) => {
    await call("POST", route, { max_uses: Number(uses) || null, expires_at: expiryDate(hours) });
    await codes.reload();
  });
  const section = (all) => html`
    <p class="quiet">
      Anyone who has a key to this server and one of these links can
      join.${!all.length && " There are none yet."}
    </p>
    ${all.map((code) => html`<${Code} key=${code.code} code=${code} route=${route + path`/${code.code}`} changed=${codes.reload} />`)}
    ${
      may.change &&
      html`<form class="inline" onSubmit=${make}>
        <${Field} label="Uses" name="uses" type="number" min="1" placeholder="No limit" />
        <${Expiry} choices=${LIFETIMES} />
        <button>Create link</button>
      </form>`
    }
    <${Problem} error=${action.error} />
  `;
  return html`<${Card} title="Invite links"><${Loaded} from=${codes}>${section}<//><//>`;
}

function Code({ code, route, changed }) {
  const [action, [showing, setShowing]] = [useAction(), useState(false)];
  const used = code.max_uses
    ? `Used ${code.use_count} of ${count(code.max_uses, "time")}`
    : `Used ${count(code.use_count, "time")}`;
  const copy = () => action.run(() => navigator.clipboard.writeText(code.url));
  return html`<div class="code">
    <input
      readonly
      aria-label="Invite link"
      value=${code.url}
      onFocus=${({ target }) => target.select()}
    />
    <div class="buttons">
      <span class="grow quiet"
        >${used} · ${code.expires_at ? `expires ${moment(code.expires_at)}` : "never expires"}</span
      >
      ${navigator.clipboard && html`<button onClick=${copy}>${action.done ? "Copied" : "Copy"}</button>`}
      <button onClick=${() => setShowing(true)}>QR code</button>
      <button class="danger" onClick=${() => action.run(() => call("DELETE", route).then(changed))}>
        Revoke
      </button>
    </div>
    <${Problem} error=${action.error} />
    ${showing && html`<${QrCode} route=${route} onClose=${() => setShowing(false)} />`}
  </div>`;
}

/** An `img` cannot send the key, so the picture is fetched first. */
function QrCode({ route, onClose }) {
  const image = useLoad(
    async () => URL.createObjectURL(await (await respond("GET", `${route}/qr?size=512`)).blob()),
    [],
  );
  const url = image.data;
  useEffect(() => () => URL.revokeObjectURL(url), [url]);
  return html`<${Dialog} title="Scan to join" onClose=${onClose}>
    <${Loaded} from=${image}
      >${() => html`<img class="qr" src=${url} alt="QR code of the invite link" />`}<//
    >
    <div class="buttons end"><button onClick=${closeDialog}>Close</button></div>
  <//>`;
}
