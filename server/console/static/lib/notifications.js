// Desktop notifications for what is addressed to the reader. They are off until asked for.

import { get } from "./api.js";
import { plain, sliceWhole } from "./format.js";
import { useFrames } from "./live.js";
import { go } from "./router.js";
import { stored } from "./value.js";

const BODY_CHARACTERS = 160;

export const notifying = stored(localStorage, "notifying", false);

export async function setNotifying(on) {
  const isAllowed = on && (await window.Notification?.requestPermission()) === "granted";
  notifying.set(isAllowed);
  if (on && !isAllowed) throw new Error("The browser does not allow notifications from this page.");
}

export const mentions = (message, me) =>
  message.sender !== me.handle &&
  message.context.mentions.some((handle) => handle === me.handle || handle === "all");

const isAddressed = (message, me) =>
  message.context.conversation.type === "direct"
    ? message.sender !== me.handle && !message.quiet
    : mentions(message, me);

export function useNotifications(me, openId) {
  useFrames((type, message) => {
    if (type !== "message.new" || !notifying.now || !isAddressed(message, me)) return;
    const isInView = message.conversation_id === openId && document.hasFocus();
    if (!isInView) notify(message).catch(() => {}); // phones refuse them
  });
}

async function notify({ conversation_id: id, sender, content, context }) {
  // An observer also gets what is muted. The conversation has just moved to the top of the list.
  const latest = await get("/conversations?limit=20");
  if (latest.some((row) => row.id === id && row.is_muted)) return;
  const { group_name: group } = context.conversation;
  const body = plain(sliceWhole(content.text ?? "", 0, BODY_CHARACTERS));
  const shown = new Notification(group ? `${sender} in ${group}` : sender, { body, tag: id });
  shown.onclick = () => {
    focus();
    go("c", id);
  };
}
