// Who is signed in. Each tab has its own key, and signing out reaches every tab of that account.

import { watchOnly } from "./preferences.js";
import { Stored } from "./storage.js";
import { Value } from "./value.js";

const MAX_SIGN_OUTS = 20;
const NONE = /** @type {string | null} */ (null);

const tabKey = new Stored(sessionStorage, "key", NONE);
const deviceKey = new Stored(localStorage, "key", NONE);
const deviceAccount = new Stored(localStorage, "keyAccount", NONE);
const signedInAt = new Stored(sessionStorage, "signedInAt", 0);
// With the time of each, so that a tab which was asleep learns of it too.
const signOuts = new Stored(localStorage, "signOuts", /** @type {[string, number][]} */ ([]));
if (!tabKey.now) signedInAt.set(Date.now());

/** @type {Value<{key: string | null, problem?: string}>} */
export const session = new Value({ key: tabKey.now ?? deviceKey.now });
/** Whose key it is, once the server has said. */
export const identity = new Value(/** @type {Api.Account | null} */ (null));
/** The id of the account that has just signed out in this tab. */
export const signedOut = new Value(NONE);

/** @param {Api.Account} me */
export const mayWrite = (me) => me.key_scope !== "read";

/**
 * Whether the account is that of the person who is looking, and so online. The server's lists say
 * so only some seconds later.
 * @param {{handle: string}} account
 */
export function isViewer({ handle }) {
  const me = identity.now;
  return me?.handle === handle && me.is_human && mayWrite(me) && !watchOnly.now;
}

/** @param {string} key */
export function signIn(key, { remember = false } = {}) {
  tabKey.set(key);
  signedInAt.set(Date.now());
  if (remember) {
    deviceKey.set(key);
    deviceAccount.set(null);
  }
  if (key !== session.now.key) begin({ key });
}

/** Whether this tab has the key that a new tab would get. */
export const hasDeviceKey = () => deviceKey.now === session.now.key;

/** @param {Api.Account} me */
export function identify(me) {
  if (hasDeviceKey()) deviceAccount.set(me.id);
  if (!identity.now) identity.set(me);
  followSignOuts();
}

export function signOut() {
  const id = identity.now?.id;
  if (!id) return;
  if (deviceAccount.now === id) deviceKey.set(null);
  signedOut.set(id);
  signOuts.set([...signOuts.now.slice(1 - MAX_SIGN_OUTS), [id, Date.now()]]);
}

function followSignOuts() {
  if (!signOuts.now.some(([id, at]) => id === identity.now?.id && at >= signedInAt.now)) return;
  tabKey.set(null);
  begin({ key: null });
  location.replace("#/"); // the next person starts at their own list
}
signOuts.watch(followSignOuts);

/**
 * For a key that the server refuses. The address and the drafts stay for the next sign-in.
 * @param {string} problem
 */
export function dropKey(problem) {
  if (hasDeviceKey()) deviceKey.set(null);
  tabKey.set(null);
  begin({ key: null, problem });
}

/** @param {typeof session.now} next */
function begin(next) {
  identity.set(null);
  session.set(next);
}

/** A link may carry a key in its fragment, which no server sees. It must not stay in the history. */
export function takeKeyFromAddress() {
  if (!location.hash.startsWith("#key=")) return;
  const given = new URLSearchParams(location.hash.slice(1));
  const open = given.get("open");
  history.replaceState(null, "", open ? `#/c/${encodeURIComponent(open)}` : "#/");
  if (given.has("watch")) watchOnly.set(true);
  signIn(given.get("key")?.trim() ?? "");
}
