// A long text in blocks, so that the browser lays out only those that are in view.

import { h } from "preact";
import { marked } from "./matching.js";

const BLOCK_LINES = 50;

/**
 * A text that has a match is left whole, because its place has to be known exactly.
 * @type {(text: string, pattern?: RegExp | null) => Children}
 */
export function longText(text, pattern) {
  const lines = text.length > 5000 && !pattern?.test(text) ? text.split(/(?<=\n)/) : [];
  if (lines.length < 2 * BLOCK_LINES) return marked(text, pattern);
  // The first line and the last may share theirs with what is around them.
  const [first, last] = [lines.shift(), lines.pop()];
  const blocks = [];
  while (lines.length) {
    const block = lines.splice(0, BLOCK_LINES);
    const style = { containIntrinsicHeight: `auto ${block.length}lh` };
    blocks.push(h("span", { class: "lines", style }, block.join("")));
  }
  return [first, blocks, last];
}
