// What groups and direct conversations share: the agents' bar, the timeline and the composer.

import { useLayoutEffect, useMemo } from "preact/hooks";
import { html } from "../../lib/html.js";
import { frames } from "../../lib/live.js";
import { Reader } from "../../lib/reading/reader.js";
import { KEEP, whenDeleted } from "../../lib/retention.js";
import { mayWrite } from "../../lib/session.js";
import { useQuery } from "../../lib/state/cache.js";
import { Feed } from "../../lib/state/feed.js";
import * as queries from "../../lib/state/queries.js";
import { restoreDraft } from "../../lib/writing/drafts.js";
import { confirmed, post } from "../../lib/writing/outbox.js";
import { Icon } from "../parts/icons.js";
import { Agents } from "./agents-bar.js";
import { Composer } from "./composer.js";
import { endLoop } from "./pausing.js";
import { Timeline } from "./timeline.js";

const EXPIRY_MS = 10_000;
const STOP = /^\s*\/?stop[.!]*\s*$/i;

/**
 * Who is reading, and what they may do here. Each message is drawn again when this changes.
 * @typedef {object} Room
 * @property {string} id
 * @property {Api.Account} me
 * @property {Api.Address} address
 * @property {Feed} feed
 * @property {Reader} reader
 * @property {string[]} ownAgents
 * @property {boolean} maySend
 * @property {boolean} mayModerate
 * @property {(draft: import("../../lib/writing/drafts.js").Draft) => void} send
 */

/**
 * @typedef {object} Setting
 * @property {string} name
 * @property {Api.Address} address
 * @property {Api.Person[]} people
 * @property {Api.Person[]} [mentionable]
 * @property {Api.Person[]} agents those whose work is shown
 * @property {Api.Group} [group]
 * @property {boolean} [mayModerate]
 * @property {number} [retention] the conversation's own limit
 * @property {string} start what to say above its first message
 * @property {Children} [closed] why nobody can write
 * @property {Children} children notices
 */

/** @param {import("./conversation.js").Opened & Setting} props */
export function Chat(props) {
  const { seq, words, people, agents, retention = KEEP, start, closed, children } = props;
  const room = useRoom(props);
  const when = whenDeleted(retention, useQuery(queries.server).data?.retention_seconds ?? KEEP);
  useExpiry(room.feed, when);
  return html`
    <${Agents} room=${room} agents=${agents} />
    ${children}
    ${when && html`<p class="retention quiet"><${Icon} name="clock" />Messages here are deleted ${when}.</p>`}
    <${Timeline} room=${room} seq=${seq} words=${words} people=${people} start=${start} />
    ${
      room.maySend
        ? html`<${Composer}
            room=${room}
            name=${props.name}
            people=${props.mentionable}
            hasAgents=${agents.length > 0}
          />`
        : html`<p class="closed">${closed || "Your key is read-only, so you can only watch."}</p>`
    }
  `;
}

/**
 * @param {Parameters<typeof Chat>[0]} props
 * @returns {Room}
 */
function useRoom({ id, me, context, address, closed, group, mayModerate = false }) {
  const feed = useMemo(() => new Feed(id, context.last_seq), []);
  const reader = useMemo(() => new Reader(feed, me, context), []);
  useLayoutEffect(() => reader.learn(context), [context]);
  useLayoutEffect(() => keepCurrent(feed, reader), []);
  const ownAgents = useQuery(queries.ownAgents(me)).data?.map(({ handle }) => handle) ?? [];
  const maySend = !closed && mayWrite(me);
  /** @type {Room["send"]} */
  function send(draft) {
    const isStop = STOP.test(draft.text ?? "") && !draft.files?.length && me.is_human;
    // At the limit, this word would otherwise be the very message that lets the loop go on.
    if (isStop && group?.pause_reason === "turn_limit")
      endLoop(group, ownAgents).catch(() => restoreDraft(id, draft));
    else post(id, address, draft);
    reader.afterSending();
  }
  return useMemo(
    () => ({ id, me, address, feed, reader, ownAgents, maySend, mayModerate, send }),
    [ownAgents.join(), maySend, mayModerate, group?.pause_reason === "turn_limit" && group],
  );
}

/**
 * Returns the function that stops it.
 * @type {(feed: Feed, reader: Reader) => () => void}
 */
function keepCurrent(feed, reader) {
  /** @param {Api.Frame} frame */
  function apply({ type, payload }) {
    if (type === "hello.ok") feed.refetch(); // not every frame that was missed comes again
    if (payload.conversation_id !== feed.id) return;
    if (type === "message.new") feed.receive(payload, reader.now.following);
    if (type === "message.updated" || payload.kind === "hidden") feed.refetch(payload.seq);
  }
  const stops = [
    frames.watch(apply),
    confirmed.watch((message) => apply({ type: "message.new", payload: message })),
    () => feed.close(),
  ];
  return () => stops.forEach((stop) => stop());
}

/**
 * @param {Feed} feed
 * @param {string | null} when messages are deleted
 */
function useExpiry(feed, when) {
  useLayoutEffect(() => {
    if (feed.now.opened) feed.dropExpired();
    const timer = when && setInterval(() => document.hidden || feed.dropExpired(), EXPIRY_MS);
    return () => clearInterval(timer || 0);
  }, [when]);
}
