// What every box for a message does: it keeps the text exact, and puts pasted output in a code block.

import { useLayoutEffect, useRef } from "preact/hooks";
import { isKey } from "../keyboard.js";
import { asShown, offsetIn, withChange } from "./line-endings.js";
import { fenced } from "./pasting.js";

/** @import { Draft } from "./drafts.js" */
/** @typedef {Draft & {text: string, caret: number}} Version */

// A browser may change these as it pastes. Any other text is left to it, so that its undo works.
const DELICATE = /(?! )[\p{C}\p{Z}]|^ | {2}| $/u;

/**
 * @param {Draft} draft
 * @param {(changes: Draft) => void} change
 * @param {{isCode?: boolean}} [options] `isCode` says that the whole text is shown as code already
 */
export function useTextBox({ text = "", isPaste }, change, { isCode = false } = {}) {
  /** @type {Ref<HTMLTextAreaElement>} */
  const area = useRef(null);
  // The browser cannot undo what a script has put in. The last version is the present one.
  const versions = useRef(/** @type {Version[]} */ ([]));
  if (versions.current.at(-1)?.text !== text) versions.current = [];

  useLayoutEffect(() => {
    const box = area.current;
    if (!box) return;
    box.style.height = "auto";
    box.style.height = `${box.scrollHeight + box.offsetHeight - box.clientHeight}px`;
  }, [text]);

  /** @param {Version[]} all */
  function show(all) {
    const { caret, ...draft } = all[all.length - 1];
    versions.current = all;
    if (area.current) area.current.value = asShown(draft.text);
    area.current?.setSelectionRange(caret, caret);
    change(draft);
  }

  /** @param {On<HTMLTextAreaElement, ClipboardEvent>} event */
  function onPaste(event) {
    const pasted = event.clipboardData?.getData("text/plain");
    if (!pasted || event.defaultPrevented) return;
    const { selectionStart: start, selectionEnd: end } = event.currentTarget;
    const [before, after] = [text.slice(0, offsetIn(text, start)), text.slice(offsetIn(text, end))];
    const block = isCode ? null : fenced(pasted, before);
    if (!block && !DELICATE.test(pasted)) return;
    event.preventDefault();
    const isAll = !before && !after;
    /** @type {(middle: string, isPaste?: boolean) => Version} */
    const version = (middle, isPaste) => ({
      text: before + middle + after,
      caret: asShown(before + middle).length,
      isPaste,
    });
    const plain = version(pasted, isPaste && !isAll);
    show([{ text, isPaste, caret: end }, plain, ...(block ? [version(block, isAll)] : [])]);
  }

  /** @param {On<HTMLTextAreaElement>} event */
  function onInput({ currentTarget: { value, selectionEnd } }) {
    const isStillPaste = isPaste && value.startsWith("```");
    change({ text: withChange(text, value, selectionEnd), isPaste: isStillPaste });
  }

  const undo = () => show(versions.current.slice(0, -1));

  /** @param {KeyboardEvent} event */
  function undoByKey(event) {
    const isUndo = (event.ctrlKey || event.metaKey) && !event.shiftKey && isKey(event, "z");
    if (!isUndo || versions.current.length < 2) return;
    event.preventDefault();
    undo();
  }

  return {
    area,
    field: { ref: area, value: asShown(text), dir: "auto", onInput, onPaste, onKeyDown: undoByKey },
    /** Null unless a paste has just been put in a code block. */
    unfence: versions.current.length === 3 ? undo : null,
  };
}
