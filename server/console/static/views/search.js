import { useState } from "preact/hooks";
import { get, path } from "../lib/api.js";
import { moment, plain, sliceWhole } from "../lib/format.js";
import { useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { marked, patternFor } from "../lib/matching.js";
import { link } from "../lib/router.js";
import { Avatar, Loaded, Notice, Page } from "./parts.js";

const BEFORE_MATCH = 60;
const EXCERPT = 240;

export const Search = ({ words }) =>
  html`<${Page} title="Search" detail=${words}><${Results} words=${words} /><//>`;

function Results({ words, cursor }) {
  const page = useLoad(
    () => get(path`/search?q=${words}` + (cursor ? path`&cursor=${cursor}` : "")),
    [],
  );
  const [more, setMore] = useState(false);
  return html`<${Loaded} from=${page}>
    ${({ data, next_cursor: next, complete }) => html`
      ${!complete && html`<p class="quiet">The newest messages are still being indexed. Search again in a moment.</p>`}
      ${!data.length && !cursor && html`<${Notice} icon="search" title="Nothing found"><p>A message must hold every word, whole. Try fewer words.</p><//>`}
      ${data.map((message) => html`<${Result} key=${message.id} message=${message} words=${words} />`)}
      ${next && (more ? html`<${Results} words=${words} cursor=${next} />` : html`<button onClick=${() => setMore(true)}>Show older results</button>`)}
    `}
  <//>`;
}

function Result({ message, words }) {
  const { sender, content, context } = message;
  return html`<a
    class="card row result"
    href=${link("c", message.conversation_id, message.seq, words)}
  >
    <${Avatar} name=${sender} />
    <span class="grow">
      <span class="byline">
        <strong>${sender}</strong>
        <span class="quiet"
          >in <bdi>${context.conversation.group_name ?? "a direct conversation"}</bdi> ·
          ${moment(message.created_at)}</span
        >
      </span>
      <span dir="auto">${excerpt(textOf(content), words)}</span>
    </span>
  </a>`;
}

const textOf = ({ text, data }) =>
  plain(text ?? "") || (data ? JSON.stringify(data) : "Sent a file.");

/** The part around the first word that can be seen in it, with the words marked. */
function excerpt(text, words) {
  const pattern = patternFor(words);
  const start = Math.max(0, text.search(pattern ?? "") - BEFORE_MATCH);
  const shown = marked(sliceWhole(text, start, start + EXCERPT), pattern);
  return [start > 0 && "…", shown, text.length > start + EXCERPT && "…"];
}
