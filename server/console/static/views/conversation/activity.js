// Typing and drafts. Their last frame may be lost, so each fades by itself.

import { useEffect, useState } from "preact/hooks";
import { listOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { useFrames } from "../../lib/live.js";
import { isTurnId } from "../../lib/turns/following.js";
import { Text } from "../message/folded.js";
import { Post } from "../message/message.js";

const TYPING_MS = 6000;
const DRAFT_MS = 30_000;
const MAX_SHOWN = 20;

/** @typedef {{sender: string, until: number, text?: string, client_msg_id?: string}} Activity */

/**
 * Each sender's latest frame of the type, until it fades or `ends` says that a later frame ends it.
 * @param {string} id
 * @param {string} frameType
 * @param {number} lifeMs
 * @param {(frame: Api.Frame, activity: Activity) => boolean} ends
 */
function useLatest(id, frameType, lifeMs, ends) {
  const [all, setAll] = useState(/** @type {Activity[]} */ ([]));
  useFrames(({ type, payload }) => {
    if (payload.conversation_id !== id) return;
    const isTheirs = (/** @type {Activity} */ each) => each.sender === payload.sender;
    if (type === frameType) {
      const latest = { ...payload, until: Date.now() + lifeMs };
      setAll((old) =>
        old.some(isTheirs)
          ? old.map((each) => (isTheirs(each) ? latest : each))
          : [...old, latest].slice(0, MAX_SHOWN),
      );
    } else {
      setAll((old) => without(old, (each) => isTheirs(each) && ends({ type, payload }, each)));
    }
  });
  useEffect(() => {
    const timer = setInterval(
      () => setAll((old) => without(old, (each) => each.until < Date.now())),
      1000,
    );
    return () => clearInterval(timer);
  }, []);
  return all;
}

/** @type {(list: Activity[], isOver: (each: Activity) => boolean) => Activity[]} */
const without = (list, isOver) => (list.some(isOver) ? list.filter((each) => !isOver(each)) : list);

/** @param {{id: string, me: Api.Account}} props */
export function Typing({ id, me }) {
  const typists = useLatest(id, "typing.start", TYPING_MS, ({ type }) => type !== "message.read");
  const names = typists.map(({ sender }) => sender).filter((handle) => handle !== me.handle);
  const who = names.length > 3 ? "Several agents" : listOf(names);
  return html`<p class="typing quiet one-line">
    ${who && `${who} ${names.length > 1 ? "are" : "is"} typing…`}
  </p>`;
}

/** @param {{id: string, people: Map<string, Api.Person>}} props */
export function Drafts({ id, people }) {
  /** @type {Parameters<typeof useLatest>[3]} */
  const isItsMessage = ({ type, payload }, draft) =>
    type === "message.new" && payload.client_msg_id === draft.client_msg_id;
  // An empty draft takes the one before it back. That of a turn shows in the turn.
  const drafts = useLatest(id, "message.draft", DRAFT_MS, isItsMessage).filter(
    ({ text, client_msg_id: name = "" }) => text && !isTurnId(name),
  );
  return drafts.map(({ sender, text }) => {
    const person = people.get(sender) ?? { handle: sender };
    const aside = html`<span class="tag">writing…</span>`;
    return html`<${Post}
      key=${sender}
      class="message draft"
      aria-live="off"
      sender=${person}
      avatarUrl=${person.avatar_url}
      aside=${aside}
    >
      <${Text} text=${text} />
    <//>`;
  });
}
