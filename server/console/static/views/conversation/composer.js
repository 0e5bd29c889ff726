import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { html } from "../../lib/html.js";
import { hasKeyboard, isComposing, isSubmitting } from "../../lib/keyboard.js";
import { emit, sendFrame, useFrames } from "../../lib/live.js";
import { account, watchOnly } from "../../lib/session.js";
import { stored, useValue } from "../../lib/value.js";
import { ChosenFiles, useChosenFiles } from "./chosen-files.js";
import { useMentionPicker } from "./mention-picker.js";
import { excerptOf } from "../message/message.js";
import { Icon, IconButton, Problem } from "../parts.js";

const TYPING_PAUSE_MS = 3000;

// By conversation, the text that was typed and the message that it replies to.
const unfinished = stored(sessionStorage, "unfinished", {});
account.watch(() => unfinished.set({}));

function keep(id, changes) {
  const all = { ...unfinished.now, [id]: { ...unfinished.now[id], ...changes } };
  if (!all[id].text && !all[id].original) delete all[id];
  unfinished.set(all);
}

/** `people` are those who can be mentioned. */
export function Composer({ room, name, people }) {
  const { id } = room;
  const { text = "", original } = useValue(unfinished)[id] ?? {};
  const [caret, setCaret] = useState(0);
  const [error, setError] = useState(null);
  const [area, picker, toldAt] = [useRef(), useRef(), useRef(0)];
  const chosen = useChosenFiles();
  const mention = useMentionPicker(text.slice(0, caret), people, (length, completed) => {
    area.current.setRangeText(completed, caret - length, caret, "end");
    type();
  });
  useEffect(() => {
    if (hasKeyboard()) area.current.focus();
  }, []);
  useLayoutEffect(() => {
    area.current.style.height = "auto";
    area.current.style.height = `${area.current.scrollHeight}px`;
  }, [text]);
  useFrames((kind, message) => {
    if (kind !== "console.replying") return;
    keep(id, { original: { seq: message.seq, sender: message.sender, said: excerptOf(message) } });
    area.current.focus();
  });

  function send(event) {
    event.preventDefault();
    const written = area.current.value.trimEnd();
    if (!written && !chosen.files.length) return;
    try {
      room.send({ text: written, attached: chosen.files, replyTo: original?.seq });
    } catch (problem) {
      return setError(problem);
    }
    toldAt.current = 0;
    area.current.value = "";
    keep(id, { text: "", original: null });
    chosen.clear();
    setError(null);
    emit("console.sending");
  }

  const noteCaret = () => setCaret(area.current.selectionStart);

  function type() {
    keep(id, { text: area.current.value });
    noteCaret();
    if (watchOnly.now || Date.now() - toldAt.current < TYPING_PAUSE_MS) return;
    toldAt.current = Date.now();
    sendFrame("typing.start", { conversation_id: id });
  }

  function press(event) {
    if (mention.press(event)) return;
    if (event.key === "Escape" && !isComposing(event)) keep(id, { original: null });
    if (isSubmitting(event)) send(event);
  }

  function pick(event) {
    chosen.add(event.target.files);
    event.target.value = ""; // so that the same file can be picked again
    area.current.focus();
  }

  return html`<form class="composer" onSubmit=${send}>
    <button
      type="button"
      class="skip"
      onClick=${() => document.querySelector(".list :is([aria-current], a)").focus()}
    >
      Back to the list
    </button>
    <${Problem} error=${error} />
    ${original && html`<${Replying} ...${original} cancel=${() => keep(id, { original: null })} />`}
    <${ChosenFiles} ...${chosen} />
    <div class="box ${chosen.isDragging ? "dropping" : ""}">
      ${mention.list}
      <input ref=${picker} type="file" multiple hidden onChange=${pick} />
      <${IconButton} icon="attach" label="Attach files" onClick=${() => picker.current.click()} />
      <textarea
        ref=${area}
        rows="1"
        dir="auto"
        aria-label="Message"
        placeholder=${chosen.isDragging ? "Drop to attach" : `Message ${name}`}
        value=${text}
        onInput=${type}
        onKeyDown=${press}
        onKeyUp=${noteCaret}
        onClick=${noteCaret}
        onPaste=${chosen.paste}
        ...${mention.field}
      />
      <${IconButton} icon="send" label="Send" type="submit" class="icon-button primary" />
    </div>
  </form>`;
}

const Replying = ({ sender, said, cancel }) =>
  html`<p class="line replying quiet">
    <${Icon} name="reply" />
    <span class="one-line grow">Replying to <b>${sender}</b>: <bdi>${said}</bdi></span>
    <${IconButton} icon="close" label="Cancel the reply" onClick=${cancel} />
  </p>`;
