// Code as coloured elements. The library is loaded when the first code needs it.

import { h } from "preact";

const MAX_CHARACTERS = 10_000; // more would hold the page up
/** @type {Record<string, string>} */
const ENTITIES = { "&amp;": "&", "&lt;": "<", "&gt;": ">", "&quot;": '"', "&#x27;": "'" };

/**
 * Null if the language is unknown or the code too long.
 * @type {(code: string, language?: string) => Promise<Children>}
 */
export async function highlighted(code, language) {
  if (!language || code.length > MAX_CHARACTERS) return null;
  const { default: library } = await import("highlight.js");
  await new Promise((resolve) => setTimeout(resolve)); // so that each block is a task of its own
  if (!library.getLanguage(language)) return null;
  return elements(library.highlight(code, { language, ignoreIllegals: true }).value);
}

/**
 * The library gives escaped text in spans. That is taken apart here, and never parsed as HTML.
 * @param {string} markup
 */
function elements(markup) {
  /** @type {{classes?: string, children: Children[]}[]} */
  const open = [{ children: [] }];
  for (const [piece, classes] of markup.matchAll(/<span class="([^"]*)">|<\/span>|[^<]+/g)) {
    if (classes !== undefined) {
      open.push({ classes, children: [] });
    } else {
      const closed = piece === "</span>" && open.pop();
      const text = () => piece.replace(/&[#\w]+;/g, (entity) => ENTITIES[entity]);
      const element = closed ? h("span", { class: closed.classes }, closed.children) : text();
      open.at(-1)?.children.push(element);
    }
  }
  return open[0].children;
}
