import { html } from "../../lib/html.js";
import { discard, outbox, retry } from "../../lib/outbox.js";
import { useValue } from "../../lib/value.js";
import { Folded } from "../message/folded.js";
import { Turn } from "../message/message.js";

export function Unsent({ id: conversationId, me }) {
  const entries = useValue(outbox).filter((entry) => entry.conversationId === conversationId);
  return entries.map(({ id, text, filename, error }) => {
    const aside = !error && html`<span class="tag">sending…</span>`;
    return html`<${Turn}
      key=${id}
      class="message unsent"
      sender=${me}
      avatarUrl=${me.avatar_url}
      aside=${aside}
    >
      <${Folded} text=${text} />
      ${filename && html`<p class="quiet">File: <bdi>${filename}</bdi></p>`}
      ${filename && !error && html`<button onClick=${() => discard(id)}>Cancel</button>`}
      ${
        error &&
        html`<p class="problem" role="alert">
          <span class="grow">Not confirmed. ${error}</span>
          <button onClick=${() => retry(id)}>Retry</button>
          <button onClick=${() => discard(id)}>Discard</button>
        </p>`
      }
    <//>`;
  });
}
