// Push messages for this browser, which arrive with no tab open.

import { call, get, path } from "./api.js";
import { hasDeviceKey, identity, mayWrite, session, signIn } from "./session.js";
import { Stored } from "./storage.js";

/** @typedef {{account: string, showText: boolean, id: string}} Choice */

/** Whose they are, if they are switched on. */
export const pushing = new Stored(localStorage, "push", /** @type {Choice | null} */ (null));

const DENIED =
  "This browser blocks notifications from this page. Allow them in its settings for this site.";

// The page's policy takes a script's address only from here.
const ownScripts = window.trustedTypes?.createPolicy("worker", {
  createScriptURL: () => "service-worker.js",
});
const register = () =>
  navigator.serviceWorker.register(ownScripts?.createScriptURL("") ?? "service-worker.js");

/** Why this browser cannot have them, and what to do about it. */
export function obstacle() {
  if (!isSecureContext)
    return "Browsers allow push only on an https address. Ask the operator to put the server behind TLS, or have a webhook for the event “attention” post to an app such as ntfy.";
  if (navigator.standalone === false)
    return "On an iPhone or iPad, install this page first: press Share, and then Add to Home Screen. Open it from there, and paste a sign-in link from “Add a device” into it.";
  if (!(navigator.serviceWorker && "PushManager" in window))
    return "This browser has no push. A private window never has, so try an ordinary one, or another browser.";
  return Notification.permission === "denied" ? DENIED : null;
}

/** @type {(me: Api.Account, showText: boolean) => Promise<void>} */
export async function switchOn(me, showText) {
  if ((await Notification.requestPermission()) !== "granted") throw new Error(DENIED);
  if (pushing.now?.account !== me.id) await unsubscribe(); // or both accounts' would come here
  await subscribe(me, showText);
  // A notification opens a new tab, which has to know the key.
  if (session.now.key) signIn(session.now.key, { remember: true });
}

/** Either half is enough to stop them, so it also works offline. */
export async function switchOff() {
  const id = pushing.now?.id;
  pushing.set(null);
  await Promise.allSettled([call("DELETE", path`/push/subscriptions/${id ?? ""}`), unsubscribe()]);
}

async function unsubscribe() {
  const registration = await navigator.serviceWorker.getRegistration();
  await (await registration?.pushManager.getSubscription())?.unsubscribe();
}

/** @type {(me: Api.Account, showText: boolean) => Promise<void>} */
async function subscribe(me, showText) {
  const [{ public_key: key }] = await Promise.all([get("/push/key"), register()]);
  const { pushManager } = await navigator.serviceWorker.ready;
  const options = { userVisibleOnly: true, applicationServerKey: key };
  const subscription = await pushManager
    .subscribe(options)
    .catch(() => unsubscribe().then(() => pushManager.subscribe(options))) // it was another server's
    .catch(() => {
      throw new Error("The browser could not reach its push service. Check its settings.");
    });
  const body = { ...subscription.toJSON(), show_text: showText };
  const { id } = await call("POST", "/push/subscriptions", body);
  pushing.set({ account: me.id, showText, id });
}

// The browser may have changed its address, or the server may have given up on it.
identity.watch((me) => {
  const choice = pushing.now;
  if (me && choice?.account === me.id && mayWrite(me) && hasDeviceKey() && !obstacle())
    subscribe(me, choice.showText).catch(() => {}); // the next start tries again
});
navigator.serviceWorker?.addEventListener("message", ({ data }) => (location.hash = data.view));
navigator.serviceWorker?.startMessages();
