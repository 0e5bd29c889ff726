// A message's text: as Markdown, as code or raw, and folded to about a screenful if it is long.

import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { count, sliceWhole } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { plainText } from "../../lib/preferences.js";
import { isDiff } from "../../lib/text/code-blocks.js";
import { withoutEscapes } from "../../lib/text/invisible.js";
import { useValue } from "../../lib/value.js";
import { Code } from "./code.js";
import { Markdown } from "./markdown.js";

const LINES = 15;
const CHARACTERS = 1600;
const SLACK = 2; // a fold that hides only a little is not worth a click

/**
 * @typedef {object} Look
 * @property {string} text
 * @property {boolean} [isRaw] if it is not as the reader has chosen for all messages
 * @property {boolean} [isCode]
 * @property {RegExp | null} [pattern]
 */

/** @param {string} text */
function startOf(text) {
  const lines = text.slice(0, CHARACTERS * SLACK + 1).split("\n");
  if (text.length <= CHARACTERS * SLACK && lines.length <= LINES * SLACK) return text;
  return sliceWhole(text, 0, Math.min(lines.slice(0, LINES).join("\n").length, CHARACTERS));
}

/** @param {Look & {whole?: string}} props `text` may be only the start of `whole` */
export function Text({ text, whole = text, isRaw, isCode, pattern }) {
  const isPlain = useValue(plainText);
  const code = { pattern, exact: () => whole };
  if (isRaw ?? isPlain) return html`<div class="raw"><${Code} code=${text} ...${code} /></div>`;
  if (!isCode) return html`<${Markdown} text=${text} whole=${whole} pattern=${pattern} />`;
  return html`<div class="markdown">
    <${Code} code=${withoutEscapes(text)} language=${isDiff(text) ? "diff" : ""} ...${code} />
  </div>`;
}

/**
 * With a `pattern` it starts unfolded, since the match may be anywhere.
 * @param {Look & {reader?: import("../../lib/reading/reader.js").Reader}} props
 */
export function Folded({ text, reader, ...look }) {
  const start = useMemo(() => startOf(text), [text]);
  const [chosen, choose] = useState(/** @type {boolean | null} */ (null));
  const isWhole = chosen ?? Boolean(look.pattern);
  /** @type {Ref<HTMLElement>} */
  const button = useRef(null);
  useLayoutEffect(() => {
    const row = button.current?.closest(".message");
    if (chosen === false && row) reader?.show(row);
  }, [chosen]);
  /** @param {On<HTMLElement>} event */
  function toggle({ currentTarget }) {
    if (!isWhole) reader?.hold(currentTarget.closest(".message") ?? currentTarget);
    choose(!isWhole);
  }
  const content = html`<${Text} text=${isWhole ? text : start} whole=${text} ...${look} />`;
  if (start === text) return content;
  return html`<div class="foldable ${isWhole ? "" : "folded"}">
    ${content}
    <button ref=${button} class="small fold" aria-expanded=${isWhole} onClick=${toggle}>
      ${isWhole ? "Show less" : `Show all ${count(text.length, "character")}`}
    </button>
  </div>`;
}
