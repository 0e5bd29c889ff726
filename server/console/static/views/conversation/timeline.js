import { useEffect, useMemo } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { Feed } from "../../lib/feed.js";
import { day, sameDay } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { emit, useFrames } from "../../lib/live.js";
import { patternFor } from "../../lib/matching.js";
import { discardStored } from "../../lib/outbox.js";
import { Place } from "../../lib/scrolling.js";
import { useValue } from "../../lib/value.js";
import { Drafts, Typing } from "./activity.js";
import { Message } from "../message/message.js";
import { Icon, Loading, Problem } from "../parts.js";
import { loadAtEdges, useMarkingRead, usePlace } from "./reading.js";
import { Unsent } from "./unsent.js";

const SAME_TURN_MS = 5 * 60_000;
const EXPIRY_MS = 10_000;

/** It opens at `seq`, if there is one, with the `words` of a search marked there. */
export function Timeline({ room: given, seq, words, people, start }) {
  const { id, me } = given;
  const [feed, place] = useMemo(() => [new Feed(id), new Place()], [id]);
  const state = useValue(feed);
  const { messages, older, newer, opened, loading, error } = state;
  const { box, following, sought, jump } = usePlace(feed, place, seq, me);
  const skipUnread = useMarkingRead(feed, place, seq, me);
  const resume = () => (opened ? loadAtEdges(feed, place) : feed.start(seq));
  const toLatest = () => {
    skipUnread();
    place.following = true;
    if (feed.now.newer) feed.open();
    else place.settle();
  };
  useFrames((type, payload) => {
    if (type === "message.new" && payload.conversation_id === id)
      feed.receive(payload, place.following);
    if (type === "message.updated" && payload.conversation_id === id) feed.refresh(payload.seq);
    if (type === "hello.ok" && error) resume();
    if (type === "console.sending") toLatest();
    if (type === "console.unfolded") place.stay();
    if (type === "console.folded") place.show(payload.closest(".message"));
  });
  useExpiry(feed);
  useEffect(() => discardStored(messages), [messages]);

  const hide = async (message) => {
    await call("DELETE", path`/messages/${message.id}`);
    feed.drop((each) => each.id === message.id);
    emit("console.changed");
  };
  const room = useMemo(() => ({ ...given, jump, hide }), [given]);
  const pattern = useMemo(() => patternFor(words), [words]);
  const byHandle = new Map(people.map((person) => [person.handle, person]));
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
        ${opened && !older && html`<p class="divider start">${start}</p>`}
        ${rows(state, { room, byHandle, sought, seq, pattern })}
        ${opened && !newer && html`<${Drafts} key="drafts" id=${id} people=${byHandle} /><${Unsent} key="unsent" id=${id} me=${me} />`}
      </div>
    </div>
    <div class="floating">
      <${Problem} error=${error} retry=${resume} />
      ${opened && (newer || !following) && html`<button onClick=${toLatest}><${Icon} name="down" />Jump to latest</button>`}
    </div>
    <${Typing} id=${id} me=${me} />
  </div>`;
}

const isSameTurn = (previous, message) =>
  previous.sender === message.sender &&
  previous.type !== "system" &&
  new Date(message.created_at) - new Date(previous.created_at) < SAME_TURN_MS;

function rows({ messages, older, unreadFrom }, { room, byHandle, sought, seq, pattern }) {
  const bySeq = new Map(messages.map((message) => [message.seq, message]));
  function originalOf({ seq, member_seq: sinceJoining, reply_to_seq: at }) {
    const mayBeFurtherUp = older && at < messages[0].seq && at > seq - sinceJoining;
    return bySeq.get(at) ?? (mayBeFurtherUp ? undefined : null);
  }
  const firstUnread = unreadFrom && messages.find((message) => message.seq >= unreadFrom);
  return messages.flatMap((message, index) => {
    const previous = messages[index - 1];
    const newDay = !previous || !sameDay(previous.created_at, message.created_at);
    // Further unread messages may lie above what is loaded.
    const startsUnread =
      message === firstUnread && (previous || !older || message.seq === unreadFrom);
    return [
      newDay && html`<p class="divider" key="day ${message.seq}">${day(message.created_at)}</p>`,
      startsUnread && html`<p class="divider unread" key="unread">New messages</p>`,
      html`<${Message}
        key=${message.seq}
        message=${message}
        original=${originalOf(message)}
        continues=${!newDay && !startsUnread && isSameTurn(previous, message)}
        sought=${message.seq === sought}
        pattern=${message.seq === seq ? pattern : null}
        avatarUrl=${byHandle.get(message.sender)?.avatar_url}
        room=${room}
      />`,
    ].filter(Boolean);
  });
}

/** Every message has buttons, so Tab passes over them, and these keys reach them. */
function stepThroughButtons({ key, target, currentTarget }) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  const buttons = [...currentTarget.querySelectorAll(".actions > button")];
  if (!step || (target !== currentTarget && !buttons.includes(target))) return;
  (target === currentTarget ? buttons.at(-1) : buttons[buttons.indexOf(target) + step])?.focus();
}

/** No frame says that a message has expired. */
function useExpiry(feed) {
  useEffect(() => {
    const timer = setInterval(() => document.hidden || feed.dropExpired(), EXPIRY_MS);
    return () => clearInterval(timer);
  }, [feed]);
}
