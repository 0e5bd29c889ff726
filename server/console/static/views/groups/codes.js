// Invite codes, as links and as QR images.

import { useEffect, useMemo, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { count, moment } from "../../lib/format.js";
import { useForm } from "../../lib/forms.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { closeDialog, Dialog } from "../parts/dialogs.js";
import { Expiry, expiryDate } from "../parts/expiry.js";
import { Field } from "../parts/fields.js";
import { CopyButton } from "../parts/icons.js";
import { Card, Loaded, Problem } from "../parts/page.js";

/** @import { Settings } from "./group-settings.js" */

const LIFETIMES = ["168", "24", "1", ""];

/** @param {Settings} props */
export function Codes(props) {
  const server = useQuery(queries.server);
  const off = html`<p class="quiet">The operator of this server has switched them off.</p>`;
  return html`<${Card} title="Invite links">
    <${Loaded} from=${server}>
      ${() => (server.data?.invite_codes ? html`<${List} ...${props} />` : off)}
    <//>
  <//>`;
}

/** @param {Settings} props */
function List({ group: { id }, may }) {
  /** @param {Api.Code[]} all */
  const section = (all) => html`
    <p class="quiet">
      Anyone who has a key to this server and one of these links can
      join.${!all.length && " There are none yet."}
    </p>
    ${all.map((code) => html`<${Code} key=${code.code} id=${id} code=${code} />`)}
    ${may.change && html`<${NewCode} id=${id} />`}
  `;
  return html`<${Loaded} from=${useQuery(queries.codes(id))}>${section}<//>`;
}

/** @param {{id: string}} props */
function NewCode({ id }) {
  const form = useForm({
    initial: { uses: "", hours: LIFETIMES[0] },
    problems: {
      max_uses: ["uses", "Give a whole number, or leave this empty."],
      expires_at: ["hours", "That time has passed. Check this computer's clock."],
    },
    submit: ({ values: { uses, hours }, send }) =>
      send("POST", path`/groups/${id}/invites`, {
        max_uses: uses ? Number(uses) : null,
        expires_at: expiryDate(hours),
      }),
  });
  return html`<form class="inline" onSubmit=${form.onSubmit}>
      <${Field}
        label="Uses"
        type="number"
        min="1"
        placeholder="No limit"
        ...${form.field("uses")}
      />
      <${Expiry} choices=${LIFETIMES} ...${form.field("hours")} />
      <button>Create link</button>
    </form>
    <${Problem} error=${form.error} />`;
}

/** @param {{id: string, code: Api.Code}} props */
function Code({ id, code }) {
  const action = useAction();
  const [showing, setShowing] = useState(false);
  const used = code.max_uses
    ? `Used ${code.use_count} of ${count(code.max_uses, "time")}`
    : `Used ${count(code.use_count, "time")}`;
  const revoke = () => action.run(() => call("DELETE", path`/groups/${id}/invites/${code.code}`));
  return html`<div class="code">
    <div class="line">
      <input
        readonly
        aria-label="Invite link"
        value=${code.url}
        onFocus=${(/** @type {On<HTMLInputElement>} */ event) => event.currentTarget.select()}
      />
      <${CopyButton} label="Copy" text=${() => code.url} />
    </div>
    <div class="buttons">
      <span class="grow quiet"
        >${used} · ${code.expires_at ? `expires ${moment(code.expires_at)}` : "never expires"}</span
      >
      <button onClick=${() => setShowing(true)}>QR code</button>
      <button class="danger" onClick=${revoke}>Revoke</button>
    </div>
    <${Problem} error=${action.error} />
    ${showing && html`<${QrCode} id=${id} code=${code.code} onClose=${() => setShowing(false)} />`}
  </div>`;
}

/**
 * An `img` cannot send the key, so the picture is fetched first.
 * @param {{id: string, code: string, onClose: () => void}} props
 */
function QrCode({ id, code, onClose }) {
  const image = useQuery(queries.qrCode(id, code));
  const url = useMemo(() => (image.data ? URL.createObjectURL(image.data) : ""), [image.data]);
  useEffect(() => () => URL.revokeObjectURL(url), [url]);
  return html`<${Dialog} title="Scan to join" onClose=${onClose}>
    <${Loaded} from=${image}
      >${() => html`<img class="qr" src=${url} alt="QR code of the invite link" />`}<//
    >
    <div class="buttons end"><button onClick=${closeDialog}>Close</button></div>
  <//>`;
}
