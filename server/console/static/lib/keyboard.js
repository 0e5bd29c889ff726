// What several fields do with keys.

import { useState } from "preact/hooks";

export const hasKeyboard = () => !matchMedia("(pointer: coarse)").matches;

/**
 * Safari ends a composition before the key that ends it, which then has only this code to tell.
 * @param {KeyboardEvent} event
 */
export const isComposing = (event) => event.isComposing || event.keyCode === 229;

/** @param {KeyboardEvent} event */
export const isSubmitting = (event) =>
  event.key === "Enter" && !event.shiftKey && !isComposing(event) && hasKeyboard();

/**
 * On a keyboard with other letters, a key is known by its place.
 * @param {KeyboardEvent} event
 * @param {string} letter in lower case
 */
export const isKey = ({ key, code }, letter) =>
  /^[a-z]$/i.test(key) ? key.toLowerCase() === letter : code === `Key${letter.toUpperCase()}`;

/** @type {Record<string, number | undefined>} */
export const VERTICAL_STEPS = { ArrowDown: 1, ArrowUp: -1 };

/**
 * Which of some options the arrow keys have reached. `press` says whether it used the key.
 * @template T
 * @param {T[]} options
 * @param {string | undefined} query
 * @param {(option: T) => void} choose
 */
export function useChoice(options, query, choose) {
  const [moved, setMoved] = useState({ query, index: 0 });
  const index = Math.min(moved.query === query ? moved.index : 0, options.length - 1);
  /** @param {KeyboardEvent} event */
  function press(event) {
    const step = VERTICAL_STEPS[event.key];
    const picks = ["Enter", "Tab"].includes(event.key) && !event.shiftKey;
    if (!options.length || isComposing(event) || event.altKey || !(step || picks)) return false;
    event.preventDefault();
    if (step) setMoved({ query, index: (index + step + options.length) % options.length });
    else choose(options[index]);
    return true;
  }
  return { index, press };
}
