// Programs' output with no fence around it, which Markdown would take for lists, quotes, headings or
// a table. It is shown as code.

/** @import { StateBlock } from "markdown-it" */
/** @typedef {(offset: number) => string} Lines those from some line on. Past the end they are empty. */

const LOOKAHEAD = 20; // lines
const CHAINED = /^(During handling of|The above exception was|Traceback \(most recent)/;

/** @type {(pattern: RegExp) => (line: Lines) => boolean} */
const twoLines = (pattern) => (line) => pattern.test(`${line(0)}\n${line(1)}`);
/** @type {(pattern: RegExp) => (line: Lines) => boolean} */
const oneLine = (pattern) => (line) => pattern.test(line(0));
const isNotBlank = oneLine(/^(?!```)./);

/** @type {(line: Lines, most: number) => string[]} */
function upToBlank(line, most) {
  const lines = [];
  while (lines.length < most && line(lines.length).trim()) lines.push(line(lines.length));
  return lines;
}

/** @param {Lines} line */
function isShellTrace(line) {
  if (!/^[#+$>] /.test(line(0))) return false;
  const marks = new Set(upToBlank(line, LOOKAHEAD).map((each) => /^[#+$>](?= )/.exec(each)?.[0]));
  marks.delete(undefined);
  return marks.size > 1 && (marks.has("+") || marks.has("$"));
}

/**
 * A table has no place for a row's extra cells, as when one holds `a || b`.
 * @param {Lines} line
 */
function isRaggedTable(line) {
  if (!line(0).includes("|") || !/^[\s|:-]+$/.test(line(1))) return false;
  const cells = (/** @type {string} */ row) =>
    row
      .trim()
      .replace(/^\||\|$/g, "")
      .split(/(?<!\\)\|/).length;
  return upToBlank(line, Infinity).some((row) => cells(row) > cells(line(0)));
}

/** @type {{starts: (line: Lines) => boolean, continues: (line: Lines) => boolean, language?: string}[]} */
const OUTPUTS = [
  {
    starts: twoLines(/^(diff -|@@ -\d|-.*\n\+)/),
    continues: oneLine(/^([-+ @\\]|(diff|index|new|old|deleted|rename|similarity|Binary) )/),
    language: "diff",
  },
  {
    starts: oneLine(/^Traceback \(most recent call last\):/),
    continues: (line) => isNotBlank(line) || (!line(0) && CHAINED.test(line(1))),
  },
  { starts: oneLine(/^>>> /), continues: isNotBlank, language: "python-repl" },
  { starts: twoLines(/^(#!\/|\* \* |[=_]{3,} .* [=_]{3,}\n|> \S+@\d)/), continues: isNotBlank },
  { starts: oneLine(/^\+[-=+]{2,}\+$/), continues: oneLine(/^[+|]/) }, // a database's table
  { starts: twoLines(/^.*\t.*\n.*\S\t/), continues: oneLine(/\t/) }, // a spreadsheet's cells
  { starts: isShellTrace, continues: isNotBlank },
  { starts: isRaggedTable, continues: isNotBlank },
];

/**
 * A block rule for markdown-it.
 * @type {(state: StateBlock, start: number, stop: number, silent: boolean) => boolean}
 */
export function unfencedOutput(state, start, stop, silent) {
  if (state.level > 0 && !silent) return false;
  /** @type {(first: number) => Lines} */
  const from = (first) => (offset) =>
    first + offset < stop
      ? state.src.slice(state.bMarks[first + offset], state.eMarks[first + offset])
      : "";
  const isFence = /^ {0,3}(```|~~~)/.test(from(start)(0));
  const output = !isFence && !state.blkIndent && OUTPUTS.find(({ starts }) => starts(from(start)));
  if (!output || silent) return Boolean(output);
  state.line = start + 1;
  while (state.line < stop && output.continues(from(state.line))) state.line += 1;
  Object.assign(state.push("fence", "code", 0), {
    info: output.language ?? "",
    content: state.getLines(start, state.line, 0, false),
    map: [start, state.line],
  });
  return true;
}
