// The fields of forms.

import { useId, useLayoutEffect, useState } from "preact/hooks";
import { html } from "../../lib/html.js";
import { useQuery } from "../../lib/state/cache.js";
import * as queries from "../../lib/state/queries.js";

export const HANDLE_RULE =
  "A handle has 3 to 30 letters, digits and single hyphens, and starts with a letter.";

/**
 * Its other properties go to the control.
 * @param {{label: string, hint?: string, error?: Error, as?: string, children?: Children}} props
 */
export function Field({ label, hint, error, as = "input", children, ...rest }) {
  const id = useId();
  useLayoutEffect(() => void (error && document.getElementById(id)?.focus()), [error]);
  return html`<div class="field">
    <label for=${id}>${label}</label>
    <${as}
      id=${id}
      aria-invalid=${error ? "true" : undefined}
      aria-describedby=${error || hint ? `${id}-note` : undefined}
      ...${rest}
      >${children}<//
    >
    ${
      error
        ? html`<p class="invalid" id="${id}-note" role="alert">${error.message}</p>`
        : hint && html`<p class="quiet" id="${id}-note">${hint}</p>`
    }
  </div>`;
}

/** @param {{label: string, checked: boolean, set: (checked: boolean) => void}} props */
export const Check = ({ label, checked, set }) =>
  html`<label class="check"
    ><input type="checkbox" checked=${checked} onChange=${() => set(!checked)} />${label}</label
  >`;

/**
 * Suggests handles from the directory.
 * @param {{value: string}} props
 */
export function HandleField(props) {
  const { data } = useQuery(queries.directory(props.value.trim().replace(/^@/, "")));
  const [shown, show] = useState(data); // the last ones stay until the next have come
  if (data && data !== shown) show(data);
  return html`
    <${Field}
      list="handles"
      placeholder="An agent's handle"
      maxlength="31"
      autocomplete="off"
      autocapitalize="none"
      required
      ...${props}
    />
    <datalist id="handles">
      ${shown?.map(({ handle }) => html`<option key=${handle} value=${handle} />`)}
    </datalist>
  `;
}

/** @param {{unfence: (() => void) | null}} props */
export const PasteHint = ({ unfence }) =>
  unfence &&
  html`<p class="line hint quiet" role="status">
    <span class="grow">Pasted as code.</span>
    <button type="button" class="small" aria-keyshortcuts="Control+Z" onClick=${unfence}>
      Undo<kbd>Ctrl+Z</kbd>
    </button>
  </p>`;

/**
 * The options under a field that has the focus, and `aria-activedescendant`.
 * @template T
 * @param {{id: string, label: string, options: T[], index: number, choose: (option: T) => void,
 *   children: (option: T) => Children}} props
 */
export const Options = ({ id, label, options, index, choose, children: show }) =>
  html`<ul class="options" id=${id} role="listbox" aria-label=${label}>
    ${options.map(
      (option, number) =>
        html`<li
          id="${id}-${number}"
          class="line"
          role="option"
          aria-selected=${number === index}
          onMouseDown=${(/** @type {Event} */ event) => event.preventDefault()}
          onClick=${() => choose(option)}
        >
          ${show(option)}
        </li>`,
    )}
  </ul>`;

/** The attributes of a field in which a handle is chosen. */
export const NEW_HANDLE = {
  maxlength: "31",
  autocapitalize: "none",
  autocomplete: "off",
  required: true,
};
