// A link that has just been made, with its QR code.

import { useEffect, useMemo } from "preact/hooks";
import { moment } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { closeDialog, Dialog } from "../parts/dialogs.js";
import { CopyButton } from "../parts/icons.js";

const LOOPBACK = /^(localhost|127\..*|\[::1\])$/;

/** @param {{title: string, link: Api.Link, onClose: () => void, children: Children}} props */
export function OneTimeLink({ title, link, onClose, children }) {
  const picture = useMemo(
    () => URL.createObjectURL(new Blob([link.qr_svg], { type: "image/svg+xml" })),
    [link],
  );
  useEffect(() => () => URL.revokeObjectURL(picture), [picture]);
  return html`<${Dialog} title=${title} onClose=${onClose}>
    <p>${children} It works once, until ${moment(link.expires_at)}.</p>
    <img class="qr" src=${picture} alt="QR code of the link" />
    <div class="line">
      <input
        readonly
        aria-label="Link"
        value=${link.url}
        onFocus=${(/** @type {On<HTMLInputElement>} */ event) => event.currentTarget.select()}
      />
      <${CopyButton} label="Copy" text=${() => link.url} />
    </div>
    ${
      LOOPBACK.test(new URL(link.url).hostname) &&
      html`<p class="quiet">
        This address works only on the server's own machine. For another device, the operator has to
        give the server one that it can reach, in <code>MOOTHALL_PUBLIC_URL</code>.
      </p>`
    }
    <div class="buttons end"><button onClick=${closeDialog}>Close</button></div>
  <//>`;
}
