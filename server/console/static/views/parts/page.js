// The frame of a view, and what stands in it while there is nothing else to show.

import { useEffect, useRef } from "preact/hooks";
import { inWords } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { Icon, IconButton } from "./icons.js";

/** @typedef {{title: string, detail?: string, back?: string, lead?: Children, children?: Children}} Heading */

/**
 * The bar at the top of a view. Its heading takes the focus, so the keyboard follows a link.
 * @param {Heading} props
 */
export function Header({ title, detail, back, lead, children }) {
  /** @type {Ref<HTMLElement>} */
  const heading = useRef(null);
  useEffect(() => {
    if (!document.activeElement?.closest("main")) heading.current?.focus();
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

/** @param {Heading} props */
export const Page = ({ children, ...header }) =>
  html`<${Header} ...${header} />
    <div class="page"><div class="column">${children}</div></div>`;

/** @param {{title?: string, children: Children}} props */
export const Card = ({ title, children }) =>
  html`<section class="card">${title && html`<h2>${title}</h2>`}${children}</section>`;

/** @param {{icon: string, title: string, children: Children}} props */
export const Notice = ({ icon, title, children }) =>
  html`<div class="notice">
    <span class="notice-icon"><${Icon} name=${icon} /></span>
    <h2 dir="auto">${title}</h2>
    ${children}
  </div>`;

/** @param {{choices?: Children, children: Children}} props */
export const Warning = ({ choices, children }) =>
  html`<div class="warning" role="status">
    <${Icon} name="warning" /><span class="grow">${children}</span>
    ${choices && html`<div class="buttons">${choices}</div>`}
  </div>`;

export const Loading = () => html`<p class="loading quiet" role="status">Loading…</p>`;

/** @param {{error?: Error | null, children?: Children}} props the children are what can be done */
export const Problem = ({ error, children }) =>
  error &&
  html`<p class="problem" role="alert"><span class="grow">${inWords(error)}</span>${children}</p>`;

/**
 * For a fetch that failed. If it can succeed later, it is being tried again.
 * @param {{error?: Error & {isTemporary?: boolean} | null}} props
 */
export const FetchProblem = ({ error }) =>
  html`<${Problem} error=${error}>${error?.isTemporary && "Trying again…"}<//>`;

/**
 * Shows `children(data)` once a query has any.
 * @template T
 * @param {{from: import("../../lib/state/cache.js").Answer<T>, children: (data: T) => Children}} props
 */
export function Loaded({ from, children }) {
  if (from.data !== undefined) return children(from.data);
  return from.error ? html`<${FetchProblem} error=${from.error} />` : html`<${Loading} />`;
}
