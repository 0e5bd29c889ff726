// What the user has chosen for this browser.

import { Stored } from "./storage.js";

// Each tab has its own, so that no other can switch it off. A new tab starts with the latest choice.
const lastChoice = new Stored(localStorage, "watchOnly", false);
export const watchOnly = new Stored(sessionStorage, "watchOnly", lastChoice.now);
watchOnly.set(watchOnly.now);
watchOnly.watch((now) => lastChoice.set(now));

export const plainText = new Stored(localStorage, "plainText", false);

export const theme = new Stored(localStorage, "theme", /** @type {string | null} */ (null));

export const isDark = () =>
  theme.now ? theme.now === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;

const applyTheme = () => (document.documentElement.dataset.theme = theme.now ?? "");
theme.watch(applyTheme);
applyTheme();
