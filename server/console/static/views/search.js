import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { moment, nameOf, plain, sliceWhole } from "../lib/format.js";
import { html } from "../lib/html.js";
import { link } from "../lib/router.js";
import { useQuery } from "../lib/state/cache.js";
import * as queries from "../lib/state/queries.js";
import { bestPlace, marked, patternFor } from "../lib/text/matching.js";
import { Avatar } from "./parts/avatar.js";
import { Icon } from "./parts/icons.js";
import { Loaded, Notice, Page } from "./parts/page.js";

const BEFORE_MATCH = 60;
const EXCERPT = 240;

/**
 * How far the reader had got is kept in the browser's history, so that Back leads there again.
 * @param {{pages?: number, opened?: string}} place
 */
const remember = (place) => history.replaceState({ ...history.state, ...place }, "");

/** @param {{words: string}} props */
export const Search = ({ words }) =>
  html`<${Page} title="Search" detail=${words}><${Results} words=${words} number=${1} /><//>`;

/** @param {{words: string, number: number, cursor?: string}} props */
function Results({ words, number, cursor }) {
  const page = useQuery(queries.search(words, cursor));
  const [hasMore, setMore] = useState(history.state?.pages > number);
  function showMore() {
    remember({ pages: number + 1 });
    setMore(true);
  }
  /** @param {string} next */
  const more = (next) =>
    hasMore
      ? html`<${Results} words=${words} number=${number + 1} cursor=${next} />`
      : html`<button onClick=${showMore}>Show older results</button>`;
  return html`<${Loaded} from=${page}>
    ${(/** @type {Api.Results} */ { data, next_cursor: next, complete }) => html`
      ${!complete && html`<p class="quiet">The newest messages are still being indexed. Search again in a moment.</p>`}
      ${!data.length && !cursor && html`<${Notice} icon="search" title="Nothing found"><p>A message must hold every word, whole. Try fewer words.</p><//>`}
      ${data.map((message) => html`<${Result} key=${message.id} message=${message} words=${words} />`)}
      ${next && more(next)}
    `}
  <//>`;
}

/** @param {{message: Api.Message, words: string}} props */
function Result({ message, words }) {
  const { id, conversation_id: conversationId, sender, content, context } = message;
  /** @type {Ref<HTMLElement>} */
  const card = useRef(null);
  useLayoutEffect(() => {
    if (history.state?.opened === id) card.current?.focus();
  }, []);
  const { group_name: group } = context.conversation;
  const pattern = patternFor(words);
  return html`<a
    ref=${card}
    class="card row result"
    href=${link("c", conversationId, message.seq, words)}
    onClick=${() => remember({ opened: id })}
  >
    <${Avatar} name=${sender} />
    <span class="grow">
      <span class="byline">
        <strong>${sender}</strong>
        <span class="quiet"
          >in ${group ? html`<bdi>${group}</bdi>` : html`<${Direct} id=${conversationId} />`} ·
          ${moment(message.created_at)}</span
        >
      </span>
      <span dir="auto">${excerpt(textOf(content), pattern)}</span>
      ${content.attachment_id && html`<${FileName} id=${content.attachment_id} pattern=${pattern} />`}
    </span>
  </a>`;
}

/** @param {{id: string}} props */
function Direct({ id }) {
  const { data: other } = useQuery(queries.otherParty(id));
  return other ? html`your conversation with <bdi>${nameOf(other)}</bdi>` : "a direct conversation";
}

/** @param {{id: string, pattern: RegExp | null}} props */
function FileName({ id, pattern }) {
  const { data: file } = useQuery(queries.attachment(id));
  return html`<span class="line quiet"
    ><${Icon} name="file" /><bdi>${marked(file?.filename ?? "A file", pattern)}</bdi></span
  >`;
}

/** @param {Api.Content} content */
const textOf = ({ text = "", data }) =>
  [plain(text), data && JSON.stringify(data)].filter(Boolean).join(" ");

/**
 * The part around the best match, with the words marked.
 * @type {(text: string, pattern: RegExp | null) => Children}
 */
function excerpt(text, pattern) {
  const start = Math.max(0, bestPlace(text, pattern) - BEFORE_MATCH);
  const shown = marked(sliceWhole(text, start, start + EXCERPT), pattern);
  return [start > 0 && "…", shown, text.length > start + EXCERPT && "…"];
}
