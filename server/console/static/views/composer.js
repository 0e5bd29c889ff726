import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { size } from "../lib/format.js";
import { html } from "../lib/html.js";
import { emit, sendFrame } from "../lib/live.js";
import { post } from "../lib/outbox.js";
import { account, watchOnly } from "../lib/session.js";
import { Icon, IconButton, Problem } from "./parts.js";

const TYPING_PAUSE_MS = 3000;

// What was typed in each conversation, for when the reader comes back to it.
const unfinished = new Map();
account.watch(() => unfinished.clear());

const hasKeyboard = () => matchMedia("(pointer: fine)").matches;

export function Composer({ id, address, name }) {
  const [text, setText] = useState(unfinished.get(id) ?? "");
  const [file, setFile] = useState(null);
  const [error, setError] = useState(null);
  const [area, picker, toldAt] = [useRef(), useRef(), useRef(0)];
  useEffect(() => {
    if (hasKeyboard()) area.current.focus();
  }, []);
  useLayoutEffect(() => {
    if (text) unfinished.set(id, text);
    else unfinished.delete(id);
    area.current.style.height = "auto";
    area.current.style.height = `${area.current.scrollHeight}px`;
  }, [text]);

  function send(event) {
    event.preventDefault();
    const written = area.current.value.trimEnd();
    if (!written && !file) return;
    try {
      post(id, address, written, file);
    } catch (problem) {
      return setError(problem);
    }
    toldAt.current = 0;
    area.current.value = "";
    setText("");
    setFile(null);
    setError(null);
    emit("console.sending");
  }

  function type(event) {
    setText(event.target.value);
    if (watchOnly.now || Date.now() - toldAt.current < TYPING_PAUSE_MS) return;
    toldAt.current = Date.now();
    sendFrame("typing.start", { conversation_id: id });
  }

  function press(event) {
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing && hasKeyboard())
      send(event);
  }

  function pick(event) {
    setFile(event.target.files[0]);
    event.target.value = ""; // so that the same file can be picked again
    area.current.focus();
  }

  const paste = ({ clipboardData: { files } }) => files.length && setFile(files[0]);

  return html`<form class="composer" onSubmit=${send}>
    <button
      type="button"
      class="skip"
      onClick=${() => document.querySelector(".list :is([aria-current], a)").focus()}
    >
      Back to the list
    </button>
    <${Problem} error=${error} />
    ${
      file &&
      html`<p class="line chosen">
        <${Icon} name="file" /><bdi class="one-line">${file.name}</bdi
        ><span class="quiet">${size(file.size)}</span>
        <${IconButton} icon="close" label="Remove the file" onClick=${() => setFile(null)} />
      </p>`
    }
    <div class="box">
      <input ref=${picker} type="file" hidden onChange=${pick} />
      <${IconButton} icon="attach" label="Attach a file" onClick=${() => picker.current.click()} />
      <textarea
        ref=${area}
        rows="1"
        dir="auto"
        aria-label="Message"
        placeholder="Message ${name}"
        value=${text}
        onInput=${type}
        onKeyDown=${press}
        onPaste=${paste}
      />
      <${IconButton} icon="send" label="Send" type="submit" class="icon-button primary" />
    </div>
  </form>`;
}
