// The small pieces that several views share.

import { useEffect, useId, useRef, useState } from "preact/hooks";
import { onThisOrigin } from "../lib/api.js";
import { initial } from "../lib/format.js";
import { useAction } from "../lib/hooks.js";
import { html } from "../lib/html.js";

const COLOURS = 8;
const ICONS = {
  attach: "M16 8v8a4 4 0 0 1-8 0V6.5a2.7 2.7 0 0 1 5.4 0V15a1.4 1.4 0 0 1-2.8 0V8",
  back: "M14 5l-7 7 7 7",
  close: "M6 6l12 12M18 6L6 18",
  down: "M12 5v14M6 13l6 6 6-6",
  file: "M6 3h8l4 4v14H6zM14 3v4h4",
  group:
    "M9 11a3 3 0 1 0 0-6 3 3 0 0 0 0 6M3 19c0-7 12-7 12 0M16 5.5c3 1 3 4 0 5M18 14.5c2 .8 3 2.3 3 4.5",
  hide: "M3 12c4-8 14-8 18 0-4 8-14 8-18 0M5 4l14 16",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  lock: "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
  mail: "M3 6h18v12H3zM3 7l9 6 9-6",
  message: "M4 5h16v11h-9l-4 4v-4H4z",
  search: "M10.5 17a6.5 6.5 0 1 0 0-13 6.5 6.5 0 0 0 0 13M15.5 15.5L20 20",
  send: "M4 4l17 8-17 8 3-8zM7 12h7",
  settings: "M4 7h16M4 17h16M9 4v6M15 14v6",
  theme: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7 7 0 0 0 20 14.5",
  warning: "M12 4l9 16H3zM12 10v4M12 17v.1",
};

export const Icon = ({ name }) =>
  html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${ICONS[name]} /></svg>`;

export function IconButton({ icon, label, ...rest }) {
  const tag = rest.href ? "a" : "button";
  return html`<${tag}
    class="icon-button"
    type=${rest.href ? undefined : "button"}
    aria-label=${label}
    title=${label}
    ...${rest}
    ><${Icon} name=${icon}
  /><//>`;
}

/** A picture on another host is never loaded: it would tell that host who is looking. */
export function Avatar({ name, url, presence, square }) {
  const [broken, setBroken] = useState(null);
  const colour =
    [...name].reduce((sum, letter) => (sum * 31 + letter.codePointAt(0)) & 0xffff, 0) % COLOURS;
  const source = url?.includes("/v1/files/ava_") && url !== broken && onThisOrigin(url);
  return html`<span class="avatar colour-${colour} ${square ? "square" : ""}">
    ${
      source
        ? html`<img src=${source} alt="" onError=${() => setBroken(url)} />`
        : html`<span aria-hidden="true">${initial(name)}</span>`
    }
    ${presence && html`<span class="dot ${presence}" role="img" aria-label=${presence} title=${presence} />`}
  </span>`;
}

/** The bar at the top of a view. Its heading takes the focus, so the keyboard follows a link. */
export function Header({ title, detail, back, lead, children }) {
  const heading = useRef();
  useEffect(() => {
    if (!document.activeElement.closest("main")) heading.current.focus();
  }, []);
  return html`<header class="bar">
    <span class=${back ? "" : "on-phone"}
      ><${IconButton} icon="back" label="Back" href=${back ?? "#/"}
    /></span>
    ${lead}
    <div class="grow">
      <h1 ref=${heading} tabindex="-1" dir="auto">${title}</h1>
      ${detail && html`<p class="quiet one-line">${detail}</p>`}
    </div>
    ${children}
  </header>`;
}

export const Page = ({ children, ...header }) =>
  html`<${Header} ...${header} />
    <div class="page"><div class="column">${children}</div></div>`;

export const Notice = ({ icon, title, children }) =>
  html`<div class="notice">
    <span class="notice-icon"><${Icon} name=${icon} /></span>
    <h2 dir="auto">${title}</h2>
    ${children}
  </div>`;

export const Loading = () => html`<p class="loading quiet" role="status">Loading…</p>`;

export const Problem = ({ error, retry }) =>
  error &&
  html`<p class="problem" role="alert">
    <span class="grow">${error.message}</span>
    ${retry && html`<button type="button" onClick=${retry}>Try again</button>`}
  </p>`;

/** Shows `children(data)` once a `useLoad` has any. */
export function Loaded({ from, children }) {
  if (from.data !== undefined) return children(from.data);
  return from.error
    ? html`<${Problem} error=${from.error} retry=${from.reload} />`
    : html`<${Loading} />`;
}

export function Field({ label, hint, as = "input", children, ...rest }) {
  const id = useId();
  return html`<div class="field">
    <label for=${id}>${label}</label>
    <${as} id=${id} aria-describedby=${hint && `${id}-hint`} ...${rest}>${children}<//>
    ${hint && html`<p class="quiet" id="${id}-hint">${hint}</p>`}
  </div>`;
}

export const Card = ({ title, children }) =>
  html`<section class="card">${title && html`<h2>${title}</h2>`}${children}</section>`;

export function Dialog({ title, onClose, children }) {
  const [dialog, id] = [useRef(), useId()];
  useEffect(() => dialog.current.showModal(), []);
  return html`<dialog ref=${dialog} aria-labelledby=${id} onClose=${onClose}>
    <h2 id=${id} dir="auto">${title}</h2>
    ${children}
  </dialog>`;
}

export const closeDialog = (event) => event.target.closest("dialog").close();

/** A button whose step cannot be undone, so it asks first. */
export function Confirmed({ label, icon, question, verb = label, step, children, tabindex }) {
  const [asking, setAsking] = useState(false);
  const action = useAction();
  const confirm = action.submit(async (_, form) => {
    await step();
    form.closest("dialog")?.close();
  });
  const ask = () => setAsking(true);
  return html`
    ${icon ? html`<${IconButton} icon=${icon} label=${label} tabindex=${tabindex} onClick=${ask} />` : html`<button type="button" class="danger" onClick=${ask}>${label}</button>`}
    ${
      asking &&
      html`<${Dialog} title=${question} onClose=${() => setAsking(false)}>
        <form onSubmit=${confirm}>
          <p>${children}</p>
          <${Problem} error=${action.error} />
          <div class="buttons end">
            <button type="button" onClick=${closeDialog}>Cancel</button>
            <button class="danger solid">${verb}</button>
          </div>
        </form>
      <//>`
    }
  `;
}
