// What the socket says of turns that are under way, in every conversation.

import { frames } from "../live.js";
import { session } from "../session.js";
import { invalidate } from "../state/cache.js";
import { Value } from "../value.js";

const MAX_TURNS = 1000;
const MAX_REPLIES = 50;

/** @type {Map<string, string>} by turn */
const states = new Map();
/**
 * The growing reply of each turn. The server stores none, so they are kept here for a reader who
 * leaves the conversation and comes back.
 * @type {Value<Map<string, string>>}
 */
export const replies = new Value(new Map());

/** @type {(id: string, text?: string) => void} */
function setReply(id, text) {
  const others = [...replies.now].filter(([each]) => each !== id).slice(1 - MAX_REPLIES);
  if (text || replies.now.has(id)) replies.set(new Map(text ? [...others, [id, text]] : others));
}

/**
 * Anyone can give a draft a turn's id, so the sender is part of the name.
 * @type {(agent: string, turnId: string) => string}
 */
export const replyId = (agent, turnId) => `${agent} ${turnId}`;

/**
 * Most frames only show progress, which makes no list stale. The others are told apart here.
 * @param {Api.Turn} turn
 */
function note(turn) {
  const state = `${turn.status} ${turn.waiting_count}`;
  if (states.get(turn.id) !== state) invalidate({ type: "turn.status", payload: turn });
  if (states.size >= MAX_TURNS) states.clear();
  states.set(turn.id, state);
  if (turn.ended_at) setReply(replyId(turn.agent, turn.id));
}

/** @param {string} id */
export const isTurnId = (id) => id.startsWith("turn_");

frames.watch(({ type, payload }) => {
  if (type === "hello.ok") states.clear();
  if (type === "turn.updated") note(payload);
  if (type === "message.draft" && isTurnId(payload.client_msg_id))
    setReply(replyId(payload.sender, payload.client_msg_id), payload.text);
});
session.watch(() => replies.set(new Map()));
