// Going to a conversation from the keyboard: Ctrl+K by name, and Alt with an arrow to the next.

import { useLayoutEffect, useState } from "preact/hooks";
import { titleOf } from "../lib/format.js";
import { usePageEvent } from "../lib/hooks.js";
import { html } from "../lib/html.js";
import { isComposing, isKey, useChoice, VERTICAL_STEPS } from "../lib/keyboard.js";
import { go } from "../lib/router.js";
import { useQuery } from "../lib/state/cache.js";
import * as queries from "../lib/state/queries.js";
import { folded } from "../lib/text/matching.js";
import { Avatar } from "./parts/avatar.js";
import { Dialog } from "./parts/dialogs.js";
import { Options } from "./parts/fields.js";
import { Loaded } from "./parts/page.js";

const MAX_OPTIONS = 8;

/** @param {number} step */
function stepThroughList(step) {
  const links = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".list li a")]);
  const open = links.findIndex((each) => each.hasAttribute("aria-current"));
  links.at(open < 0 ? Math.min(step, 0) : (open + step) % links.length)?.click();
}

export function Switcher() {
  const [isOpen, setOpen] = useState(false);
  usePageEvent("keydown", (event) => {
    // There, Alt with an arrow opens the list of choices.
    const isInChoices = document.activeElement?.closest("select, input[list], dialog");
    const step = event.altKey && !isInChoices && VERTICAL_STEPS[event.key];
    const isCommand = (event.ctrlKey || event.metaKey) && !event.shiftKey && !event.altKey;
    const opens = isCommand && isKey(event, "k");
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

/**
 * First the exact matches, then the names that start so, then the rest.
 * @type {(rows: Api.Listed[], typed: string) => Api.Listed[]}
 */
function matching(rows, typed) {
  const wanted = folded(typed.trim().replace(/^[@#]/, ""));
  const named = rows.map((row) => ({
    row,
    names: [titleOf(row), ...row.participants.map(({ handle }) => handle)].map(folded),
  }));
  /** @param {(name: string) => boolean} test */
  const those = (test) => named.filter(({ names }) => names.some(test)).map(({ row }) => row);
  const ranked = [
    ...those((name) => name === wanted),
    ...those((name) => name.startsWith(wanted)),
    ...those((name) => name.includes(wanted)),
  ];
  return [...new Set(ranked)].slice(0, MAX_OPTIONS);
}

/** @param {Api.Listed} row */
const option = (row) => html`
  <${Avatar}
    name=${titleOf(row)}
    url=${row.participants[0]?.avatar_url ?? row.group_avatar_url}
    square=${row.type === "group"}
  />
  <bdi class="one-line">${titleOf(row)}</bdi>
`;

/** @param {{close: () => void}} props */
function Finder({ close }) {
  const [{ typed, isEntered }, setInput] = useState({ typed: "", isEntered: false });
  const all = useQuery(queries.conversations());
  const options = matching(all.data ?? [], typed);
  /** @param {Api.Listed} row */
  const choose = (row) => {
    close();
    go("c", row.id);
  };
  const choice = useChoice(options, typed, choose);
  /** @param {KeyboardEvent} event an Enter that comes before the list is kept for it */
  function press(event) {
    if (!choice.press(event) && event.key === "Enter" && !isComposing(event) && !all.data)
      setInput({ typed, isEntered: true });
  }
  useLayoutEffect(() => {
    if (isEntered && options.length) choose(options[0]);
  }, [all.data]);
  const list = html`<${Options}
    id="places"
    label="Conversations"
    options=${options}
    index=${choice.index}
    choose=${choose}
    >${option}<//
  >`;
  return html`
    <input
      role="combobox"
      aria-label="Its name"
      placeholder="Type a name"
      aria-expanded=${options.length > 0}
      aria-controls="places"
      aria-activedescendant=${options.length ? `places-${choice.index}` : undefined}
      autofocus
      onInput=${(/** @type {On<HTMLInputElement>} */ event) => setInput({ typed: event.currentTarget.value, isEntered: false })}
      onKeyDown=${press}
    />
    <${Loaded} from=${all}>
      ${() => (options.length ? list : html`<p class="quiet">No conversation has that name.</p>`)}
    <//>
  `;
}
