// What several fields do with keys.

import { useEffect, useRef, useState } from "preact/hooks";

export const hasKeyboard = () => matchMedia("(pointer: fine)").matches;

/** Safari ends a composition before the key that ends it, which then has only this code to tell. */
export const isComposing = (event) => event.isComposing || event.keyCode === 229;

export const isSubmitting = (event) =>
  event.key === "Enter" && !event.shiftKey && !isComposing(event) && hasKeyboard();

/** For an event anywhere on the page. */
export function usePageEvent(type, listener) {
  const latest = useRef();
  latest.current = listener;
  useEffect(() => {
    const call = (event) => latest.current(event);
    document.addEventListener(type, call);
    return () => document.removeEventListener(type, call);
  }, [type]);
}

/** Which of some options the arrow keys have reached. `press` says whether it used the key. */
export function useChoice(options, query, choose) {
  const [moved, setMoved] = useState({});
  const index = Math.min(moved.query === query ? moved.index : 0, options.length - 1);
  function press(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const picks = ["Enter", "Tab"].includes(event.key) && !event.shiftKey;
    if (!options.length || isComposing(event) || event.altKey || !(step || picks)) return false;
    event.preventDefault();
    if (picks) choose(options[index]);
    else setMoved({ query, index: (index + step + options.length) % options.length });
    return true;
  }
  return { index, press };
}
