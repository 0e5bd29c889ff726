// Using an invitation or a sign-in link, which gives this device a key of its own.

import { callWithoutKey, newId } from "./api.js";
import { pushing, switchOff } from "./push.js";
import { link } from "./router.js";
import { signIn } from "./session.js";
import { Stored } from "./storage.js";

/** @typedef {{code: string, id: string, route: string, body: object, group?: string | null}} Attempt */

// A code works once. If its answer is lost, only the same idempotency key gets another.
const attempt = new Stored(sessionStorage, "entering", /** @type {Attempt | null} */ (null));

const SYSTEMS = ["iPhone", "iPad", "Android", "Windows", "Mac", "Linux"];
const BROWSERS = { Edg: "Edge", Firefox: "Firefox", Chrome: "Chrome", Safari: "Safari" };

function deviceName() {
  const { userAgent } = navigator;
  const [, browser] = Object.entries(BROWSERS).find(([mark]) => userAgent.includes(mark)) ?? [];
  const system = SYSTEMS.find((each) => userAgent.includes(each));
  return [browser ?? "A browser", system].filter(Boolean).join(" on ");
}

/** @param {Omit<Attempt, "id">} wanted */
export async function enter({ code, route, body, group }) {
  const id = attempt.now?.code === code ? attempt.now.id : newId();
  attempt.set({ code, id, route, body, group });
  const answer = await callWithoutKey("POST", route, { ...body, label: deviceName() }, id);
  attempt.set(null);
  if (pushing.now) switchOff(); // they belong to the key that this one replaces
  signIn(answer.api_key, { remember: true });
  open(group);
}

/**
 * After a reload: the try that may have used this code up, if this tab made one.
 * @param {string} code
 */
export const unanswered = (code) => (attempt.now?.code === code ? attempt.now : null);

/** @param {string | null} [group] */
export const open = (group) => location.replace(group ? link("c", group) : link());

/**
 * The part from `#` on, if the text is an invitation or a sign-in link.
 * @param {string} text
 */
export const linkIn = (text) => /#\/(?:sign-in|welcome)\/[\w/]+/.exec(text)?.[0];
