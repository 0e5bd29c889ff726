// Completing an @handle from the conversation's members.

import { useState } from "preact/hooks";
import { nameOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { isComposing, useChoice } from "../../lib/keyboard.js";
import { Avatar, PersonTag } from "../parts/avatar.js";
import { Options } from "../parts/fields.js";

const MAX_OPTIONS = 8;
const STARTED = /(?<![\w@/\\=`])@([\w-]{0,30})$/;
const EVERYONE = { handle: "all", display_name: "Everyone in this group" };

/** @type {(people: Api.Person[], typed: string) => Api.Person[]} */
function matching(people, typed) {
  const has = (/** @type {string | null | undefined} */ name) =>
    name?.toLowerCase().includes(typed);
  const starts = people.filter(({ handle }) => handle.startsWith(typed));
  const others = people.filter(
    (each) => each !== EVERYONE && (has(each.handle) || has(each.display_name)),
  );
  return [...new Set([...starts, ...others])].slice(0, MAX_OPTIONS);
}

/** @param {Api.Person} person */
const option = (person) => html`
  <${Avatar} name=${person === EVERYONE ? "@" : nameOf(person)} url=${person.avatar_url} />
  <strong>@${person.handle}</strong>
  <bdi class="quiet one-line">${person.display_name}</bdi>
  <${PersonTag} of=${person} />
`;

/**
 * Only typing opens it, which it has to `follow`. `press` says whether it used the key.
 * @param {ReturnType<typeof import("../../lib/writing/text-box.js").useTextBox>} box
 * @param {Api.Person[]} [people]
 */
export function useMentionPicker({ area, field }, people) {
  const [at, setAt] = useState({ text: "", caret: 0 });
  const close = () => setAt({ text: "", caret: 0 });
  const before = at.text === field.value ? at.text.slice(0, at.caret) : "";
  const typed = STARTED.exec(before.slice(-32))?.[1].toLowerCase();
  const options = people && typed !== undefined ? matching([...people, EVERYONE], typed) : [];
  /** @param {Api.Person} person */
  function choose({ handle }) {
    area.current?.setRangeText(`${handle} `, at.caret - (typed?.length ?? 0), at.caret, "end");
    area.current?.dispatchEvent(new Event("input"));
  }
  const choice = useChoice(options, typed, choose);
  const { index } = choice;
  return {
    /** @param {On<HTMLTextAreaElement, InputEvent>} event */
    follow({ currentTarget: { value, selectionStart }, inputType }) {
      setAt({ text: value, caret: inputType === "insertFromPaste" ? 0 : selectionStart });
    },
    /** @param {KeyboardEvent} event */
    press(event) {
      if (!options.length || isComposing(event)) return false;
      if (/^(Escape|ArrowLeft|ArrowRight|Home|End)$/.test(event.key)) close();
      return event.key === "Escape" || choice.press(event);
    },
    field: options.length
      ? {
          "aria-controls": "mentions",
          "aria-activedescendant": `mentions-${index}`,
          onClick: close,
        }
      : {},
    list:
      options.length > 0 &&
      html`<${Options}
        id="mentions"
        label="Members"
        options=${options}
        index=${index}
        choose=${choose}
        >${option}<//
      >`,
  };
}
