// Loading and acting, with the states that every view has to show.

import { useEffect, useMemo, useState } from "preact/hooks";
import { useFrames } from "./live.js";

const RELOAD_PAUSE_MS = 200;

/**
 * Loads `{data, error}`, and again after a reconnection, on the frames that `when` picks, and every
 * `everyMs`. The old data stays meanwhile, and requests never overlap.
 */
export function useLoad(load, inputs, { when, everyMs } = {}) {
  const [, redraw] = useState();
  const loader = useMemo(() => newLoader(load, () => redraw({})), inputs);
  useEffect(() => {
    loader.reload();
    const timer = everyMs && setInterval(() => document.hidden || loader.reload(), everyMs);
    return () => clearInterval(timer);
  }, [loader]);
  useFrames((type, payload) => {
    if (type === "hello.ok" || when?.(type, payload)) loader.reload();
  });
  return loader;
}

function newLoader(load, changed) {
  let running = false;
  let wanted = false;
  const loader = { data: undefined, error: null, reload };

  async function reload() {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      try {
        Object.assign(loader, { data: await load(), error: null });
      } catch (error) {
        loader.error = error;
      }
      changed();
      if (wanted) await new Promise((resolve) => setTimeout(resolve, RELOAD_PAUSE_MS));
    }
    running = false;
  }

  return loader;
}

/** `run` does something for the user. `submit` makes a form's handler, which gets its fields. */
export function useAction() {
  const [state, setState] = useState({ busy: false, error: null, done: false });

  async function run(step) {
    if (state.busy) return;
    setState({ busy: true, error: null, done: false });
    try {
      await step();
      setState({ busy: false, error: null, done: true });
    } catch (error) {
      setState({ busy: false, error, done: false });
    }
  }

  const submit = (step) => (event) => {
    event.preventDefault();
    const form = event.currentTarget;
    run(() => step(Object.fromEntries(new FormData(form)), form));
  };

  return { ...state, run, submit };
}
