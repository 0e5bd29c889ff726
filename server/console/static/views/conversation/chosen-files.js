// The files that are to go with the next message: picked, pasted or dropped.

import { useState } from "preact/hooks";
import { size } from "../../lib/format.js";
import { usePageEvent } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { changeDraft } from "../../lib/writing/drafts.js";
import { forgetFile } from "../../lib/writing/files.js";
import { Icon, IconButton } from "../parts/icons.js";

/** @import { KeptFile } from "../../lib/writing/files.js" */

/**
 * Files may be dropped anywhere on the page. Returns whether some are being dragged over it.
 * @param {(files: File[]) => void} add
 */
export function useDropping(add) {
  const [isDragging, setDragging] = useState(false);
  /** @param {DragEvent} event */
  function hasFiles(event) {
    if (!event.dataTransfer?.types.includes("Files")) return false;
    event.preventDefault(); // or the browser would leave the page to show the file
    return true;
  }
  usePageEvent("dragover", (event) => setDragging(hasFiles(event)));
  usePageEvent("dragleave", (event) => event.relatedTarget || setDragging(false));
  usePageEvent("drop", (event) => {
    setDragging(false);
    if (hasFiles(event)) add([...(event.dataTransfer?.files ?? [])]);
  });
  return isDragging;
}

/** @param {ClipboardEvent} event */
export function pastedFiles({ clipboardData: data }) {
  // Office programs put a picture of the copied text beside it.
  const isText = data?.types.includes("text/html") && data.types.includes("text/plain");
  return data && !isText ? [...data.files] : [];
}

/** @param {{id: string, files: KeptFile[]}} props */
export function ChosenFiles({ id, files }) {
  if (!files.length) return null;
  /** @param {KeptFile} file */
  function item(file) {
    function remove() {
      changeDraft(id, { files: files.filter((each) => each !== file) });
      forgetFile(file.id);
    }
    return html`<li key=${file.id} class="line">
      <${Icon} name="file" /><bdi class="one-line">${file.name}</bdi
      ><span class="quiet">${size(file.size)}</span>
      <${IconButton} icon="close" label="Remove ${file.name}" onClick=${remove} />
    </li>`;
  }
  return html`<ul class="chosen" aria-label="Files to send">
    ${files.map(item)}
  </ul>`;
}
