// Markdown as elements. The parser's tokens are used and its HTML never is, so nothing can be markup.

import { h } from "preact";
import { useMemo } from "preact/hooks";
import { html } from "../../lib/html.js";
import { viewIn } from "../../lib/router.js";
import { codeIn, languageOf } from "../../lib/text/code-blocks.js";
import { revealed, withoutEscapes } from "../../lib/text/invisible.js";
import { longText } from "../../lib/text/long-text.js";
import { addressOf, parse } from "../../lib/text/markdown-parser.js";
import { marked } from "../../lib/text/matching.js";
import { Code } from "./code.js";

/** @import { Token } from "markdown-it" */
/** @typedef {{pattern?: RegExp | null, whole: string, tokens: number}} View */

// Past these, a text would hold the page up, and so it shows as typed.
const MAX_DEPTH = 40;
const MAX_TOKENS = 5000;
const TASK = /^\[([ xX])\] /;
/** @type {Record<string, string>} */
const BULLETS = { "+": "plus", "-": "minus" };

/** @param {string} text it keeps its number of lines, so that a token's lines are the message's */
const readable = (text) => revealed(withoutEscapes(text.replace(/\r\n?/g, "\n")));

/**
 * Words can claim to lead anywhere, so the address stands beside them.
 * @type {(token: Token, words: Children) => Children}
 */
function link(token, words) {
  const address = addressOf(token);
  const view = viewIn(address);
  const target = view
    ? { href: view }
    : { href: address, target: "_blank", rel: "noopener noreferrer" };
  return [
    h("a", target, words),
    !token.markup && html`<span class="address" dir="ltr">${` (${address})`}</span>`,
  ];
}

/**
 * A fold may have cut the block short, but its button has to copy all of it.
 * @type {(token: Token, whole: string) => string}
 */
function exactCode(token, whole) {
  const isIt = (/** @type {Token} */ each) =>
    each.type === "fence" && each.map?.[0] === token.map?.[0];
  try {
    const block = parse(readable(whole)).find(isIt);
    return block ? codeIn(block, whole) : whole;
  } catch {
    return whole;
  }
}

/** @type {Record<string, (token: Token, view: View) => Children>} */
const LEAVES = {
  inline: (token, view) => elements(token.children ?? [], view),
  code_inline: (token, { pattern }) => html`<code>${marked(token.content, pattern)}</code>`,
  fence: (token, { pattern, whole }) =>
    html`<${Code}
      code=${token.content.replace(/\n$/, "")}
      language=${languageOf(token)}
      label=${token.markup && token.info.trim()}
      pattern=${pattern}
      exact=${() => exactCode(token, whole)}
    />`,
  task: ({ info }) =>
    html`<input
      type="checkbox"
      disabled
      checked=${info !== " "}
      aria-label=${info === " " ? "To do" : "Done"}
    />`,
  hr: () => html`<hr />`,
  // Loading it would tell its host who is reading.
  image: (token) => link(token, `Image: ${token.content}`),
};

/** @type {(token: Token, children: Children[]) => Children} */
function wrap(token, children) {
  if (token.hidden) return children;
  if (token.tag === "a") return link(token, children);
  if (token.tag === "table")
    return html`<div class="table" tabindex="0">
      <table>
        ${children}
      </table>
    </div>`;
  if (token.tag === "ul") return h("ul", { class: BULLETS[token.markup] }, children);
  if (token.type === "heading_open") return h("p", { class: `heading ${token.tag}` }, children);
  const name = token.attrGet("class") ?? String(token.attrGet("style") ?? "").split(":")[1];
  // A list keeps its own numbers.
  const value = (token.tag === "li" && token.info) || undefined;
  return h(token.tag, { class: name, value }, children);
}

/** @type {(tokens: Token[], view: View) => Children[]} */
function elements(tokens, view) {
  if ((view.tokens += tokens.length) > MAX_TOKENS) throw new RangeError("too many");
  /** @type {{token?: Token, children: Children[]}[]} */
  const open = [{ children: [] }];
  const leaf = (/** @type {Token} */ token) =>
    LEAVES[token.type]?.(token, view) ?? longText(token.content, view.pattern);
  for (const token of tokens) {
    if (token.nesting === 1) {
      if (open.push({ token, children: [] }) > MAX_DEPTH) throw new RangeError("too deep");
    } else {
      const closed = token.nesting === -1 ? open.pop() : undefined;
      open.at(-1)?.children.push(closed?.token ? wrap(closed.token, closed.children) : leaf(token));
    }
  }
  return open[0].children;
}

/** @param {Token[]} tokens */
function markTasks(tokens) {
  tokens.forEach((token, index) => {
    const [item, first] = [tokens[index - 2], token.children?.[0]];
    const isBullet = item?.type === "list_item_open" && !item.info;
    const box = isBullet && first?.type === "text" && TASK.exec(first.content);
    if (!box) return;
    item.attrSet("class", "task");
    first.content = first.content.slice(box[0].length);
    token.children?.unshift(/** @type {Token} */ ({ type: "task", nesting: 0, info: box[1] }));
  });
  return tokens;
}

/** @type {(text: string, view: View) => Children} */
function rendered(text, view) {
  try {
    return elements(markTasks(parse(text)), view);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return html`<p>${longText(text, view.pattern)}</p>`;
  }
}

/** @param {{text: string, whole: string, pattern?: RegExp}} props `text` may be the start of `whole` */
export function Markdown({ text, whole, pattern }) {
  const content = useMemo(
    () => rendered(readable(text), { whole, pattern, tokens: 0 }),
    [text, whole, pattern],
  );
  return html`<div class="markdown" dir="auto">${content}</div>`;
}
