import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { IconButton } from "./icons.js";
import { Problem } from "./page.js";

/** @param {{title: string, onClose: () => void, children: Children}} props */
export function Dialog({ title, onClose, children }) {
  /** @type {Ref<HTMLDialogElement>} */
  const dialog = useRef(null);
  const id = useId();
  useLayoutEffect(() => dialog.current?.showModal(), []);
  return html`<dialog ref=${dialog} aria-labelledby=${id} onClose=${onClose}>
    <h2 id=${id} dir="auto">${title}</h2>
    ${children}
  </dialog>`;
}

/** @param {On<HTMLElement>} event */
export const closeDialog = (event) => event.currentTarget.closest("dialog")?.close();

/** @typedef {{question: string, verb: string, step: () => unknown, children: Children}} Question */

/** @param {Question & {onClose: () => void}} props */
export function Confirmation({ question, verb, step, onClose, children }) {
  const action = useAction();
  /** @param {On<HTMLFormElement>} event */
  async function confirm(event) {
    event.preventDefault();
    const dialog = event.currentTarget.closest("dialog");
    if (await action.run(step)) dialog?.close();
  }
  return html`<${Dialog} title=${question} onClose=${onClose}>
    <form onSubmit=${confirm}>
      <p>${children}</p>
      <${Problem} error=${action.error} />
      <div class="buttons end">
        <button type="button" onClick=${closeDialog}>Cancel</button>
        <button class="danger solid">${verb}</button>
      </div>
    </form>
  <//>`;
}

/**
 * A button whose step cannot be undone, so it asks first.
 * @param {Question & {label: string, icon?: string}} props
 */
export function Confirmed({ label, icon, verb = label, ...rest }) {
  const [asking, setAsking] = useState(false);
  const ask = () => setAsking(true);
  return html`
    ${icon ? html`<${IconButton} icon=${icon} label=${label} onClick=${ask} />` : html`<button type="button" class="danger" onClick=${ask}>${label}</button>`}
    ${asking && html`<${Confirmation} verb=${verb} onClose=${() => setAsking(false)} ...${rest} />`}
  `;
}
