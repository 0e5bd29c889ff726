// What a reader can do with one message.

import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { copy } from "../../lib/clipboard.js";
import { html } from "../../lib/html.js";
import { VERTICAL_STEPS } from "../../lib/keyboard.js";
import { fullLink } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { changeDraft } from "../../lib/writing/drafts.js";
import { Confirmation } from "../parts/dialogs.js";
import { IconButton } from "../parts/icons.js";
import { Problem } from "../parts/page.js";
import { startEditing } from "./editor.js";

const MENU_GAP_PX = 4;

const QUESTIONS = {
  Retract: "It is taken back from everyone. Whoever has seen it may still know what it said.",
  Hide: "It is gone for good for this account, on every client. The others keep it.",
};

/** @param {import("./message.js").Shown} props */
export function Actions({ message, room, isRaw, setRaw }) {
  // The menu's button, while the menu is open.
  const [opener, setOpener] = useState(/** @type {HTMLElement | null} */ (null));
  const [asking, ask] = useState(/** @type {keyof typeof QUESTIONS | null} */ (null));
  const [error, setError] = useState(null);
  const { text, data } = message.content;
  const [isOwn, stands] = [message.sender === room.me.handle, !message.retracted_at];
  /** @param {string} what */
  const toClipboard = (what) => () => copy(what).then(() => setError(null), setError);
  const items = () => ({
    Edit: isOwn && stands && room.maySend && (() => startEditing(message)),
    "Copy link": toClipboard(fullLink("c", message.conversation_id, message.seq)),
    "Copy raw text": stands && (text || data) && toClipboard(text ?? JSON.stringify(data, null, 2)),
    [isRaw ? "Show formatted" : "Show raw"]: stands && text && (() => setRaw(!isRaw)),
    Retract: stands && mayWrite(room.me) && (isOwn || room.mayModerate) && (() => ask("Retract")),
    Hide: mayWrite(room.me) && (() => ask("Hide")),
  });
  async function remove() {
    const route = path`/messages/${message.id}`;
    await (asking === "Hide" ? call("DELETE", route) : call("POST", `${route}/retract`));
    await room.feed.refetch(message.seq);
  }
  function reply() {
    changeDraft(room.id, { replyTo: message.seq });
    /** @type {HTMLElement | null} */ (document.querySelector(".composer textarea"))?.focus();
  }
  return html`
    <div class="actions">
      ${room.maySend && stands && html`<${IconButton} icon="reply" label="Reply" tabindex="-1" onClick=${reply} />`}
      <${IconButton}
        icon="more"
        label="More actions"
        tabindex="-1"
        aria-haspopup="menu"
        onClick=${(/** @type {On<HTMLElement>} */ event) => setOpener(event.currentTarget)}
      />
    </div>
    ${opener && html`<${Menu} opener=${opener} items=${items()} close=${() => setOpener(null)} />`}
    ${
      asking &&
      html`<${Confirmation}
        question="${asking} this message?"
        verb=${asking}
        step=${remove}
        onClose=${() => ask(null)}
        >${QUESTIONS[asking]}<//
      >`
    }
    <${Problem} error=${error} />
  `;
}

/**
 * A popover, so that the timeline cannot clip it, and a click outside closes it.
 * @param {{opener: HTMLElement, items: Record<string, (() => void) | false>, close: () => void}} props
 */
function Menu({ opener, items, close }) {
  /** @type {Ref<HTMLElement>} */
  const menu = useRef(null);
  const buttons = () => [...(menu.current?.querySelectorAll("button") ?? [])];
  useLayoutEffect(() => {
    const box = opener.getBoundingClientRect();
    const element = /** @type {HTMLElement} */ (menu.current);
    element.showPopover();
    const top = Math.min(box.bottom, innerHeight - element.offsetHeight - 2 * MENU_GAP_PX);
    element.style.top = `${top + MENU_GAP_PX}px`;
    element.style.left = `${box.right - element.offsetWidth}px`;
    buttons()[0].focus();
  }, []);
  const leave = () => {
    opener.focus({ preventScroll: true });
    close();
  };
  /** @param {KeyboardEvent} event */
  function press(event) {
    const step = VERTICAL_STEPS[event.key];
    if (!step && !["Escape", "Tab"].includes(event.key)) return;
    event.preventDefault();
    if (step) buttons()[buttons().findIndex((each) => each === event.target) + step]?.focus();
    else leave();
  }
  /** @param {() => void} step */
  const choose = (step) => () => {
    leave();
    step();
  };
  return html`<div
    ref=${menu}
    class="menu"
    popover="auto"
    role="menu"
    onKeyDown=${press}
    onToggle=${(/** @type {ToggleEvent} */ { newState }) => newState === "closed" && close()}
  >
    ${Object.entries(items).map(([name, step]) => step && html`<button role="menuitem" onClick=${choose(step)}>${name}</button>`)}
  </div>`;
}
