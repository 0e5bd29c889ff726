// Who is signed in, and their preferences.

import { stored, Value } from "./value.js";

const tabKey = stored(sessionStorage, "key", null);
const deviceKey = stored(localStorage, "key", null);

export const account = new Value({ key: tabKey.now ?? deviceKey.now });
// Each tab has its own, so that no other can switch it off. A new tab starts with the latest choice.
const lastChoice = stored(localStorage, "watchOnly", false);
export const watchOnly = stored(sessionStorage, "watchOnly", lastChoice.now);
watchOnly.set(watchOnly.now);
watchOnly.watch((now) => lastChoice.set(now));
export const theme = stored(localStorage, "theme", null);

export const mayWrite = (me) => me.key_scope !== "read";

export function signIn(key, { remember = false } = {}) {
  tabKey.set(key);
  if (remember) deviceKey.set(key);
  account.set({ key });
}

export function signOut(problem) {
  if (!problem || deviceKey.now === account.now.key) deviceKey.set(null);
  tabKey.set(null);
  account.set({ key: null, problem });
}

/** A link may carry a key in its fragment, which no server sees. It must not stay in the history. */
export function takeKeyFromAddress() {
  if (!location.hash.startsWith("#key=")) return;
  const given = new URLSearchParams(location.hash.slice(1));
  const open = given.get("open");
  history.replaceState(null, "", open ? `#/c/${encodeURIComponent(open)}` : "#/");
  if (given.has("watch")) watchOnly.set(true);
  signIn(given.get("key").trim());
}

export const isDark = () =>
  theme.now ? theme.now === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;

const applyTheme = () => (document.documentElement.dataset.theme = theme.now ?? "");
theme.watch(applyTheme);
applyTheme();
