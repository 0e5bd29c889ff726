import { useEffect, useRef, useState } from "preact/hooks";
import { excerptOf, size } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { hasKeyboard, isComposing, isSubmitting } from "../../lib/keyboard.js";
import { sendFrame } from "../../lib/live.js";
import { watchOnly } from "../../lib/preferences.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";
import { useValue } from "../../lib/value.js";
import { changeDraft, draftIn, drafts } from "../../lib/writing/drafts.js";
import { keepFile } from "../../lib/writing/files.js";
import { fieldsOf, pasteIn } from "../../lib/writing/pasting.js";
import { useTextBox } from "../../lib/writing/text-box.js";
import { PasteHint } from "../parts/fields.js";
import { Icon, IconButton } from "../parts/icons.js";
import { Problem } from "../parts/page.js";
import { ChosenFiles, pastedFiles, useDropping } from "./chosen-files.js";
import { useCompletion } from "./completion.js";

/** @import { Room } from "./chat.js" */

const TYPING_PAUSE_MS = 3000;
const ENVELOPE_BYTES = 200; // a send's address and ids
const MAX_FILES = 50;

class TooLong extends Error {}

/** @param {{room: Room, name: string, people?: Api.Person[], hasAgents: boolean}} props `people` can be mentioned */
export function Composer({ room, name, people, hasAgents }) {
  const { id } = room;
  useValue(drafts);
  const draft = draftIn(id);
  const { error, attach, send, sendAsFile } = useSending(room);
  const box = useTextBox(draft, (changes) => changeDraft(id, changes));
  const completion = useCompletion(box, people, hasAgents);
  const isDragging = useDropping(attach);
  const tellTyping = useTyping(id, !draft.text);
  /** @type {Ref<HTMLInputElement>} */
  const picker = useRef(null);
  useEffect(() => {
    if (hasKeyboard()) box.area.current?.focus();
  }, []);

  /** @param {Event} event */
  function submit(event) {
    event.preventDefault();
    send();
  }

  /** @param {On<HTMLTextAreaElement, InputEvent>} event */
  function type(event) {
    box.field.onInput(event);
    completion.follow(event);
    tellTyping();
  }

  /** @param {KeyboardEvent} event */
  function press(event) {
    if (completion.press(event)) return;
    if (event.key === "Escape" && !isComposing(event)) changeDraft(id, { replyTo: undefined });
    if (isSubmitting(event)) submit(event);
    box.field.onKeyDown(event);
  }

  /** @param {On<HTMLTextAreaElement, ClipboardEvent>} event */
  function paste(event) {
    const files = pastedFiles(event);
    if (!files.length) return box.field.onPaste(event);
    event.preventDefault();
    attach(files);
  }

  /** @param {On<HTMLInputElement>} event */
  function pick({ currentTarget: input }) {
    attach([...(input.files ?? [])]);
    input.value = ""; // so that the same file can be picked again
    box.area.current?.focus();
  }

  return html`<form class="composer" onSubmit=${submit}>
    <button type="button" class="skip" onClick=${focusList}>Back to the list</button>
    <${Problem} error=${error}>
      ${error instanceof TooLong && html`<button type="button" onClick=${sendAsFile}>Send as a file</button>`}
    <//>
    ${draft.replyTo && html`<${Replying} id=${id} seq=${draft.replyTo} />`}
    <${ChosenFiles} id=${id} files=${draft.files ?? []} />
    <${PasteHint} unfence=${box.unfence} />
    <div class="box ${isDragging ? "dropping" : ""}">
      ${completion.list}
      <input ref=${picker} type="file" multiple hidden onChange=${pick} />
      <${IconButton} icon="attach" label="Attach files" onClick=${() => picker.current?.click()} />
      <textarea
        rows="1"
        aria-label="Message"
        placeholder=${isDragging ? "Drop to attach" : `Message ${name}`}
        ...${box.field}
        ...${completion.field}
        onInput=${type}
        onKeyDown=${press}
        onPaste=${paste}
      />
      <${IconButton} icon="send" label="Send" type="submit" class="icon-button primary" />
    </div>
  </form>`;
}

function focusList() {
  const row = document.querySelector(".list [aria-current]") ?? document.querySelector(".list a");
  /** @type {HTMLElement | null} */ (row)?.focus();
}

/**
 * What cannot be sent stays in the box.
 * @param {Room} room
 */
function useSending(room) {
  const { id } = room;
  const { data: limits } = useQuery(queries.server);
  const [error, setError] = useState(/** @type {Error | null} */ (null));

  /** @param {File[]} files */
  function attach(files) {
    const [limit, had] = [limits?.max_file_bytes ?? Infinity, draftIn(id).files ?? []];
    const fitting = files.filter((file) => file.size <= limit).slice(0, MAX_FILES - had.length);
    const left = files.find((file) => !fitting.includes(file));
    changeDraft(id, { files: [...had, ...fitting.map(keepFile)] });
    const rule = `You can attach ${MAX_FILES} files at a time, of up to ${size(limit)} each.`;
    setError(left ? new Error(`${left.name} was not attached. ${rule}`) : null);
    return !left;
  }

  function send() {
    const draft = draftIn(id);
    const isBlank = !draft.text?.trim();
    if (isBlank && !draft.files?.length) return;
    const bytes = new Blob([JSON.stringify(fieldsOf(draft, room.address))]).size + ENVELOPE_BYTES;
    try {
      if (limits && bytes > limits.max_message_bytes)
        throw new TooLong(
          `A message can have ${size(limits.max_message_bytes)}, and this has ${size(bytes)}.`,
        );
      room.send(isBlank ? { ...draft, text: "" } : draft);
    } catch (problem) {
      return setError(problem);
    }
    drafts.put(id, null);
    setError(null);
  }

  function sendAsFile() {
    const text = pasteIn(draftIn(id)) ?? draftIn(id).text ?? "";
    if (!attach([new File([text], "message.txt", { type: "text/plain" })])) return;
    changeDraft(id, { text: "" });
    send();
  }

  return { error, attach, send, sendAsFile };
}

/** @type {(conversationId: string, isEmpty: boolean) => () => void} */
function useTyping(conversationId, isEmpty) {
  const toldAt = useRef(0);
  return () => {
    if (watchOnly.now || (!isEmpty && Date.now() - toldAt.current < TYPING_PAUSE_MS)) return;
    toldAt.current = Date.now();
    sendFrame("typing.start", { conversation_id: conversationId });
  };
}

/** @param {{id: string, seq: number}} props */
function Replying({ id, seq }) {
  const { data: original } = useQuery(queries.message(id, seq));
  const cancel = () => changeDraft(id, { replyTo: undefined });
  const isGone = original === null || Boolean(original?.retracted_at);
  useEffect(() => void (isGone && cancel()), [isGone]);
  if (isGone) return null;
  const said =
    original && html`<b>${original.sender}</b>: <bdi>${excerptOf(original.content)}</bdi>`;
  return html`<p class="line replying quiet">
    <${Icon} name="reply" />
    <span class="one-line grow">Replying to ${said ?? "a message"}</span>
    <${IconButton} icon="close" label="Cancel the reply" onClick=${cancel} />
  </p>`;
}
