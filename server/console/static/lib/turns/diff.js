// A change to a file, as numbered lines.

import { diffArrays } from "diff";

const CONTEXT = 3;
const PATIENCE_MS = 50; // then all that lies between the first change and the last counts as changed
// A runner puts this in both texts, in the place of lines that they share.
const LEFT_OUT = /^\[… ([\d,]+) unchanged lines? …]\n$/;

/**
 * @typedef {object} Line
 * @property {"same" | "added" | "removed" | "gap"} kind
 * @property {string} text with its line ending. For a gap, none.
 * @property {number} [old] its number before the change
 * @property {number} [now] and after it
 * @property {number} count of the file's lines that it stands for
 */
/** @typedef {[kind: Line["kind"], texts: string[]]} Run */

/** @param {string | null} [text] */
const linesOf = (text) => text?.match(/[^\n]*\n|[^\n]+/g) ?? [];

/** @type {(old: string[], now: string[]) => Run[]} */
function compare(old, now) {
  const most = Math.min(old.length, now.length);
  let [head, tail] = [0, 0];
  while (head < most && old[head] === now[head]) head += 1;
  while (tail < most - head && old.at(-1 - tail) === now.at(-1 - tail)) tail += 1;
  const [before, after] = [old, now].map((lines) => lines.slice(head, lines.length - tail));
  const changes = diffArrays(before, after, { timeout: PATIENCE_MS });
  /** @type {Run[]} */
  const middle = changes?.map(({ added, removed, value }) => [
    added ? "added" : removed ? "removed" : "same",
    value,
  ]) ?? [
    ["removed", before],
    ["added", after],
  ];
  return [["same", old.slice(0, head)], ...middle, ["same", old.slice(old.length - tail)]];
}

/** @param {Run[]} runs */
function numbered(runs) {
  let [old, now] = [1, 1];
  return runs.flatMap(([kind, texts]) =>
    texts.map((text) => {
      const leftOut = kind === "same" && Number(LEFT_OUT.exec(text)?.[1].replaceAll(",", ""));
      /** @type {Line} */
      const line = { kind: leftOut ? "gap" : kind, text, count: leftOut || 1 };
      if (kind !== "added") [line.old, old] = [old, old + line.count];
      if (kind !== "removed") [line.now, now] = [now, now + line.count];
      return line;
    }),
  );
}

/**
 * Every changed line, with a few around it. One gap stands for each stretch of the others.
 * @param {Api.Diff} diff
 */
export function changedLines({ old_text: old, new_text: now }) {
  const all = numbered(compare(linesOf(old), linesOf(now)));
  const isChange = (/** @type {Line} */ { kind }) => kind === "added" || kind === "removed";
  /** @type {Line[]} */
  const shown = [];
  all.forEach((line, index) => {
    const isNear = all.slice(Math.max(index - CONTEXT, 0), index + CONTEXT + 1).some(isChange);
    const last = shown.at(-1);
    if (isNear && line.kind !== "gap") shown.push(line);
    else if (last?.kind === "gap") last.count += line.count;
    else shown.push({ kind: "gap", text: "", count: line.count });
  });
  return shown;
}
