// Showing where the words of a search are.

import { h } from "preact";

export function patternFor(words) {
  const wanted = words?.match(/[\p{L}\p{N}\p{M}]+/gu);
  return wanted ? new RegExp(`(${wanted.join("|")})`, "iu") : null;
}

const MAX_MARKS = 200; // in one piece of text

export function marked(text, pattern) {
  if (!pattern) return text;
  const pieces = text.split(pattern, 2 * MAX_MARKS);
  const rest = text.slice(pieces.join("").length);
  return [pieces.map((piece, index) => (index % 2 ? h("mark", null, piece) : piece)), rest];
}
