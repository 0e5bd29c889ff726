// Markdown as elements. The parser's tokens are used and its HTML never is, so nothing can be markup.

import { h } from "preact";
import { useMemo } from "preact/hooks";
import { withoutEscapes } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { longText } from "../../lib/long-text.js";
import { parse } from "../../lib/markdown-parser.js";
import { marked } from "../../lib/matching.js";
import { Code } from "./code.js";

// Past these, a text would hold the page up, and so it shows as typed.
const MAX_DEPTH = 40;
const MAX_TOKENS = 5000;
const TASK = /^\[([ xX])\] /;

const outward = (href) => ({ href, target: "_blank", rel: "noopener noreferrer" });
const isCode = (token) => ["fence", "code_block"].includes(token.type);
const codeIn = (token) => token.content.replace(/\n$/, "");

function codeBlock(token, { pattern, wholeCode }) {
  const language = token.info.trim().split(/\s/)[0];
  const whole = () => wholeCode(token);
  return html`<${Code}
    code=${codeIn(token)}
    language=${language}
    pattern=${pattern}
    whole=${whole}
  />`;
}

const LEAVES = {
  inline: (token, view) => elements(token.children, view),
  code_inline: (token, { pattern }) => html`<code>${marked(token.content, pattern)}</code>`,
  code_block: codeBlock,
  fence: codeBlock,
  task: ({ done }) =>
    html`<input type="checkbox" disabled checked=${done} aria-label=${done ? "Done" : "To do"} />`,
  hr: () => html`<hr />`,
  // Loading it would tell its host who is reading.
  image: (token) =>
    html`<a ...${outward(token.attrGet("src"))}
      >Image: ${token.content || token.attrGet("src")}</a
    >`,
};

function wrap(token, children) {
  if (token.hidden) return children;
  if (token.tag === "a") return h("a", outward(token.attrGet("href")), children);
  if (token.tag === "table")
    return html`<div class="table" tabindex="0">
      <table>
        ${children}
      </table>
    </div>`;
  if (token.type === "heading_open") return h("p", { class: `heading ${token.tag}` }, children);
  const name = token.attrGet("class") ?? token.attrGet("style")?.split(":")[1];
  // A list keeps its own numbers.
  return h(
    token.tag,
    { class: name, value: (token.tag === "li" && token.info) || undefined },
    children,
  );
}

function elements(tokens, view) {
  if ((view.tokens += tokens.length) > MAX_TOKENS) throw new RangeError("too many");
  const open = [{ children: [] }];
  const leaf = (token) =>
    LEAVES[token.type]?.(token, view) ?? longText(token.content, view.pattern);
  for (const token of tokens) {
    if (token.nesting === 1) {
      if (open.push({ token, children: [] }) > MAX_DEPTH) throw new RangeError("too deep");
    } else {
      const closed = token.nesting === -1 && open.pop();
      open.at(-1).children.push(closed ? wrap(closed.token, closed.children) : leaf(token));
    }
  }
  return open[0].children;
}

function markTasks(tokens) {
  tokens.forEach((token, index) => {
    const [item, first] = [tokens[index - 2], token.children?.[0]];
    const box =
      item?.type === "list_item_open" && first?.type === "text" && TASK.exec(first.content);
    if (!box) return;
    item.attrSet("class", "task");
    first.content = first.content.slice(box[0].length);
    token.children.unshift({ type: "task", nesting: 0, done: box[1] !== " " });
  });
  return tokens;
}

function rendered(text, whole, pattern) {
  try {
    const tokens = markTasks(parse(text));
    // A fold may have cut the last block short, but its button has to copy all of it.
    const wholeCode = (token) => {
      const blocks = parse(withoutEscapes(whole)).filter(isCode);
      return codeIn(blocks[tokens.filter(isCode).indexOf(token)]);
    };
    return elements(tokens, { pattern, wholeCode, tokens: 0 });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    return html`<p>${longText(text, pattern)}</p>`;
  }
}

/** `text` may be only the start of `whole`. */
export function Markdown({ text, whole = text, pattern }) {
  const content = useMemo(
    () => rendered(withoutEscapes(text), whole, pattern),
    [text, whole, pattern],
  );
  return html`<div class="markdown" dir="auto">${content}</div>`;
}
