// Completing an @handle from the conversation's members.

import { useState } from "preact/hooks";
import { nameOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { isComposing, useChoice } from "../../lib/keyboard.js";
import { Avatar, Options, PersonTag } from "../parts.js";

const MAX_OPTIONS = 8;
const STARTED = /(?<![\w@/\\=`])@([\w-]{0,30})$/;
const EVERYONE = { handle: "all", display_name: "Everyone in this group" };

function matching(people, typed) {
  const has = (name) => name?.toLowerCase().includes(typed);
  const starts = people.filter(({ handle }) => handle.startsWith(typed));
  const others = people.filter(
    (each) => each !== EVERYONE && (has(each.handle) || has(each.display_name)),
  );
  return [...new Set([...starts, ...others])].slice(0, MAX_OPTIONS);
}

/** `before` is the text up to the caret. `replace` swaps its last so many characters. */
export function useMentionPicker(before, people, replace) {
  const [dismissedAt, dismiss] = useState(null);
  const typed = STARTED.exec(before.slice(-32))?.[1].toLowerCase();
  const isOpen = people && typed !== undefined && dismissedAt !== before;
  const options = isOpen ? matching([...people, EVERYONE], typed) : [];
  const choose = ({ handle }) => replace(typed.length, `${handle} `);
  const { index, press } = useChoice(options, typed, choose);
  if (!options.length) return { press: () => false };
  return {
    field: { "aria-controls": "mentions", "aria-activedescendant": `mentions-${index}` },
    press(event) {
      if (event.key === "Escape" && !isComposing(event)) dismiss(before);
      return event.key === "Escape" || press(event);
    },
    list: html`<${Options}
      id="mentions"
      label="Members"
      options=${options}
      index=${index}
      choose=${choose}
    >
      ${(person) => html`
        <${Avatar} name=${person === EVERYONE ? "@" : nameOf(person)} url=${person.avatar_url} />
        <strong>@${person.handle}</strong>
        <bdi class="quiet one-line">${person.display_name}</bdi>
        <${PersonTag} of=${person} />
      `}
    <//>`,
  };
}
