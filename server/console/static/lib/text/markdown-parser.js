// Markdown as agents mean it. They also write code, paths and logs without a fence, so wherever a
// mark could be either, it stays as it was written.

import markdownIt from "markdown-it";
import { unfencedOutput } from "./unfenced-output.js";

/** @import { Token } from "markdown-it" */

// A few characters can ask for a vast table.
const MAX_CELLS = 5000;
const MAX_PROSE = 10_000; // characters. A longer paragraph is a log, and is not searched for marks.

const parser = markdownIt({ html: false, linkify: true });
parser.linkify.set({ fuzzyLink: false, fuzzyEmail: false }); // or `setup.py` and `app@1.0.0` are links
parser.validateLink = (url) => /^(https?:\/\/|mailto:)/i.test(url);
parser.normalizeLink = parser.normalizeLinkText = (url) => url;
// These take away backslashes, `&lt;`, indentation, a line of `===` and a line like `[id]: text`.
parser.disable(["escape", "entity", "newline", "code", "lheading", "reference"]);

/** @param {string} character */
const isAscii = (character) => character < "\x80";

/**
 * `outside` and `inside` are the characters on either side of a run of `*`, `_` or `~`.
 * @type {(run: string, outside: string, inside: string) => boolean}
 */
function mayOpen(run, outside, inside) {
  if (/[\s/.,;:)\]}]/.test(inside)) return false; // as in *.py, **/tests or count(*)
  if (run[0] === "_") return /[\s(*]/.test(outside);
  return /[\s([{"'*_~:—]/.test(outside) || !isAscii(outside) || !isAscii(inside);
}

/** @type {typeof mayOpen} */
function mayClose(run, outside, inside) {
  if (/[\s/\\([{]/.test(inside) || (run === "*" && /[_\]]/.test(inside))) return false; // test_* or [a-z]*
  if (run[0] === "_") return /[\s.,;:!?)*]/.test(outside);
  return !/[A-Za-z0-9]/.test(outside) || !isAscii(inside);
}

// CommonMark's own rule bolds `__init__`, and fails beside the punctuation of scripts without spaces.
parser.inline.State = class extends parser.inline.State {
  /** @param {number} start */
  scanDelims(start) {
    let end = start;
    while (end < this.posMax && this.src[end] === this.src[start]) end += 1;
    const run = this.src.slice(start, end);
    const [before, after] = [this.src[start - 1] ?? " ", this.src[end] ?? " "];
    const isQuoted = before === after && /["']/.test(before);
    const startsName = run === "_" && /^[^\s_]+_[^\W_]/.test(this.src.slice(end, end + 40));
    const isArgument = /\w\($/.test(this.src.slice(Math.max(start - 2, 0), start)); // f(*args)
    const isMark = /^(\*{1,3}|_|~~)$/.test(run) && !isQuoted && !startsName && !isArgument;
    return {
      length: run.length,
      can_open: isMark && mayOpen(run, before, after),
      can_close: isMark && mayClose(run, after, before),
    };
  }
};

parser.block.ruler.before("table", "output", unfencedOutput, { alt: ["paragraph"] });

/** The parser trims a paragraph, and so would move only the first line of an indented block. */
parser.core.ruler.after("block", "indentation", ({ src, tokens }) => {
  const lines = src.split("\n");
  tokens.forEach((token, index) => {
    if (token.type !== "paragraph_open" || token.level > 0) return;
    const inline = tokens[index + 1];
    inline.content = lines[token.map?.[0] ?? 0].match(/^[ \t]*/)?.[0] + inline.content;
    if (inline.content.length > MAX_PROSE) inline.type = "text";
    if (/^(\t| {4})|\n(\t| {2})|\S {3,}\S.*\n.*\S {3,}\S/.test(inline.content.slice(0, 500)))
      token.attrSet("class", "aligned");
  });
});

/**
 * An upper bound, found without parsing: the parser pads every row to its table's width.
 * @param {string} text
 */
function cellsIn(text) {
  const blocks = text.split(/\n[ \t]*\n/).map((block) => block.split("\n"));
  const width = (/** @type {string[]} */ lines) =>
    lines
      .filter((line) => /^[\s>|:-]+$/.test(line))
      .reduce((most, line) => Math.max(most, line.split("|").length - 1), 0);
  return blocks.reduce((sum, lines) => sum + width(lines) * lines.length, 0);
}

/** @param {Token} token */
export const addressOf = (token) => String(token.attrGet("href") ?? token.attrGet("src") ?? "");

/**
 * All that the tokens will put on the page, in the order in which it was written.
 * @param {Token[]} tokens
 * @returns {string}
 */
function shownBy(tokens) {
  let address = "";
  const pieces = tokens.map((token) => {
    if (token.type === "link_open") address = token.markup ? "" : addressOf(token);
    if (token.type === "link_close") return address;
    if (token.type === "list_item_open") return token.info && Number(token.info);
    if (token.type === "inline") return shownBy(token.children ?? []);
    if (token.type === "image") return token.content + addressOf(token);
    return token.type === "fence" && token.markup ? token.info + token.content : token.content;
  });
  return pieces.join("");
}

/** @param {string} text */
const withoutMarks = (text) => text.replace(/[\s*_~`#>|+\-:.!<()[\]\\]+/g, "");

/**
 * Throws a RangeError for a text that has to be shown as it was typed: because it would stop the
 * tab, or because Markdown would drop more of it than its marks.
 * @param {string} text
 */
export function parse(text) {
  if (cellsIn(text) > MAX_CELLS) throw new RangeError("too many cells");
  const tokens = parser.parse(text, {});
  if (withoutMarks(shownBy(tokens)) !== withoutMarks(text)) throw new RangeError("text is lost");
  return tokens;
}
