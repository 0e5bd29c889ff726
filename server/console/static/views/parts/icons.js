// Icons, and the buttons that are nothing more.

import { useState } from "preact/hooks";
import { copy } from "../../lib/clipboard.js";
import { html } from "../../lib/html.js";

const COPIED_MS = 1500;
const ICONS = {
  agent: "M5 9h14v10H5zM12 9V5M9.5 13v1.5M14.5 13v1.5M2 13v2M22 13v2",
  attach: "M16 8v8a4 4 0 0 1-8 0V6.5a2.7 2.7 0 0 1 5.4 0V15a1.4 1.4 0 0 1-2.8 0V8",
  back: "M14 5l-7 7 7 7",
  bell: "M5 17h14l-2-3v-4a5 5 0 0 0-10 0v4zM10 20h4",
  check: "M5 13l4.5 4.5L19 7",
  clock: "M12 21a9 9 0 1 0 0-18 9 9 0 0 0 0 18M12 7v5l3 2",
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  down: "M12 5v14M6 13l6 6 6-6",
  file: "M6 3h8l4 4v14H6zM14 3v4h4",
  group:
    "M9 11a3 3 0 1 0 0-6 3 3 0 0 0 0 6M3 19c0-7 12-7 12 0M16 5.5c3 1 3 4 0 5M18 14.5c2 .8 3 2.3 3 4.5",
  inbox: "M4 13l2.5-8h11l2.5 8v6H4zM4 13h5c0 4 6 4 6 0h5",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  lock: "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
  mail: "M3 6h18v12H3zM3 7l9 6 9-6",
  message: "M4 5h16v11h-9l-4 4v-4H4z",
  more: "M5 12a1 1 0 1 0 0 .1M12 12a1 1 0 1 0 0 .1M19 12a1 1 0 1 0 0 .1",
  muted: "M5 17h14l-2-3v-4a5 5 0 0 0-10 0v4zM10 20h4M4 3l16 18",
  open: "M9 5l7 7-7 7",
  pause: "M9 5v14M15 5v14",
  phone: "M7 3h10v18H7zM11 18h2",
  play: "M8 5l11 7-11 7z",
  reply: "M10 6l-6 6 6 6M4 12h10c4 0 6 2 6 6",
  search: "M10.5 17a6.5 6.5 0 1 0 0-13 6.5 6.5 0 0 0 0 13M15.5 15.5L20 20",
  send: "M4 4l17 8-17 8 3-8zM7 12h7",
  settings: "M4 7h16M4 17h16M9 4v6M15 14v6",
  theme: "M20 14.5A8.5 8.5 0 1 1 9.5 4 7 7 0 0 0 20 14.5",
  up: "M12 19V5M6 11l6-6 6 6",
  warning: "M12 4l9 16H3zM12 10v4M12 17v.1",
};

/** @typedef {keyof typeof ICONS} IconName */

/** @param {{name: IconName}} props */
export const Icon = ({ name }) =>
  html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${ICONS[name]} /></svg>`;

/** @param {{icon: IconName, label: string, href?: string}} props */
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

/** @param {{label: string, text: () => string}} props the text is worked out only when wanted */
export function CopyButton({ label, text }) {
  const [outcome, setOutcome] = useState({});
  async function press() {
    try {
      await copy(text());
      setOutcome({ icon: "check", label: "Copied" });
    } catch {
      setOutcome({ icon: "warning", label: "It could not be copied" });
    }
    setTimeout(() => setOutcome({}), COPIED_MS);
  }
  return html`<${IconButton} icon="copy" label=${label} onClick=${press} ...${outcome} />`;
}
