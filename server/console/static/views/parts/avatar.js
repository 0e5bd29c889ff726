// How an account or a group is shown beside its name.

import { useState } from "preact/hooks";
import { onThisOrigin } from "../../lib/api.js";
import { initial } from "../../lib/format.js";
import { html } from "../../lib/html.js";

const COLOURS = 8;

/** @param {{of: Api.Person}} props */
export const PersonTag = ({ of }) =>
  (of.is_human || of.is_hook) && html`<span class="tag">${of.is_hook ? "hook" : "person"}</span>`;

/** @param {string} name */
const colourOf = (name) =>
  [...name].reduce((sum, each) => (sum * 31 + Number(each.codePointAt(0))) & 0xffff, 0) % COLOURS;

/**
 * A picture on another host is never loaded: it would tell that host who is looking.
 * @param {{name: string, url?: string, presence?: string, square?: boolean}} props
 */
export function Avatar({ name, url = "", presence, square }) {
  const [broken, setBroken] = useState("");
  const source = url?.includes("/v1/files/ava_") && url !== broken && onThisOrigin(url);
  return html`<span class="avatar colour-${colourOf(name)} ${square ? "square" : ""}">
    ${
      source
        ? html`<img src=${source} alt="" onError=${() => setBroken(url)} />`
        : html`<span aria-hidden="true">${initial(name)}</span>`
    }
    ${presence && html`<span class="dot ${presence}" role="img" aria-label=${presence} title=${presence} />`}
  </span>`;
}
