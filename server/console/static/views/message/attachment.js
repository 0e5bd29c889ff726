import { useState } from "preact/hooks";
import { get, onThisOrigin, path, request } from "../../lib/api.js";
import { size, withoutEscapes } from "../../lib/format.js";
import { useAction, useLoad } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { Code } from "./code.js";
import { Icon, Loaded, Problem } from "../parts.js";

const PICTURE = /^image\/(gif|jpeg|png|webp)$/; // the server gives any other only as a download
const NEVER_TEXT = /^(audio|font|image\/(?!svg)|video\/(?!mp2t))|pdf|zip/; // browsers call .ts a video
const PREVIEW_BYTES = 10_000;
const WIDE = { "255,254": "utf-16le", "254,255": "utf-16be" };

export function Attachment({ id }) {
  const describe = () => get(path`/attachments/${id}/info`);
  const info = useLoad(describe, [id]);
  const action = useAction();
  const [previewing, setPreviewing] = useState(false);
  // The link that came with the message may have expired by now.
  const download = () => action.run(async () => save(onThisOrigin((await describe()).url)));
  return html`<div class="attachment">
    <${Loaded} from=${info}>
      ${(file) => html`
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
        ${previewing && html`<${Preview} file=${file} describe=${describe} />`}
      `}
    <//>
    <${Problem} error=${action.error} />
  </div>`;
}

/** Null if it is not text. */
async function readStart({ url }) {
  const headers = { Range: `bytes=0-${PREVIEW_BYTES - 1}` };
  const response = await request(onThisOrigin(url), { headers });
  const bytes = new Uint8Array(await response.arrayBuffer());
  const text = new TextDecoder(WIDE[bytes.slice(0, 2)]).decode(bytes, { stream: true });
  return text.includes("\0") ? null : withoutEscapes(text);
}

function Preview({ file, describe }) {
  const start = useLoad(async () => readStart(await describe()), []);
  const language = file.filename.split(".").at(-1);
  return html`<${Loaded} from=${start}>
    ${(text) =>
      text === null
        ? html`<p class="quiet">This file is not text.</p>`
        : html`<${Code} code=${text} language=${language} />
            ${file.size > PREVIEW_BYTES && html`<p class="quiet">These are its first ${size(PREVIEW_BYTES)}.</p>`}`}
  <//>`;
}

function Picture({ file }) {
  const [source, setSource] = useState(onThisOrigin(file.url));
  return (
    source && html`<img src=${source} alt=${file.filename} onError=${() => setSource(null)} />`
  );
}

/** Going to the link instead would close the WebSocket in some browsers. */
function save(href) {
  Object.assign(document.createElement("a"), { href, download: "" }).click();
}
