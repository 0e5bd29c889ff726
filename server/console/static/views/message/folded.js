// A message's text: as Markdown or raw, and folded to about a screenful if it is long.

import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { count, sliceWhole } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { emit } from "../../lib/live.js";
import { Code } from "./code.js";
import { Markdown } from "./markdown.js";

const LINES = 15;
const CHARACTERS = 1600;
const SLACK = 2; // a fold that hides only a little is not worth a click

function startOf(text) {
  const lines = text.slice(0, CHARACTERS * SLACK + 1).split("\n");
  if (text.length <= CHARACTERS * SLACK && lines.length <= LINES * SLACK) return text;
  return sliceWhole(text, 0, Math.min(lines.slice(0, LINES).join("\n").length, CHARACTERS));
}

const revealed = (text) =>
  // eslint-disable-next-line no-control-regex
  text.replace(/[\0-\x08\x0b\x0c\x0e-\x1f]/g, (code) =>
    String.fromCharCode(0x2400 + code.charCodeAt(0)),
  );

/** With a `pattern` it starts unfolded, since the match may be anywhere. */
export function Folded({ text, raw, pattern }) {
  const start = useMemo(() => startOf(text), [text]);
  const [chosen, choose] = useState(null);
  const [isWhole, button] = [chosen ?? Boolean(pattern), useRef()];
  useLayoutEffect(() => {
    if (chosen !== null) emit(chosen ? "console.unfolded" : "console.folded", button.current);
  }, [chosen]);
  const shown = isWhole ? text : start;
  const content = raw
    ? html`<div class="raw"><${Code} code=${revealed(shown)} whole=${() => text} /></div>`
    : html`<${Markdown} text=${shown} whole=${text} pattern=${pattern} />`;
  if (start === text) return content;
  return html`<div class="foldable ${isWhole ? "" : "folded"}">
    ${content}
    <button
      ref=${button}
      class="small fold"
      aria-expanded=${isWhole}
      onClick=${() => choose(!isWhole)}
    >
      ${isWhole ? "Show less" : `Show all ${count(text.length, "character")}`}
    </button>
  </div>`;
}
