// Editing a message. The new text is a draft, so it is still there after a visit elsewhere.

import { useLayoutEffect } from "preact/hooks";
import { path } from "../../lib/api.js";
import { listOf } from "../../lib/format.js";
import { FieldError, useForm } from "../../lib/forms.js";
import { html } from "../../lib/html.js";
import { isComposing, isSubmitting } from "../../lib/keyboard.js";
import { edits } from "../../lib/writing/drafts.js";
import { useTextBox } from "../../lib/writing/text-box.js";
import { PasteHint } from "../parts/fields.js";
import { Problem } from "../parts/page.js";

const MAX_OPEN = 20;
const CODE = /```[^]*?```|`[^`\n]*`/g;
const MENTION = /(?<![\w@/\\])@([a-z][a-z\d-]*[a-z\d])(?![\w/])/gi;

/** The message whose editor has just been asked for. One that is only met again takes no focus. */
let asked = "";

/** @param {Api.Message} message */
export function startEditing({ id, content }) {
  asked = id;
  for (const old of [...edits.now.keys()].slice(0, 1 - MAX_OPEN)) edits.put(old, null);
  edits.put(id, { text: content.text ?? "" });
}

/** @type {(text: string, message: Api.Message) => string[]} */
function addedMentions(text, { context, metadata }) {
  if (metadata.format === "code" || context.conversation.type === "direct") return [];
  const handles = [...text.replace(CODE, "").matchAll(MENTION)].map((each) =>
    each[1].toLowerCase(),
  );
  return [...new Set(handles)].filter((handle) => !context.mentions.includes(handle));
}

/** @param {import("./message.js").InRoom & {text: string}} props */
export function Editor({ message, room, text }) {
  const { id, seq, content, metadata } = message;
  const close = () => edits.put(id, null);
  const isCode = metadata.format === "code";
  const box = useTextBox({ text }, (changes) => edits.put(id, changes), { isCode });
  const form = useForm({
    initial: { text },
    problems: { PAYLOAD_TOO_LARGE: ["", "This is too long for one message."] },
    async submit({ send }) {
      const fresh = { ...content, text: text.trim() ? text : undefined };
      if (!Object.values(fresh).some(Boolean))
        throw new FieldError("", "A message cannot be empty. To take it back, choose Retract.");
      if (fresh.text !== content.text)
        await send("PATCH", path`/messages/${id}`, { content: fresh });
      await room.feed.refetch(seq);
      if (edits.now.get(id)?.text === text) close();
    },
  });
  useLayoutEffect(() => {
    if (asked === id) box.area.current?.focus();
    asked = "";
  }, []);
  /** @param {KeyboardEvent} event */
  function press(event) {
    if (event.key === "Escape" && !isComposing(event)) close();
    if (isSubmitting(event)) form.onSubmit(event);
    box.field.onKeyDown(event);
  }
  const added = addedMentions(text, message).map((handle) => `@${handle}`);
  return html`<form class="editor" onSubmit=${form.onSubmit}>
    <textarea aria-label="New text" ...${box.field} onKeyDown=${press} />
    <${PasteHint} unfence=${box.unfence} />
    ${added.length > 0 && html`<p class="quiet" role="status">An edit tells nobody. To reach ${listOf(added)}, send a new message.</p>`}
    <${Problem} error=${form.error} />
    <div class="buttons">
      <button class="small primary">Save</button>
      <button class="small" type="button" onClick=${close}>Cancel</button>
    </div>
  </form>`;
}
