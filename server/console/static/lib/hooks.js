// Doing something for the user, and listening to the page.

import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { refreshAll } from "./state/cache.js";

/** @typedef {ReturnType<typeof useAction>} Action */

/** `run` does a step, and shows the server's state as it is afterwards. It says if all went well. */
export function useAction() {
  const idle = { busy: false, error: /** @type {Error | null} */ (null), done: false };
  const [state, setState] = useState(idle);
  const isRunning = useRef(false);

  /** @param {() => unknown} step */
  async function run(step) {
    if (isRunning.current) return false;
    setState({ ...idle, busy: true });
    try {
      await whileBusy(step);
      await refreshAll();
      setState({ ...idle, done: true });
      return true;
    } catch (error) {
      refreshAll(); // it may have been refused because the page was behind
      setState({ ...idle, error });
      return false;
    }
  }

  /**
   * Not for longer: a frame may already have turned the button into its opposite.
   * @param {() => unknown} step
   */
  async function whileBusy(step) {
    isRunning.current = true;
    try {
      await step();
    } finally {
      isRunning.current = false;
    }
  }

  return { ...state, run };
}

/**
 * For an event anywhere on the page.
 * @template {keyof DocumentEventMap} Type
 * @param {Type} type
 * @param {(event: DocumentEventMap[Type]) => void} listener
 */
export function usePageEvent(type, listener) {
  const latest = useRef(listener);
  latest.current = listener;
  useLayoutEffect(() => {
    const call = (/** @type {DocumentEventMap[Type]} */ event) => latest.current(event);
    document.addEventListener(type, call);
    return () => document.removeEventListener(type, call);
  }, [type]);
}
