// The files that are to go with the next message: picked, pasted or dropped.

import { useState } from "preact/hooks";
import { size } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { usePageEvent } from "../../lib/keyboard.js";
import { Icon, IconButton } from "../parts.js";

export function useChosenFiles() {
  const [files, setFiles] = useState([]);
  const [isDragging, setDragging] = useState(false);
  function add([...more]) {
    setFiles((old) => [...old, ...more]);
  }
  const onFiles = (step) => (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault(); // or the browser would leave the page to show the file
    step(event);
  };
  usePageEvent(
    "dragover",
    onFiles(() => setDragging(true)),
  );
  usePageEvent("dragleave", (event) => event.relatedTarget || setDragging(false));
  usePageEvent(
    "drop",
    onFiles(({ dataTransfer }) => {
      setDragging(false);
      add(dataTransfer.files);
    }),
  );

  function paste(event) {
    const { files: pasted, types } = event.clipboardData;
    // Office programs put a picture of the copied text beside it.
    if (!pasted.length || (types.includes("text/html") && types.includes("text/plain"))) return;
    event.preventDefault();
    add(pasted);
  }

  const remove = (index) => setFiles(files.toSpliced(index, 1));
  return { files, isDragging, add, paste, remove, clear: () => setFiles([]) };
}

export const ChosenFiles = ({ files, remove }) =>
  files.length > 0 &&
  html`<ul class="chosen" aria-label="Files to send">
    ${files.map(
      (file, index) =>
        html`<li class="line">
          <${Icon} name="file" /><bdi class="one-line">${file.name}</bdi
          ><span class="quiet">${size(file.size)}</span>
          <${IconButton} icon="close" label="Remove ${file.name}" onClick=${() => remove(index)} />
        </li>`,
    )}
  </ul>`;
