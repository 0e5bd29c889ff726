// Completing an @handle from the conversation's members, or a /command for its agents.

import { useState } from "preact/hooks";
import { nameOf } from "../../lib/format.js";
import { html } from "../../lib/html.js";
import { isComposing, useChoice } from "../../lib/keyboard.js";
import { Avatar, PersonTag } from "../parts/avatar.js";
import { Options } from "../parts/fields.js";

const MAX_OPTIONS = 8;
const STARTED = /(?<![\w@/\\=`])@([\w-]{0,30})$/;
const STARTED_COMMAND = /^(?:@[\w-]+[\s,:]+)*\/(\w*)$/;
const COMMANDS = Object.entries({
  stop: "End the turn, and drop the requests that wait",
  now: "Interrupt the turn, and go on with what you write next",
  retry: "Take the last turn again, if it failed or was stopped",
  new: "Start a fresh session",
  model: "List the models, or choose one",
  mode: "List the modes, or choose one",
  help: "List the agent's own commands too",
});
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

/** @typedef {{word: string, shown: Children}} Option */

/** @type {(person: Api.Person) => Option} */
const personOption = (person) => ({
  word: person.handle,
  shown: html`
    <${Avatar} name=${person === EVERYONE ? "@" : nameOf(person)} url=${person.avatar_url} />
    <strong>@${person.handle}</strong>
    <bdi class="quiet one-line">${person.display_name}</bdi>
    <${PersonTag} of=${person} />
  `,
});

/** @type {(command: [string, string]) => Option} */
const commandOption = ([word, meaning]) => ({
  word,
  shown: html`<strong class="command">/${word}</strong><span class="quiet">${meaning}</span>`,
});

/**
 * @param {string} before the text up to the caret
 * @param {Api.Person[] | undefined} people
 * @param {boolean} hasAgents
 * @returns {{typed?: string, label?: string, options: Option[]}}
 */
function offerFor(before, people, hasAgents) {
  const command = before.length < 200 ? STARTED_COMMAND.exec(before)?.[1].toLowerCase() : undefined;
  if (hasAgents && command !== undefined) {
    // A whole command is not offered, so that Enter sends it.
    const fitting = COMMANDS.some(([word]) => word === command)
      ? []
      : COMMANDS.filter(([word]) => word.startsWith(command));
    return { typed: command, label: "Commands", options: fitting.map(commandOption) };
  }
  const typed = STARTED.exec(before.slice(-32))?.[1].toLowerCase();
  const found = people && typed !== undefined ? matching([...people, EVERYONE], typed) : [];
  return { typed, label: "Members", options: found.map(personOption) };
}

/**
 * Only typing opens it, which it has to `follow`. `press` says whether it used the key.
 * @param {ReturnType<typeof import("../../lib/writing/text-box.js").useTextBox>} box
 * @param {Api.Person[] | undefined} people
 * @param {boolean} hasAgents
 */
export function useCompletion({ area, field }, people, hasAgents) {
  const [at, setAt] = useState({ text: "", caret: 0 });
  const close = () => setAt({ text: "", caret: 0 });
  const before = at.text === field.value ? at.text.slice(0, at.caret) : "";
  const { typed, label, options } = offerFor(before, people, hasAgents);
  /** @param {Option} option */
  function choose({ word }) {
    area.current?.setRangeText(`${word} `, at.caret - (typed?.length ?? 0), at.caret, "end");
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
          "aria-controls": "completions",
          "aria-activedescendant": `completions-${index}`,
          onClick: close,
        }
      : {},
    list:
      options.length > 0 &&
      html`<${Options}
        id="completions"
        label=${label}
        options=${options}
        index=${index}
        choose=${choose}
        >${(/** @type {Option} */ { shown }) => shown}<//
      >`,
  };
}
