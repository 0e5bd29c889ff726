// Where a timeline opens, how it follows the reader, and what counts as read.

import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { usePageEvent } from "../../lib/keyboard.js";
import { emit, useFrames } from "../../lib/live.js";
import { mayWrite, watchOnly } from "../../lib/session.js";
import { useValue } from "../../lib/value.js";

const READ_PAUSE_MS = 300;

// What to scroll to: the first of these that is there.
const SOUGHT = [".sought mark", ".sought"];
const UNREAD = [".divider.unread"];

export function loadAtEdges(feed, place) {
  if (place.nearStart) feed.loadOlder();
  if (place.nearEnd) feed.loadNewer();
}

/** Opens the feed at `seq` or at what is unread, and loads more as its edges come into view. */
export function usePlace(feed, place, seq, me) {
  const [box, seeking] = [useRef(), useRef([])];
  const [following, setFollowing] = useState(true);
  const [jumped, setJumped] = useState(null); // to a reply's original
  const moved = () => {
    setFollowing(place.following);
    if (!feed.now.error) loadAtEdges(feed, place);
  };
  place.note();
  useLayoutEffect(() => place.attach(box.current, moved), [feed]);
  useLayoutEffect(() => {
    seeking.current = seq ? SOUGHT : UNREAD;
    place.following = true;
    setJumped(null);
    feed.start(seq);
  }, [feed, seq]);
  useLayoutEffect(() => {
    if (feed.now.loading || feed.now.error) return place.settle();
    const target = seeking.current.map((each) => box.current.querySelector(each)).find(Boolean);
    seeking.current = [];
    if (feed.now.newer) place.following = false;
    else if (place.atEnd) place.following = true;
    if (target) reveal(target, place);
    else place.settle();
    moved();
  }, [feed.now, jumped]);
  useReturning(feed, place, me, () => (seeking.current = UNREAD));

  function jump(to) {
    seeking.current = SOUGHT;
    setJumped({ seq: to });
    if (!feed.has(to)) feed.open(to);
  }
  return { box, following, sought: jumped?.seq ?? seq, jump };
}

function reveal(target, place) {
  target.scrollIntoView({ block: "center", inline: "center" }); // in a block of code, too
  place.show(target);
}

/** What came while the tab was hidden has not been seen, so the reader starts there. */
function useReturning(feed, place, me, seekUnread) {
  const firstMissed = useRef(null);
  useFrames((type, message) => {
    if (type !== "message.new" || message.conversation_id !== feed.id) return;
    if (document.hidden && place.following && message.sender !== me.handle)
      firstMissed.current ??= message.seq;
  });
  usePageEvent("visibilitychange", () => {
    if (document.hidden || !firstMissed.current) return;
    seekUnread();
    feed.showUnreadFrom(firstMissed.current);
    firstMissed.current = null;
  });
}

/**
 * A mark covers all before it. So a reader whom a link took past unread messages marks nothing until
 * they have been back to those. Returns the function with which they choose to skip them.
 */
export function useMarkingRead(feed, place, seq, me) {
  const watching = useValue(watchOnly) || !mayWrite(me);
  const [marked, isPastUnread] = [useRef(0), useRef()];
  useEffect(() => {
    isPastUnread.current = Boolean(seq);
    const timer = setInterval(async () => {
      if (watching || document.hidden || feed.now.loading) return;
      const [first, last] = place.seen;
      isPastUnread.current &&= first > (feed.now.unreadFrom ?? Infinity);
      const message = feed.now.messages.find((each) => each.seq === last);
      if (isPastUnread.current || !message || last <= marked.current) return;
      marked.current = last;
      // If it fails, the next message tries again.
      await call("POST", path`/messages/${message.id}/read`).catch(() => {});
      emit("console.changed");
    }, READ_PAUSE_MS);
    return () => clearInterval(timer);
  }, [watching, seq]);
  return () => (isPastUnread.current = false);
}
