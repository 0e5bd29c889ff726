// The small pieces that several views share.

import { useEffect, useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { onThisOrigin } from "../lib/api.js";
import { copy } from "../lib/clipboard.js";
import { initial } from "../lib/format.js";
import { useAction } from "../lib/hooks.js";
import { html } from "../lib/html.js";

const COLOURS = 8;
const ICONS = {
  agent: "M5 9h14v10H5zM12 9V5M9.5 13v1.5M14.5 13v1.5M2 13v2M22 13v2",
  attach: "M16 8v8a4 4 0 0 1-8 0V6.5a2.7 2.7 0 0 1 5.4 0V15a1.4 1.4 0 0 1-2.8 0V8",
  back: "M14 5l-7 7 7 7",
  bell: "M5 17h14l-2-3v-4a5 5 0 0 0-10 0v4zM10 20h4",
  check: "M5 13l4.5 4.5L19 7",
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  down: "M12 5v14M6 13l6 6 6-6",
  file: "M6 3h8l4 4v14H6zM14 3v4h4",
  group:
    "M9 11a3 3 0 1 0 0-6 3 3 0 0 0 0 6M3 19c0-7 12-7 12 0M16 5.5c3 1 3 4 0 5M18 14.5c2 .8 3 2.3 3 4.5",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  lock: "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
  mail: "M3 6h18v12H3zM3 7l9 6 9-6",
  message: "M4 5h16v11h-9l-4 4v-4H4z",
  more: "M5 12a1 1 0 1 0 0 .1M12 12a1 1 0 1 0 0 .1M19 12a1 1 0 1 0 0 .1",
  muted: "M5 17h14l-2-3v-4a5 5 0 0 0-10 0v4zM10 20h4M4 3l16 18",
  pause: "M9 5v14M15 5v14",
  play: "M8 5l11 7-11 7z",
  reply: "M10 6l-6 6 6 6M4 12h10c4 0 6 2 6 6",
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

const COPIED_MS = 1500;

/** `text` is a function, so that nothing is worked out before it is wanted. */
export function CopyButton({ label, text }) {
  const [outcome, setOutcome] = useState(null);
  async function press() {
    try {
      await copy(text());
      setOutcome({ icon: "check", label: "Copied" });
    } catch {
      setOutcome({ icon: "warning", label: "It could not be copied" });
    }
    setTimeout(() => setOutcome(null), COPIED_MS);
  }
  return html`<${IconButton} icon="copy" label=${label} onClick=${press} ...${outcome} />`;
}

export const PersonTag = ({ of }) => of.is_human && html`<span class="tag">person</span>`;

/** The options under a field that has the focus, and `aria-activedescendant`. */
export const Options = ({ id, label, options, index, choose, children: show }) =>
  html`<ul class="options" id=${id} role="listbox" aria-label=${label}>
    ${options.map(
      (option, number) =>
        html`<li
          id="${id}-${number}"
          class="line"
          role="option"
          aria-selected=${number === index}
          onMouseDown=${(event) => event.preventDefault()}
          onClick=${() => choose(option)}
        >
          ${show(option)}
        </li>`,
    )}
  </ul>`;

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
  useLayoutEffect(() => dialog.current.showModal(), []);
  return html`<dialog ref=${dialog} aria-labelledby=${id} onClose=${onClose}>
    <h2 id=${id} dir="auto">${title}</h2>
    ${children}
  </dialog>`;
}

export const closeDialog = (event) => event.target.closest("dialog").close();

export function Confirmation({ question, verb, step, onClose, children }) {
  const action = useAction();
  const confirm = action.submit(async (_, form) => {
    await step();
    form.closest("dialog")?.close();
  });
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

/** A button whose step cannot be undone, so it asks first. */
export function Confirmed({ label, icon, verb = label, ...rest }) {
  const [asking, setAsking] = useState(false);
  const ask = () => setAsking(true);
  return html`
    ${icon ? html`<${IconButton} icon=${icon} label=${label} onClick=${ask} />` : html`<button type="button" class="danger" onClick=${ask}>${label}</button>`}
    ${asking && html`<${Confirmation} verb=${verb} onClose=${() => setAsking(false)} ...${rest} />`}
  `;
}
