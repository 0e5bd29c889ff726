// Showing where the words of a search are. As in the search itself, case and accents do not count.

import { h } from "preact";

const MAX_MARKS = 200; // in one piece of text
const NEARBY_CHARACTERS = 200;
const LAST_ACCENTED = 0x1fff;

/** @type {Record<string, string>} Unicode does not take these apart. */
const UNSTROKED = { ø: "o", ł: "l", đ: "d", ħ: "h", ı: "i" };

/** @param {string} text */
export const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f]/g, "")
    .normalize()
    .toLowerCase()
    .replace(/[øłđħı]/g, (letter) => UNSTROKED[letter]);

/** @type {Map<string, string>} for each bare letter, its accented forms */
const accented = new Map();

/** @param {string} letter */
function anyFormOf(letter) {
  if (!accented.size)
    for (let code = 0xc0; code <= LAST_ACCENTED; code += 1) {
      const form = String.fromCharCode(code);
      accented.set(folded(form), (accented.get(folded(form)) ?? "") + form);
    }
  return `[${letter}${accented.get(letter) ?? ""}][\\u0300-\\u036f]*`;
}

/** @param {string} [words] */
export function patternFor(words = "") {
  const wanted = folded(words).match(/[\p{L}\p{N}\p{M}]+/gu) ?? [];
  const longestFirst = wanted.toSorted((one, other) => other.length - one.length);
  const sources = longestFirst.map((word) => [...word].map(anyFormOf).join(""));
  return sources.length ? new RegExp(sources.join("|"), "iu") : null;
}

/** @typedef {{word: string, at: number}} Match */

/**
 * The index of the match to show: one of the rarest word, with the most other words near it.
 * @param {Match[]} matches
 * @param {number} nearby
 */
export function bestOf(matches, nearby) {
  /** @type {Map<string, number[]>} */
  const indexes = new Map();
  matches.forEach(({ word }, index) => {
    const name = folded(word);
    indexes.get(name)?.push(index) ?? indexes.set(name, [index]);
  });
  const [rarest = [-1], ...others] = [...indexes.values()].sort((a, b) => a.length - b.length);
  const scores = rarest.slice(0, MAX_MARKS).map((index) => {
    const isNear = (/** @type {number} */ other) =>
      Math.abs(matches[other].at - matches[index].at) <= nearby;
    return others.filter((word) => word.some(isNear)).length;
  });
  return rarest[scores.indexOf(Math.max(...scores))];
}

/** @type {(text: string, pattern: RegExp) => Match[]} */
const matchesIn = (text, pattern) =>
  [...text.matchAll(new RegExp(pattern, "giu"))].map((each) => ({ word: each[0], at: each.index }));

/**
 * Where in the text the best match starts, or 0.
 * @type {(text: string, pattern: RegExp | null) => number}
 */
export function bestPlace(text, pattern) {
  const matches = pattern ? matchesIn(text, pattern) : [];
  return matches[bestOf(matches, NEARBY_CHARACTERS)]?.at ?? 0;
}

/**
 * With the matches marked, or of very many those around the best.
 * @type {(text: string, pattern?: RegExp | null) => Children}
 */
export function marked(text, pattern) {
  if (!pattern) return text;
  const matches = matchesIn(text, pattern);
  const first = Math.max(bestOf(matches, NEARBY_CHARACTERS) - MAX_MARKS / 2, 0);
  let done = 0;
  const pieces = matches.slice(first, first + MAX_MARKS).flatMap(({ word, at }) => {
    const before = text.slice(done, at);
    done = at + word.length;
    return [before, h("mark", null, word)];
  });
  return [pieces, text.slice(done)];
}
