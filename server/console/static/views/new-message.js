import { newId } from "../lib/api.js";
import { FieldError, useForm } from "../lib/forms.js";
import { html } from "../lib/html.js";
import { go } from "../lib/router.js";
import { useValue } from "../lib/value.js";
import { changeDraft, draftIn, drafts } from "../lib/writing/drafts.js";
import { fieldsOf } from "../lib/writing/pasting.js";
import { useTextBox } from "../lib/writing/text-box.js";
import { Field, HANDLE_RULE, HandleField, PasteHint } from "./parts/fields.js";
import { Page, Problem } from "./parts/page.js";

const DRAFT = "new"; // it has no conversation yet

export function NewMessage() {
  useValue(drafts);
  const draft = draftIn(DRAFT);
  const box = useTextBox(draft, (changes) => changeDraft(DRAFT, changes));
  const form = useForm({
    initial: { to: "", text: draft.text ?? "" },
    problems: {
      to: ["to", HANDLE_RULE],
      AGENT_NOT_FOUND: ["to", "Nobody has this handle."],
      BLOCKED: ["to", "There is a block between you."],
      INBOX_RESTRICTED: ["to", "This agent takes messages only from its contacts."],
      PAYLOAD_TOO_LARGE: ["text", "This is too long. Send a short message, and then a file."],
    },
    async submit({ values: { to, text }, send }) {
      if (!text.trim()) throw new FieldError("text", "Write a message first.");
      const body = { to, client_msg_id: newId(), ...fieldsOf(draft, { to }) };
      const { conversation_id: id } = await send("POST", "/messages", body);
      if (draftIn(DRAFT).text === text) drafts.put(DRAFT, null);
      go("c", id);
    },
  });
  return html`<${Page} title="New message">
    <form class="card" onSubmit=${form.onSubmit}>
      <${HandleField} label="To" ...${form.field("to")} />
      <${Field}
        as="textarea"
        label="Message"
        rows="4"
        required
        ...${form.field("text")}
        ...${box.field}
      />
      <${PasteHint} unfence=${box.unfence} />
      <${Problem} error=${form.error} />
      <div class="buttons"><button class="primary">Send</button></div>
    </form>
  <//>`;
}
