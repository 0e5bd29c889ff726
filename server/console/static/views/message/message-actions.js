// What a reader can do with one message.

import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { call, path } from "../../lib/api.js";
import { copy } from "../../lib/clipboard.js";
import { useAction } from "../../lib/hooks.js";
import { html } from "../../lib/html.js";
import { isComposing, isSubmitting } from "../../lib/keyboard.js";
import { emit } from "../../lib/live.js";
import { fullLink } from "../../lib/router.js";
import { mayWrite } from "../../lib/session.js";
import { Confirmation, IconButton, Problem } from "../parts.js";

const MENU_GAP_PX = 4;

const QUESTIONS = {
  Retract: "It is taken back from everyone. Whoever has seen it may still know what it said.",
  Hide: "It is gone for good for this account, on every client. The others keep it.",
};

export function Actions({ message, room, mode, setMode }) {
  const [opener, setOpener] = useState(null); // the menu's button, while the menu is open
  const [asking, ask] = useState(null);
  const action = useAction();
  const { text, data } = message.content;
  const [isOwn, stands] = [message.sender === room.me.handle, !message.retracted_at];
  const toClipboard = (what) => () => action.run(() => copy(what));
  const items = () => ({
    Edit: isOwn && stands && room.maySend && (() => setMode("editing")),
    "Copy link": toClipboard(fullLink("c", message.conversation_id, message.seq)),
    "Copy raw text": stands && (text || data) && toClipboard(text ?? JSON.stringify(data, null, 2)),
    "Show raw": stands && text && mode !== "raw" && (() => setMode("raw")),
    "Show formatted": mode === "raw" && (() => setMode(null)),
    Retract: stands && mayWrite(room.me) && (isOwn || room.mayModerate) && (() => ask("Retract")),
    Hide: mayWrite(room.me) && (() => ask("Hide")),
  });
  const steps = {
    Retract: () => call("POST", path`/messages/${message.id}/retract`),
    Hide: () => room.hide(message),
  };
  return html`
    <div class="actions">
      ${room.maySend && html`<${IconButton} icon="reply" label="Reply" tabindex="-1" onClick=${() => emit("console.replying", message)} />`}
      <${IconButton}
        icon="more"
        label="More actions"
        tabindex="-1"
        aria-haspopup="menu"
        onClick=${(event) => setOpener(event.currentTarget)}
      />
    </div>
    ${opener && html`<${Menu} opener=${opener} items=${items()} close=${() => setOpener(null)} />`}
    ${
      asking &&
      html`<${Confirmation}
        question="${asking} this message?"
        verb=${asking}
        step=${steps[asking]}
        onClose=${() => ask(null)}
        >${QUESTIONS[asking]}<//
      >`
    }
    <${Problem} error=${action.error} />
  `;
}

/** A popover, so that the timeline cannot clip it, and a click outside closes it. */
function Menu({ opener, items, close }) {
  const menu = useRef();
  useLayoutEffect(() => {
    const [box, element] = [opener.getBoundingClientRect(), menu.current];
    element.showPopover();
    const top = Math.min(box.bottom, innerHeight - element.offsetHeight - 2 * MENU_GAP_PX);
    element.style.top = `${top + MENU_GAP_PX}px`;
    element.style.left = `${box.right - element.offsetWidth}px`;
    element.firstElementChild.focus();
  }, []);
  const leave = () => {
    opener.focus();
    close();
  };
  function press(event) {
    const next = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
    if (!next && !["Escape", "Tab"].includes(event.key)) return;
    event.preventDefault();
    if (next) event.target[next]?.focus();
    else leave();
  }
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
    onToggle=${({ newState }) => newState === "closed" && close()}
  >
    ${Object.entries(items).map(([name, step]) => step && html`<button role="menuitem" onClick=${choose(step)}>${name}</button>`)}
  </div>`;
}

export function Editor({ message, close }) {
  const [action, area] = [useAction(), useRef()];
  useLayoutEffect(() => {
    area.current.value = message.content.text ?? "";
    area.current.style.height = `${area.current.scrollHeight + 2}px`;
    area.current.focus();
  }, []);
  const save = action.submit(async ({ text }) => {
    const content = { ...message.content, text: text.trimEnd() || undefined };
    await call("PATCH", path`/messages/${message.id}`, { content });
    close();
  });
  function press(event) {
    if (event.key === "Escape" && !isComposing(event)) close();
    if (!isSubmitting(event)) return;
    event.preventDefault();
    event.target.form.requestSubmit();
  }
  return html`<form class="editor" onSubmit=${save}>
    <textarea ref=${area} name="text" dir="auto" aria-label="New text" onKeyDown=${press} />
    <${Problem} error=${action.error} />
    <div class="buttons">
      <button class="small primary">Save</button>
      <button class="small" type="button" onClick=${close}>Cancel</button>
    </div>
  </form>`;
}
