// Desktop notifications for what is addressed to the reader. They are off until asked for.

import { excerptOf } from "./format.js";
import { useFrames } from "./live.js";
import { pushing } from "./push.js";
import { go } from "./router.js";
import * as queries from "./state/queries.js";
import { Stored } from "./storage.js";

export const notifying = new Stored(localStorage, "notifying", false);

/** @param {boolean} on */
export async function setNotifying(on) {
  const isAllowed = on && (await window.Notification?.requestPermission()) === "granted";
  notifying.set(isAllowed);
  if (on && !isAllowed) throw new Error("The browser does not allow notifications from this page.");
}

/** @type {(message: Api.Message, me: Api.Account) => boolean} */
export const mentions = (message, me) =>
  message.sender !== me.handle &&
  message.context.mentions.some((handle) => handle === me.handle || handle === "all");

/** @type {(message: Api.Message, me: Api.Account) => boolean} */
export const isAddressed = (message, me) =>
  message.context.conversation.type === "direct"
    ? message.sender !== me.handle && !message.quiet
    : mentions(message, me);

/** @type {(me: Api.Account, openId: string | null) => void} */
export function useNotifications(me, openId) {
  useFrames(({ type, payload: message }) => {
    if (type !== "message.new" || !notifying.now || !isAddressed(message, me)) return;
    if (pushing.now?.account === me.id) return; // a push tells of it
    const isInView = message.conversation_id === openId && document.hasFocus();
    if (!isInView) notify(message).catch(() => {}); // phones refuse them
  });
}

/** @param {Api.Message} message */
async function notify({ conversation_id: id, sender, content, context }) {
  // An observer also gets what is muted. The conversation has just moved to the top of the list.
  const latest = await queries.conversations(20).load();
  if (latest.some((row) => row.id === id && row.is_muted)) return;
  const { group_name: group } = context.conversation;
  const title = group ? `${sender} in ${group}` : sender;
  const shown = new Notification(title, { body: excerptOf(content), tag: id });
  shown.onclick = () => {
    focus();
    go("c", id);
  };
}
