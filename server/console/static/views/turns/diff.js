import { useMemo, useState } from "preact/hooks";
import { count } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { exposed } from "../../lib/text/invisible.js";
import { changedLines } from "../../lib/turns/diff.js";
import { CopyButton } from "../parts/icons.js";

/** @import { Line } from "../../lib/turns/diff.js" */

const FOLDED_LINES = 30;
const BLOCK_LINES = 100; // the browser lays out only the blocks that are in view
const SIGNS = { added: "+", removed: "-", same: " ", gap: "" };

/** @param {{diff: Api.Diff, isWhole?: boolean}} props */
export function Diff({ diff, isWhole = false }) {
  const lines = useMemo(() => changedLines(diff), [diff.old_text, diff.new_text]);
  const [isUnfolded, setUnfolded] = useState(isWhole);
  const shown = isUnfolded ? lines : lines.slice(0, FOLDED_LINES);
  const [added, removed] = ["added", "removed"].map(
    (kind) => lines.filter((each) => each.kind === kind).length,
  );
  const starts = Array.from(
    { length: Math.ceil(shown.length / BLOCK_LINES) },
    (_, n) => n * BLOCK_LINES,
  );
  return html`<figure class="diff">
    <figcaption class="line">
      <code class="grow">${exposed(diff.path)}</code>
      ${diff.old_text === null && html`<span class="tag plain">new file</span>`}
      <span class="added">+${added}</span><span class="removed">−${removed}</span>
      <${CopyButton} label="Copy the new text" text=${() => diff.new_text} />
    </figcaption>
    ${starts.map((start) => html`<div class="block">${shown.slice(start, start + BLOCK_LINES).map(row)}</div>`)}
    ${shown.length < lines.length && html`<button class="small" onClick=${() => setUnfolded(true)}>Show all ${count(lines.length, "line")}</button>`}
  </figure>`;
}

/** @param {Line} line */
function row({ kind, text, old, now, count: lines }) {
  if (kind === "gap") return html`<p class="gap quiet">${count(lines, "unchanged line")}</p>`;
  const lacksEnd = kind !== "same" && !text.endsWith("\n");
  return html`<p class="diff-line ${kind}">
    <span class="number">${old}</span><span class="number">${now}</span><span>${SIGNS[kind]}</span>
    <span class="text"
      >${exposed(text.replace(/\n$/, ""))}${lacksEnd && html`<span class="no-end" title="No line break at the end">⊘</span>`}</span
    >
  </p>`;
}
