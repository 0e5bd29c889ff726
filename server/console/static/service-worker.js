// Shows push messages. It handles no fetch and keeps no cache, so it can neither serve an old
// console nor hold a message.

/** @type {any} its types cannot be loaded beside those of a page */
const worker = self;

worker.addEventListener("install", () => worker.skipWaiting());

worker.addEventListener("push", (/** @type {any} */ event) => {
  const { title, text, view, conversation_id: place, turn_id: turn } = event.data.json();
  // It has no buttons: nothing is allowed without the whole of it on the screen.
  const options = { body: text, data: { view }, tag: turn ?? place, renotify: true };
  event.waitUntil(
    worker.registration.showNotification(title, { ...options, icon: "console/icon-192.png" }),
  );
});

worker.addEventListener("notificationclick", (/** @type {any} */ event) => {
  event.notification.close();
  event.waitUntil(show(event.notification.data.view));
});

/** @param {string} view */
async function show(view) {
  const { scope } = worker.registration;
  /** @type {any[]} */
  const windows = await worker.clients.matchAll({ type: "window", includeUncontrolled: true });
  const open = windows.find(({ url }) => url.split("#")[0] === scope);
  if (!open) return worker.clients.openWindow(`${scope}#${view}`);
  open.postMessage({ view });
  return open.focus();
}
