// Characters that have no picture of their own. None of them goes unseen without a word.

/* eslint-disable no-control-regex */

// Control sequences; strings such as a title or a link's address; the short codes; and single
// control characters. None takes in a line's end.
const ESCAPES =
  /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[\]P^_][^\x07\x1b\r\n]*(?:\x07|\x1b\\)|\x1b[ -/]*[0-~]|[\0-\x08\x0b\x0c\x0e-\x1f\x7f]/g;

// What can reorder a text, or carry words that a model reads and a person does not. Ordinary writing
// needs a joiner, a variation selector or a direction mark, but only one or two in a row.
const INVISIBLE = new RegExp(
  [
    String.raw`(?<flag>\u{1f3f4}[\u{e0061}-\u{e007a}]{5}\u{e007f})`,
    String.raw`\p{Default_Ignorable_Code_Point}{3,}`,
    String.raw`[\x7f-\x9f\u200b\u2028-\u202e\u2060-\u206f\ufeff\ufff9-\ufffb\u{e0000}-\u{e007f}]`,
  ].join("|"),
  "gu",
);

/**
 * A build log without its colours, links and cursor movements.
 * @param {string} text
 */
export const withoutEscapes = (text) => text.replace(ESCAPES, "");

/** @param {string} text */
export const hasEscapes = (text) => text.search(ESCAPES) >= 0;

/** @param {string} character */
const codeOf = (character) =>
  `⟨U+${character.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}⟩`;

/**
 * With a picture for each control character, and its code for each other invisible one.
 * @param {string} text
 */
export const revealed = (text) =>
  text
    .replace(/[\0-\x08\x0b\x0c\x0e-\x1f]/g, (code) =>
      String.fromCharCode(0x2400 + code.charCodeAt(0)),
    )
    .replace(INVISIBLE, (run, flag) => flag ?? [...run].map(codeOf).join(""));

/**
 * For a command or a change that someone has to judge: every character without a picture shows.
 * @param {string} text
 */
export const exposed = (text) =>
  text.replace(/(?![ \t\n])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/gu, codeOf);
