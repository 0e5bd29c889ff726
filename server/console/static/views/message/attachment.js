import { useState } from "preact/hooks";
import { onThisOrigin, request } from "../../lib/api.js";
import { size } from "../../lib/format.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { withoutEscapes } from "../../lib/text/invisible.js";
import { Icon } from "../parts/icons.js";
import { Loaded, Problem } from "../parts/page.js";
import { Code } from "./code.js";

const PICTURE = /^image\/(gif|jpeg|png|webp)$/; // the server gives any other only as a download
const NEVER_TEXT = /^(audio|font|image\/(?!svg)|video\/(?!mp2t))|pdf|zip/; // browsers call .ts a video
const PREVIEW_BYTES = 10_000;
/** @type {Record<string, string>} by byte-order mark */
const WIDE = { "255,254": "utf-16le", "254,255": "utf-16be" };

/**
 * The link that came with the message may have expired by now.
 * @param {string} id
 */
const freshLink = async (id) => onThisOrigin((await queries.attachment(id).load()).url);

/** @param {{id: string}} props */
export function Attachment({ id }) {
  const info = useQuery(queries.attachment(id));
  const action = useAction();
  const [previewing, setPreviewing] = useState(false);
  const download = () => action.run(async () => save(await freshLink(id)));
  return html`<div class="attachment">
    <${Loaded} from=${info}>
      ${(/** @type {Api.File} */ file) => html`
        ${PICTURE.test(file.content_type) && html`<${Picture} file=${file} />`}
        <div class="buttons">
          <button onClick=${download}>
            <span class="unseen">Download </span> <${Icon} name="file" /><bdi class="one-line"
              >${file.filename}</bdi
            ><span class="quiet">${size(file.size)}</span>
          </button>
          ${
            !NEVER_TEXT.test(file.content_type) &&
            html`<button aria-expanded=${previewing} onClick=${() => setPreviewing(!previewing)}>
              Preview
            </button>`
          }
        </div>
        ${previewing && html`<${Preview} file=${file} id=${id} />`}
      `}
    <//>
    <${Problem} error=${action.error} />
  </div>`;
}

/**
 * Null if it is not text.
 * @param {string} id
 */
async function readStart(id) {
  const headers = { Range: `bytes=0-${PREVIEW_BYTES - 1}` };
  const response = await request(await freshLink(id), { headers });
  const bytes = new Uint8Array(await response.arrayBuffer());
  const text = new TextDecoder(WIDE[bytes.slice(0, 2).join()]).decode(bytes, { stream: true });
  return text.includes("\0") ? null : withoutEscapes(text);
}

/** @param {{id: string, file: Api.File}} props */
function Preview({ id, file }) {
  const start = useQuery({ key: `preview ${id}`, load: () => readStart(id), isFixed: true });
  const language = file.filename.split(".").at(-1);
  return html`<${Loaded} from=${start}>
    ${(/** @type {string | null} */ text) =>
      text === null
        ? html`<p class="quiet">This file is not text.</p>`
        : html`<${Code} code=${text} language=${language} />
            ${file.size > PREVIEW_BYTES && html`<p class="quiet">These are its first ${size(PREVIEW_BYTES)}.</p>`}`}
  <//>`;
}

/** @param {{file: Api.File}} props */
function Picture({ file }) {
  const [source, setSource] = useState(onThisOrigin(file.url));
  return source && html`<img src=${source} alt=${file.filename} onError=${() => setSource("")} />`;
}

/**
 * Going to the link instead would close the WebSocket in some browsers.
 * @param {string} href
 */
function save(href) {
  Object.assign(document.createElement("a"), { href, download: "" }).click();
}
