// Templates build elements, never markup, so whatever is put into one stays text.

import htm from "htm";
import { h } from "preact";

const build = htm.bind(h);
const prepared = new WeakMap();

/**
 * htm drops every line break beside a tag or a value. In a sentence, one has to stay a space.
 * @param {string} text
 */
function keepSpaces(text) {
  return text.replace(/\s*\n\s*/g, (gap, at) => {
    const betweenTags = (text[at - 1] ?? ">") === ">" && (text[at + gap.length] ?? "<") === "<";
    return betweenTags ? gap : " ";
  });
}

/**
 * @param {TemplateStringsArray} texts
 * @param {unknown[]} values
 * @returns {Children}
 */
export function html(texts, ...values) {
  if (!prepared.has(texts)) prepared.set(texts, texts.map(keepSpaces));
  return build(prepared.get(texts), ...values);
}
