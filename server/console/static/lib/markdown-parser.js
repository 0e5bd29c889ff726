// Markdown as agents mean it. They also write code, paths and logs without a fence, so wherever a
// mark could be either, it stays as it was written.

import markdownIt from "markdown-it";

// A few characters can ask for a vast table.
const MAX_CELLS = 5000;
const MAX_PROSE = 10_000; // characters. A longer paragraph is a log, and is not searched for marks.

const parser = markdownIt({ html: false, linkify: true });
parser.linkify.set({ fuzzyLink: false }); // or every `setup.py` would be a link
parser.validateLink = (url) => /^(https?:\/\/|mailto:)/i.test(url);
parser.normalizeLinkText = (url) => url;
// These take away backslashes, `&lt;`, indentation, a line of `===` and a line like `[id]: text`.
parser.disable(["escape", "entity", "newline", "lheading", "reference"]);

const isAscii = (character) => character < "\x80";

/** `outside` and `inside` are the characters on either side of a run of `*`, `_` or `~`. */
function mayOpen(run, outside, inside) {
  if (/[\s/.,;:)\]}]/.test(inside)) return false; // as in *.py, **/tests or count(*)
  if (run[0] === "_") return /[\s(*]/.test(outside);
  return /[\s([{"'*_~:—]/.test(outside) || !isAscii(outside) || !isAscii(inside);
}

function mayClose(run, outside, inside) {
  if (/[\s/\\([{]/.test(inside) || (run === "*" && /[_\]]/.test(inside))) return false; // test_* or [a-z]*
  if (run[0] === "_") return /[\s.,;:!?)*]/.test(outside);
  return !/[A-Za-z0-9]/.test(outside) || !isAscii(inside);
}

// CommonMark's own rule bolds `__init__`, and fails beside the punctuation of scripts without spaces.
parser.inline.State = class extends parser.inline.State {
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

// Programs' output that Markdown would take for lists, quotes or headings. `starts` is tried on two
// lines, and `continues` on each further one.
const OUTPUTS = [
  {
    language: "diff",
    starts: /^(diff -|@@ -\d|-.*\n\+)/,
    continues: /^([-+ @\\]|(diff|index|new|old|deleted|rename|similarity) )/,
  },
  { language: "", starts: /^Traceback \(most recent call last\):/, continues: /^(?!```)./ },
  { language: "python-repl", starts: /^>>> /, continues: /^(?!```)./ },
  { language: "", starts: /^(#!\/|\* \* |[=_]{3,} .* [=_]{3,}\n)/, continues: /^(?!```)./ },
];

function unfencedOutput(state, start, stop, silent) {
  if (state.level > 0 && !silent) return false;
  const line = (number) => state.src.slice(state.bMarks[number], state.eMarks[number]);
  const opening = `${line(start)}\n${start + 1 < stop ? line(start + 1) : ""}`;
  const output = state.blkIndent === 0 && OUTPUTS.find(({ starts }) => starts.test(opening));
  if (!output || silent) return Boolean(output);
  state.line = start + 1;
  while (state.line < stop && output.continues.test(line(state.line))) state.line += 1;
  const content = state.getLines(start, state.line, 0, false);
  Object.assign(state.push("fence", "code", 0), { info: output.language, content });
  return true;
}
parser.block.ruler.before("table", "output", unfencedOutput, { alt: ["paragraph"] });

/** The parser trims a paragraph, and so would move only the first line of an indented block. */
parser.core.ruler.after("block", "indentation", ({ src, tokens }) => {
  const lines = src.split("\n");
  tokens.forEach((token, index) => {
    if (token.type !== "paragraph_open" || token.level > 0) return;
    const inline = tokens[index + 1];
    inline.content = lines[token.map[0]].match(/^ */)[0] + inline.content;
    if (inline.content.length > MAX_PROSE) inline.type = "text";
    if (/\n(\t| {2})|\S {3,}\S.*\n.*\S {3,}\S/.test(inline.content.slice(0, 500)))
      token.attrSet("class", "aligned");
  });
});

/** An upper bound, found without parsing: the parser pads every row to its table's width. */
function cellsIn(text) {
  const blocks = text.split(/\n[ \t]*\n/).map((block) => block.split("\n"));
  const width = (lines) =>
    lines
      .filter((line) => /^[\s>|:-]+$/.test(line))
      .reduce((most, line) => Math.max(most, line.split("|").length - 1), 0);
  return blocks.reduce((sum, lines) => sum + width(lines) * lines.length, 0);
}

/** Throws a RangeError for a text that would stop the tab. */
export function parse(text) {
  if (cellsIn(text) > MAX_CELLS) throw new RangeError("too many cells");
  return parser.parse(text, {});
}
