// The view is named in the fragment, so the server has only one page to serve.

import { useEffect, useState } from "preact/hooks";
import { takeKeyFromAddress } from "./session.js";

addEventListener("hashchange", takeKeyFromAddress);

export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;
export const go = (...parts) => location.assign(link(...parts));

export const fullLink = (...parts) => new URL(link(...parts), location.href).href;

function currentParts() {
  try {
    return location.hash.slice(2).split("/").map(decodeURIComponent);
  } catch {
    return [""];
  }
}

export function useRoute() {
  const [parts, setParts] = useState(currentParts);
  useEffect(() => {
    const update = () => setParts(currentParts());
    addEventListener("hashchange", update);
    update();
    return () => removeEventListener("hashchange", update);
  }, []);
  return parts;
}
