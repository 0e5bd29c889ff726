// The view is named in the fragment, so the server has only one page to serve.

import { useLayoutEffect, useState } from "preact/hooks";
import { takeKeyFromAddress } from "./session.js";

addEventListener("hashchange", takeKeyFromAddress);

/** @param {(string | number)[]} parts */
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;
/** @param {(string | number)[]} parts */
export const go = (...parts) => location.assign(link(...parts));

/** With a slash at its end. */
export const serverUrl = () => new URL(".", location.href).href;

/** @param {(string | number)[]} parts */
export const fullLink = (...parts) => serverUrl() + link(...parts);

/**
 * The fragment, if the link leads to a view of this console. A link that signs in does not count.
 * @param {string} url
 */
export function viewIn(url) {
  if (!url.startsWith(serverUrl())) return null;
  const rest = url.slice(serverUrl().length).replace(/^v1\/groups\/join\//, "#/join/");
  return rest.startsWith("#/") ? rest : null;
}

function currentParts() {
  try {
    return location.hash.slice(2).split("/").map(decodeURIComponent);
  } catch {
    return [""];
  }
}

export function useRoute() {
  const [, redraw] = useState({});
  useLayoutEffect(() => {
    const update = () => redraw({});
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return currentParts();
}
