import { useState } from "preact/hooks";
import { get, onThisOrigin, path } from "../lib/api.js";
import { size } from "../lib/format.js";
import { useAction, useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { Icon, Loaded, Problem } from "./parts.js";

const PICTURE = /^image\/(gif|jpeg|png|webp)$/; // the server gives any other only as a download

export function Attachment({ id }) {
  const describe = () => get(path`/attachments/${id}/info`);
  const info = useLoad(describe, [id]);
  const action = useAction();
  // The link that came with the message may have expired by now.
  const download = () => action.run(async () => save(onThisOrigin((await describe()).url)));
  return html`<div class="attachment">
    <${Loaded} from=${info}>
      ${(file) => html`
        ${PICTURE.test(file.content_type) && html`<${Picture} file=${file} />`}
        <button onClick=${download}>
          <span class="unseen">Download </span> <${Icon} name="file" /><bdi class="one-line"
            >${file.filename}</bdi
          ><span class="quiet">${size(file.size)}</span>
        </button>
      `}
    <//>
    <${Problem} error=${action.error} />
  </div>`;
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
