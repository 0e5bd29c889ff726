// A turn's record: its steps, each of which opens to show what it did.

import { useMemo, useState } from "preact/hooks";
import { count, sliceWhole } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { revealed, withoutEscapes } from "../../lib/text/invisible.js";
import { asText, fieldsOf, titleOf, verdictOf } from "../../lib/turns/words.js";
import { Code } from "../message/code.js";
import { Icon } from "../parts/icons.js";
import { Diff } from "./diff.js";

/** @import { Reader } from "../../lib/reading/reader.js" */

const OPEN_AT_FIRST = 12; // steps
const TITLE_CHARACTERS = 200;
const [FOLDED_LINES, FOLDED_CHARACTERS] = [10, 1000];
/** @type {Record<string, string>} by status */
const ICONS = {
  running: "more",
  waiting: "clock",
  done: "check",
  failed: "warning",
  denied: "close",
};

/** @param {{record: Api.TurnRecord, reader?: Reader}} props */
export function Steps({ record, reader }) {
  const { steps, error, steps_left_out: leftOut, ended_at: endedAt } = record;
  /** @type {(step: Api.Step, index: number) => Children} */
  const item = (step, index) =>
    html`<${Step}
      key=${step.id}
      step=${step}
      isEarly=${index < OPEN_AT_FIRST}
      isOver=${Boolean(endedAt)}
      reader=${reader}
    />`;
  return html`
    ${error && html`<p class="problem">${revealed(error)}</p>`}
    <ol class="steps" aria-label="Steps" aria-live="off">
      ${steps.map(item)}
    </ol>
    ${leftOut > 0 && html`<p class="quiet">The record is full, so it leaves out ${count(leftOut, "later report")}.</p>`}
    ${!record.has_details && steps.length > 0 && html`<p class="quiet">Only the agent's owner and its approvers see details, and only while the messages that it read are there.</p>`}
  `;
}

/**
 * There may be a thousand, so one is drawn again only when it changes.
 * @param {{step: Api.Step, isEarly: boolean, isOver: boolean, reader?: Reader}} props
 */
function Step({ step, isEarly, isOver, reader }) {
  const [chosen, choose] = useState(/** @type {boolean | null} */ (null));
  const isUnfinished = isOver && step.status === "running" && step.kind === "tool";
  return useMemo(() => {
    const isOpen = chosen ?? (step.kind === "plan" || (isEarly && step.kind !== "thought"));
    /** @param {On<HTMLElement>} event */
    function toggle({ currentTarget }) {
      reader?.hold(currentTarget);
      choose(!isOpen);
    }
    const status = isUnfinished ? "unfinished" : step.status;
    const standsOut = !["running", "done"].includes(status);
    return html`<li class="step ${step.kind} ${status}">
      <button class="step-title" aria-expanded=${isOpen} onClick=${toggle}>
        <${Icon} name=${ICONS[status] ?? "pause"} /><${StepTitle} step=${step} />
        <span class=${standsOut ? "tag" : "unseen"}>${status}</span>
      </button>
      ${isOpen && html`<${Details} step=${step} reader=${reader} />`}
    </li>`;
  }, [step, chosen, isUnfinished]);
}

/** @param {{step: Api.Step}} props */
export const StepTitle = ({ step }) =>
  html`<bdi class="one-line"
    >${revealed(withoutEscapes(titleOf(step).slice(0, TITLE_CHARACTERS)))}</bdi
  >`;

/** @param {{step: Api.Step, reader?: Reader}} props */
function Details({ step, reader }) {
  const { title = "", diffs, entries, output, decision, cut } = step;
  /** @type {(text: string, label?: string) => Children} */
  const block = (text, label) => html`<${Output} text=${text} label=${label} reader=${reader} />`;
  const mayBeCutOff = title.length > 30 || title.includes("\n");
  const [isWhole, setWhole] = useState(false);
  const fields = fieldsOf(step);
  // A diff or a command says what was done. The rest of the input mostly repeats it.
  const isSaid = Boolean(diffs?.length || step.input?.command);
  const shown = isSaid && !isWhole ? fields.filter(([name]) => name === "command") : fields;
  /** @param {On<HTMLElement>} event */
  function showAll({ currentTarget }) {
    reader?.hold(currentTarget.closest(".step") ?? currentTarget);
    setWhole(true);
  }
  return html`<div class="step-details">
    ${mayBeCutOff && !diffs && block(title)} ${shown.map(([name, text]) => block(text, name))}
    ${diffs?.map((diff) => html`<${Diff} diff=${diff} />`)}
    ${entries && html`<${Plan} entries=${entries} />`}
    ${output !== undefined && block(asText(output), step.kind === "tool" ? "output" : undefined)}
    ${shown.length < fields.length && html`<button class="small" onClick=${showAll}>Show all input</button>`}
    ${decision && html`<p class="quiet">${verdictOf(decision)}</p>`}
    ${cut && html`<p class="quiet">Too long to be kept whole: ${cut.join(", ")}.</p>`}
  </div>`;
}

/** @param {{text: string, label?: string, reader?: Reader}} props */
function Output({ text, label, reader }) {
  const [isWhole, setWhole] = useState(false);
  const lines = text.trimEnd().split("\n");
  const start = sliceWhole(lines.slice(0, FOLDED_LINES).join("\n"), 0, FOLDED_CHARACTERS);
  const isLong = start.length < text.trimEnd().length;
  /** @param {On<HTMLElement>} event */
  function toggle({ currentTarget }) {
    reader?.hold(currentTarget.parentElement ?? currentTarget);
    setWhole(!isWhole);
  }
  const more =
    lines.length > FOLDED_LINES ? count(lines.length, "line") : count(text.length, "character");
  return html`<div class="output">
    <${Code} code=${withoutEscapes(isWhole ? text : start)} label=${label} exact=${() => text} />
    ${isLong && html`<button class="small" aria-expanded=${isWhole} onClick=${toggle}>${isWhole ? "Show less" : `Show all ${more}`}</button>`}
  </div>`;
}

/** @param {{entries: any[]}} props */
function Plan({ entries }) {
  /** @param {any} entry as ACP has it, or else any value */
  function item(entry) {
    const [isDone, isNow] = [
      ["completed", "done"].includes(entry?.status),
      entry?.status === "in_progress",
    ];
    return html`<li class="task">
      <label
        ><input
          type="checkbox"
          disabled
          checked=${isDone}
        />${revealed(asText(entry?.content ?? entry))}</label
      >
      ${isNow && html`<span class="tag">now</span>`}
    </li>`;
  }
  return html`<ul class="checklist">
    ${entries.map(item)}
  </ul>`;
}
