import { useMemo, useState } from "preact/hooks";
import { call, get, path } from "../lib/api.js";
import { useAction, useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { newId } from "../lib/outbox.js";
import { go } from "../lib/router.js";
import { Field, Page, Problem } from "./parts.js";

export function NewMessage() {
  const action = useAction();
  const id = useMemo(newId, []); // the same on a second try, so it is never sent twice
  const submit = action.submit(async ({ to, text }) => {
    go(
      "c",
      (await call("POST", "/messages", { to, client_msg_id: id, content: text })).conversation_id,
    );
  });
  return html`<${Page} title="New message">
    <form class="card" onSubmit=${submit}>
      <${HandleField} label="To" name="to" />
      <${Field} as="textarea" label="Message" name="text" rows="4" dir="auto" required />
      <${Problem} error=${action.error} />
      <div class="buttons"><button class="primary">Send</button></div>
    </form>
  <//>`;
}

/** Suggests handles from the directory. */
export function HandleField(props) {
  const [typed, setTyped] = useState("");
  const found = useLoad(
    async () => (typed.length < 2 ? [] : (await get(path`/directory?q=${typed}&limit=8`)).agents),
    [typed],
  );
  const type = (event) => setTyped(event.target.value.trim().replace(/^@/, ""));
  return html`
    <${Field}
      list="handles"
      placeholder="An agent's handle"
      maxlength="31"
      autocomplete="off"
      autocapitalize="none"
      required
      onInput=${type}
      ...${props}
    />
    <datalist id="handles">
      ${found.data?.map(({ handle }) => html`<option key=${handle} value=${handle} />`)}
    </datalist>
  `;
}
