// A turn, and its steps, in words.

import { count, dollars, elapsed, inOneLine } from "../format.js";

/** @type {Record<string, string>} */
const STATES = { running: "working", waiting: "waiting for approval", lost: "not responding" };
/** @type {Record<string, string>} by `end_reason` */
const ENDINGS = {
  taken_over: "Interrupted",
  lost_too_often: "Failed: its runner kept dying",
  request_retracted: "Stopped: the request was retracted",
  request_expired: "Stopped: the request expired",
  agent_left: "Stopped: the agent left",
  group_archived: "Stopped: the group was archived",
  group_deleted: "Stopped: the group was deleted",
};
/** @type {Record<string, string>} by status */
const OWN_ENDINGS = { failed: "Failed", stopped: "Stopped", superseded: "Interrupted" };
/** @type {Record<string, string>} */
const KINDS = { tool: "A tool", text: "A note", thought: "A thought", plan: "The plan" };
/** @type {Record<string, string>} */
const VERDICTS = { allow: "Allowed", allow_session: "Allowed for the session", deny: "Denied" };

/** @param {Api.Turn} turn one that has not ended */
export const stateOf = (turn) => STATES[turn.status];

/** @param {Api.Turn} turn */
export const timeOf = ({ started_at: start, ended_at: end }) =>
  elapsed((end ? Date.parse(end) : Date.now()) - Date.parse(start));

/** @param {Api.Turn} turn */
export function endingOf(turn) {
  if (turn.stopped_by) return `Stopped by @${turn.stopped_by}`;
  return ENDINGS[turn.end_reason ?? ""] ?? OWN_ENDINGS[turn.status];
}

/** @param {Api.Turn} turn one that has ended */
export const summaryOf = (turn) =>
  inOneLine([
    endingOf(turn),
    turn.step_count ? count(turn.step_count, "step") : "No steps",
    turn.file_count && `${count(turn.file_count, "file")} changed`,
    turn.failed_count && `${turn.failed_count.toLocaleString()} failed`,
    timeOf(turn),
    turn.usage.cost_usd && dollars(turn.usage.cost_usd),
  ]);

/** @param {Api.Step} step */
export const titleOf = (step) => step.title || KINDS[step.kind];

/** @param {Api.Decision} decision */
export const verdictOf = ({ verdict, by, reason }) =>
  `${VERDICTS[verdict]} by @${by}${reason ? `: ${reason}` : ""}`;

/** @param {unknown} value */
export const asText = (value) =>
  typeof value === "string" ? value : JSON.stringify(value, null, 2);

/**
 * A step's input, field by field, without one that only repeats the title.
 * @param {Api.Step} step
 * @returns {[name: string, text: string][]}
 */
export function fieldsOf({ input, title }) {
  if (input === undefined) return [];
  const isObject = input?.constructor === Object && !JSON.isRawJSON?.(input);
  const fields = isObject ? Object.entries(input) : [["input", input]];
  return fields
    .filter(([, value]) => value !== title)
    .map(([name, value]) => [name, asText(value)]);
}
