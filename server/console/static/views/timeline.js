import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { call, path } from "../lib/api.js";
import { Feed } from "../lib/feed.js";
import { day, sameDay } from "../lib/format.js";
import { html } from "../lib/html.js";
import { emit, useFrames } from "../lib/live.js";
import { discardStored } from "../lib/outbox.js";
import { Place } from "../lib/scrolling.js";
import { watchOnly } from "../lib/session.js";
import { useValue } from "../lib/value.js";
import { Drafts, Typing } from "./activity.js";
import { Message } from "./message.js";
import { Icon, Loading, Problem } from "./parts.js";
import { Unsent } from "./unsent.js";

const SAME_TURN_MS = 5 * 60_000;
const READ_PAUSE_MS = 300;
const EXPIRY_MS = 10_000;

export function Timeline({ id, seq, me, people, start }) {
  const [feed, place] = useMemo(() => [new Feed(id), new Place()], [id]);
  const { messages, older, newer, opened, loading, error } = useValue(feed);
  const [box, following] = usePlace(feed, place, seq);
  const resume = () => (opened ? loadAtEdges(feed, place) : feed.open(seq));
  const toLatest = () => {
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
  });
  useMarkingRead(following && !newer ? messages.at(-1) : null);
  useExpiry(feed);
  useEffect(() => discardStored(messages), [messages]);

  const hide = async (message) => {
    await call("DELETE", path`/messages/${message.id}`);
    feed.drop((each) => each.id === message.id);
    emit("console.changed");
  };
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
        ${messages.flatMap((message, index) => rows(message, messages[index - 1], { seq, me, byHandle, hide }))}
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

function rows(message, previous, { seq, me, byHandle, hide }) {
  const newDay = !previous || !sameDay(previous.created_at, message.created_at);
  const continues =
    !newDay &&
    previous.sender === message.sender &&
    previous.type !== "system" &&
    new Date(message.created_at) - new Date(previous.created_at) < SAME_TURN_MS;
  return [
    newDay && html`<p class="divider" key="day ${message.seq}">${day(message.created_at)}</p>`,
    html`<${Message}
      key=${message.seq}
      message=${message}
      continues=${continues}
      sought=${message.seq === seq}
      mentionsMe=${message.context.mentions.includes(me.handle)}
      avatarUrl=${byHandle.get(message.sender)?.avatar_url}
      hide=${hide}
    />`,
  ].filter(Boolean);
}

/** Every message has a button, so Tab passes over them, and these keys reach them. */
function stepThroughButtons({ key, target, currentTarget }) {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  const buttons = [...currentTarget.querySelectorAll(".actions > button")];
  if (!step || (target !== currentTarget && !buttons.includes(target))) return;
  (target === currentTarget ? buttons.at(-1) : buttons[buttons.indexOf(target) + step])?.focus();
}

function loadAtEdges(feed, place) {
  if (place.nearStart) feed.loadOlder();
  if (place.nearEnd) feed.loadNewer();
}

/** Opens the feed at the end or at `seq`, and loads more as its edges come into view. */
function usePlace(feed, place, seq) {
  const box = useRef();
  const [following, setFollowing] = useState(true);
  const moved = () => {
    setFollowing(place.following);
    if (!feed.now.error) loadAtEdges(feed, place);
  };
  const seeking = useRef(null);
  place.note();
  useLayoutEffect(() => place.attach(box.current, moved), [feed]);
  useLayoutEffect(() => {
    seeking.current = seq;
    place.following = true;
    feed.open(seq);
  }, [feed, seq]);
  useLayoutEffect(() => {
    if (feed.now.loading) return place.settle();
    const sought = seeking.current && box.current.querySelector(".sought");
    seeking.current = null;
    if (feed.now.newer) place.following = false;
    if (sought) place.show(sought);
    else place.settle();
    moved();
  }, [feed.now]);
  return [box, following];
}

/** `last` is the newest message, while it is in view. */
function useMarkingRead(last) {
  const watching = useValue(watchOnly);
  const [latest, marked] = [useRef(), useRef(0)];
  latest.current = last;
  useEffect(() => {
    const timer = setInterval(async () => {
      const message = latest.current;
      if (watching || document.hidden || !message || message.seq <= marked.current) return;
      marked.current = message.seq;
      // If it fails, the next message tries again.
      await call("POST", path`/messages/${message.id}/read`).catch(() => {});
      emit("console.changed");
    }, READ_PAUSE_MS);
    return () => clearInterval(timer);
  }, [watching]);
}

/** No frame says that a message has expired. */
function useExpiry(feed) {
  useEffect(() => {
    const timer = setInterval(() => document.hidden || feed.dropExpired(), EXPIRY_MS);
    return () => clearInterval(timer);
  }, [feed]);
}
