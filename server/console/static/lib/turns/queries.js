// What the console asks the server about turns, each with the frames that make its answer stale.

import { get, path } from "../api.js";
import { isAddressed } from "../notifications.js";
import { changed, either, from, groupChange, historyChange, on, within } from "../state/queries.js";
import "./following.js";

/** @import { Query } from "../state/cache.js" */
/** @import { Test } from "../state/queries.js" */

const STRETCH = 50; // messages
const RECENT = 5;
export const CHART_DAYS = 14;
const DAY_POLL_MS = 60_000; // no frame says that a day is over, or that a message has expired

const statusChange = on("turn.status");

/** @type {(id: string, test: Test) => Test} */
const ofTurn = (id, test) => (frame) => frame.payload.id === id && test(frame);
/** @type {(handle: string) => Test} */
const ofAgent = (handle) => (frame) => frame.payload.agent === handle && statusChange(frame);

/**
 * The first seq of the stretch of messages that has this one.
 * @param {number} seq
 */
export const stretchOf = (seq) => seq - ((seq - 1) % STRETCH);

/** @type {(id: string, start: number) => Query<{data: Api.Turn[]}>} */
export const onStretch = (id, start) =>
  from(path`/conversations/${id}/turns?from_seq=${start}&through_seq=${start + STRETCH - 1}`, {
    isStale: within(
      id,
      (frame) => statusChange(frame) && stretchOf(frame.payload.request_seq) === start,
    ),
  });

/** @type {(id: string) => Query<{data: Api.Turn[]}>} */
export const underWayIn = (id) =>
  from(path`/turns?status=unfinished&limit=100&conversation_id=${id}`, {
    isStale: within(id, either(statusChange, changed("hidden"))),
  });

/** @type {(handle: string) => Query<{data: Api.Turn[]}>} */
export const underWayBy = (handle) =>
  from(path`/turns?status=unfinished&agent=${handle}`, { isStale: ofAgent(handle) });

/** @type {(handle: string) => Query<{data: Api.Turn[]}>} */
export const recent = (handle) =>
  from(path`/turns?limit=${RECENT}&agent=${handle}`, { isStale: ofAgent(handle) });

/** @type {(handle: string) => Query<{data: Api.DayUsage[]}>} */
export const usage = (handle) =>
  from(path`/agents/${handle}/usage?days=${CHART_DAYS}`, {
    isStale: ofAgent(handle),
    everyMs: DAY_POLL_MS,
  });

/**
 * After the first time, only the steps that have changed are fetched. The others stay the same
 * objects, and so are not drawn again.
 * @type {(id: string) => Query<Api.TurnRecord>}
 */
export function record(id) {
  const route = path`/turns/${id}`;
  /** @param {Api.TurnRecord} [held] */
  async function load(held) {
    if (!held) return get(route);
    /** @type {Api.TurnRecord} */
    const fresh = await get(`${route}?after_revision=${held.revision}`);
    if (fresh.has_details !== held.has_details) return get(route);
    const steps = new Map([...held.steps, ...fresh.steps].map((step) => [step.id, step]));
    return { ...fresh, steps: [...steps.values()] };
  }
  const isStale = either(ofTurn(id, on("turn.updated")), historyChange);
  return from(route, { load, isStale, everyMs: DAY_POLL_MS });
}

/** @type {(id: string) => Query<Api.TurnRecord>} */
export const waitingSteps = (id) =>
  from(path`/turns/${id}?step_status=waiting`, { isStale: ofTurn(id, on("turn.updated")) });

/** @type {(id: string, stepId: string) => Query<Api.TurnRecord>} */
export const step = (id, stepId) =>
  from(path`/turns/${id}?step=${stepId}`, { isStale: ofTurn(id, statusChange) });

/** @type {(me: Api.Account) => Query<Api.Attention>} */
export const attention = (me) =>
  from("/attention", {
    isStale: either(
      statusChange,
      groupChange,
      changed("failures", "agents", "read", "hidden", "mutes"),
      ({ type, payload }) => type === "message.new" && isAddressed(payload, me),
      ({ type, payload }) => type === "message.new" && Boolean(payload.reply_to_seq),
      on("message.updated"),
    ),
    everyMs: DAY_POLL_MS,
    pauseMs: 1000,
  });
