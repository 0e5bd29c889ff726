// Going to a conversation from the keyboard: Ctrl+K by name, and Alt with an arrow to the next.

import { useState } from "preact/hooks";
import { get } from "../lib/api.js";
import { nameOf } from "../lib/format.js";
import { useLoad } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { useChoice, usePageEvent } from "../lib/keyboard.js";
import { go } from "../lib/router.js";
import { Avatar, Dialog, Loaded, Options } from "./parts.js";

const MAX_OPTIONS = 8;

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const titleOf = ({ participants: [other], group_name: group }) => (other ? nameOf(other) : group);

function stepThroughList(step) {
  const links = [...document.querySelectorAll(".list li a")];
  const open = links.findIndex((each) => each.hasAttribute("aria-current"));
  links.at(open < 0 ? Math.min(step, 0) : (open + step) % links.length)?.click();
}

export function Switcher() {
  const [isOpen, setOpen] = useState(false);
  usePageEvent("keydown", (event) => {
    const step = event.altKey && { ArrowDown: 1, ArrowUp: -1 }[event.key];
    // On a keyboard with other letters, the key is known by its place.
    const isK = /^[a-z]$/i.test(event.key) ? /k/i.test(event.key) : event.code === "KeyK";
    const opens = (event.ctrlKey || event.metaKey) && isK && !event.shiftKey && !event.altKey;
    if (step || opens) event.preventDefault();
    if (step) stepThroughList(step);
    if (opens) setOpen(true);
  });
  const close = () => setOpen(false);
  return (
    isOpen &&
    html`<${Dialog} title="Go to a conversation" onClose=${close}><${Finder} close=${close} /><//>`
  );
}

function matching(rows, typed) {
  const wanted = folded(typed.trim().replace(/^[@#]/, ""));
  const placeIn = (row) =>
    folded(`${titleOf(row)} ${row.participants[0]?.handle ?? ""}`).indexOf(wanted);
  const found = rows.filter((row) => placeIn(row) >= 0);
  return found.sort((a, b) => Math.sign(placeIn(a)) - Math.sign(placeIn(b))).slice(0, MAX_OPTIONS);
}

function Finder({ close }) {
  const [typed, setTyped] = useState("");
  const all = useLoad(() => get("/conversations"), []);
  const options = matching(all.data ?? [], typed);
  const choose = (row) => {
    close();
    go("c", row.id);
  };
  const { index, press } = useChoice(options, typed, choose);
  const option = (row) => html`
    <${Avatar}
      name=${titleOf(row)}
      url=${row.participants[0]?.avatar_url ?? row.group_avatar_url}
      square=${row.type === "group"}
    />
    <bdi class="one-line">${titleOf(row)}</bdi>
  `;
  return html`
    <input
      role="combobox"
      aria-label="Its name"
      placeholder="Type a name"
      aria-expanded=${options.length > 0}
      aria-controls="places"
      aria-activedescendant=${options.length ? `places-${index}` : undefined}
      autofocus
      onInput=${(event) => setTyped(event.target.value)}
      onKeyDown=${(event) => void press(event)}
    />
    <${Loaded} from=${all}>
      ${() =>
        options.length
          ? html`<${Options}
              id="places"
              label="Conversations"
              options=${options}
              index=${index}
              choose=${choose}
              >${option}<//
            >`
          : html`<p class="quiet">No conversation has that name.</p>`}
    <//>
  `;
}
