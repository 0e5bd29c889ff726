import { useLayoutEffect, useMemo, useRef } from "preact/hooks";
import { day, sameDay } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { patternFor } from "../../lib/text/matching.js";
import { useValue } from "../../lib/value.js";
import { Message } from "../message/message.js";
import { Icon } from "../parts/icons.js";
import { FetchProblem, Loading } from "../parts/page.js";
import { Drafts, Typing } from "./activity.js";
import { useTurns } from "./turns.js";
import { OutOfSight, Unsent, useJustSent } from "./unsent.js";

/** @import { Room } from "./chat.js" */

const SAME_RUN_MS = 5 * 60_000;

/**
 * It opens at `seq`, if there is one, with the `words` of a search marked there.
 * @param {{room: Room, seq: number | null, words?: string, people: Api.Person[], start: string}} props
 */
export function Timeline({ room, seq, words, people, start }) {
  const { id, me, feed, reader } = room;
  const { messages, older, newer, opened, loading, error } = useValue(feed);
  const place = useValue(reader);
  const justSent = useJustSent(room);
  const turnsUnder = useTurns(room, messages);
  /** @type {Ref<HTMLElement>} */
  const box = useRef(null);
  reader.beforeDrawing();
  useLayoutEffect(() => reader.attach(/** @type {HTMLElement} */ (box.current)), []);
  useLayoutEffect(() => void reader.open(seq), [seq, words]);
  useLayoutEffect(() => reader.afterDrawing());

  const pattern = useMemo(() => patternFor(words), [words]);
  const byHandle = new Map(people.map((person) => [person.handle, person]));
  const hasLostStart = messages.length ? messages[0].member_seq > 1 : feed.through > 0;
  const isAway = opened && !place.following;
  return html`<div class="timeline">
    <div
      class="scroller"
      ref=${box}
      role="log"
      aria-label="Messages"
      aria-busy=${loading}
      tabindex="0"
      aria-description="The left and right arrow keys step through the messages' buttons."
      onKeyDown=${stepThroughButtons}
    >
      <div class="messages">
        ${(older || !opened) && !error && html`<${Loading} />`}
        ${opened && !older && html`<p class="divider start">${hasLostStart ? "Earlier messages have expired, or are hidden." : start}</p>`}
        ${rows(room, byHandle, place.sought === seq ? pattern : null, turnsUnder)}
        ${opened && !newer && html`<${Drafts} key="drafts" id=${id} people=${byHandle} />`}
        ${(!newer || place.following) && html`<${Unsent} key="unsent" id=${id} me=${me} held=${messages} justSent=${justSent} />`}
      </div>
    </div>
    <div class="floating above">
      ${place.isMissing && html`<${Missing} />`}
      ${place.isPastUnread && html`<${PastUnread} reader=${reader} />`}
    </div>
    <div class="floating">
      <${FetchProblem} error=${error} />
      ${isAway && html`<${OutOfSight} id=${id} justSent=${justSent} />`}
      ${isAway && html`<button onClick=${() => reader.toLatest()}><${Icon} name="down" />Jump to latest</button>`}
    </div>
    <${Typing} id=${id} me=${me} />
  </div>`;
}

const Missing = () =>
  html`<p class="remark" role="status">
    That message is not here. It may have expired, or be hidden, or be from before you joined.
  </p>`;

/** @param {{reader: Room["reader"]}} props */
const PastUnread = ({ reader }) =>
  html`<div class="buttons">
    <button onClick=${() => reader.toUnread()}><${Icon} name="up" />First unread</button>
    <button onClick=${() => reader.markAllRead()}><${Icon} name="check" />Mark all read</button>
  </div>`;

/** @type {(previous: Api.Message, message: Api.Message) => boolean} */
const isSameRun = (previous, message) =>
  previous.sender === message.sender &&
  previous.type !== "system" &&
  Date.parse(message.created_at) - Date.parse(previous.created_at) < SAME_RUN_MS;

/** @type {(room: Room, people: Map<string, Api.Person>, pattern: RegExp | null, turnsUnder: (message: Api.Message) => Children[]) => Children} */
function rows(room, people, pattern, turnsUnder) {
  const [{ messages, older }, { divider, sought }] = [room.feed.now, room.reader.now];
  const bySeq = new Map(messages.map((message) => [message.seq, message]));
  /** @param {Api.Message} message */
  function originalOf({ seq, member_seq: sinceJoining, reply_to_seq: at = 0 }) {
    const mayBeFurtherUp = older && at < messages[0].seq && at > seq - sinceJoining;
    return bySeq.get(at) ?? (mayBeFurtherUp ? undefined : null);
  }
  const firstUnread = divider && messages.find((message) => message.seq >= divider);
  return messages.flatMap((message, index) => {
    const previous = messages[index - 1];
    const newDay = !previous || !sameDay(previous.created_at, message.created_at);
    // Further unread messages may lie above what is loaded.
    const startsUnread = message === firstUnread && (previous || !older || message.seq === divider);
    return [
      newDay && html`<p class="divider" key="day ${message.seq}">${day(message.created_at)}</p>`,
      startsUnread && html`<p class="divider unread" key="unread">New messages</p>`,
      html`<${Message}
        key=${message.seq}
        message=${message}
        original=${originalOf(message)}
        continues=${!newDay && !startsUnread && isSameRun(previous, message)}
        sought=${message.seq === sought}
        pattern=${message.seq === sought ? pattern : null}
        avatarUrl=${people.get(message.sender)?.avatar_url}
        room=${room}
      />`,
      ...turnsUnder(message),
    ].filter(Boolean);
  });
}

/**
 * Every message has buttons, so Tab passes over them, and these keys reach them.
 * @param {On<HTMLElement, KeyboardEvent>} event
 */
function stepThroughButtons({ key, target, currentTarget }) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  const buttons = /** @type {HTMLElement[]} */ ([
    ...currentTarget.querySelectorAll(".actions > button"),
  ]);
  const index = buttons.findIndex((button) => button === target);
  if (!step || (target !== currentTarget && index < 0)) return;
  (index < 0 ? buttons.at(-1) : buttons[index + step])?.focus();
}
