// Markdown as elements. The parser's tokens are used and its HTML never is, so nothing can be markup.

import markdownIt from "markdown-it";
import { h } from "preact";
import { useMemo, useState } from "preact/hooks";
import { sliceWhole, withoutEscapes } from "../lib/format.js";
import { html } from "../lib/html.js";

const FOLDED_CHARACTERS = 6000;
// A few characters can ask for any depth, or for a vast table. Past these, a text shows as typed.
const MAX_DEPTH = 40;
const MAX_CELLS = 5000;

const parser = markdownIt({ html: false, linkify: true });
parser.linkify.set({ fuzzyLink: false }); // or every `setup.py` would be a link
parser.validateLink = (url) => /^(https?:\/\/|mailto:)/i.test(url);

const outward = (href) => ({ href, target: "_blank", rel: "noopener noreferrer" });
const codeBlock = (token) =>
  html`<pre tabindex="0"><code>${token.content.replace(/\n$/, "")}</code></pre>`;

const LEAVES = {
  inline: (token) => elements(token.children),
  code_inline: (token) => html`<code>${token.content}</code>`,
  code_block: codeBlock,
  fence: codeBlock,
  softbreak: () => html`<br />`,
  hardbreak: () => html`<br />`,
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
  const alignment = token.attrGet("style")?.split(":")[1];
  return h(token.tag, { class: alignment, start: token.attrGet("start") ?? undefined }, children);
}

function elements(tokens) {
  const open = [{ children: [] }];
  for (const token of tokens) {
    if (token.nesting === 1) {
      if (open.push({ token, children: [] }) > MAX_DEPTH) throw new RangeError("too deep");
    } else {
      const closed = token.nesting === -1 && open.pop();
      open
        .at(-1)
        .children.push(
          closed
            ? wrap(closed.token, closed.children)
            : (LEAVES[token.type]?.(token) ?? token.content),
        );
    }
  }
  return open[0].children;
}

/** An upper bound, found without parsing: the parser pads every row to its table's width. */
function cellsIn(text) {
  const blocks = text.split(/\n[ \t]*\n/).map((block) => block.split("\n"));
  const width = (lines) =>
    Math.max(
      0,
      ...lines.filter((line) => /^[\s>|:-]+$/.test(line)).map((line) => line.split("|").length - 1),
    );
  return blocks.reduce((sum, lines) => sum + width(lines) * lines.length, 0);
}

function rendered(text) {
  try {
    if (cellsIn(text) <= MAX_CELLS) return elements(parser.parse(text, {}));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
  }
  return html`<p class="as-typed">${text}</p>`;
}

export function Markdown({ text: raw }) {
  const text = useMemo(() => withoutEscapes(raw), [raw]);
  const [whole, setWhole] = useState(false);
  const shown = whole ? text : sliceWhole(text, 0, FOLDED_CHARACTERS);
  const content = useMemo(() => rendered(shown), [shown]);
  return html`<div class="markdown" dir="auto">
    ${content}
    ${shown !== text && html`<button onClick=${() => setWhole(true)}>Show all ${text.length.toLocaleString()} characters</button>`}
  </div>`;
}
