// What exactly a block of code holds, for the button that copies it.

/** @param {string} text */
export const isDiff = (text) => /^(diff -|@@ -\d|--- .*\r?\n\+\+\+ )/m.test(text);

/**
 * The line break before a closing fence is the fence's, or a pasted command would run at once. But
 * a patch is corrupt without it.
 * @type {(label: string, code: string) => boolean}
 */
export const keepsFinalNewline = (label, code) =>
  label ? ["diff", "patch"].includes(label) : isDiff(code);

/** @param {string} text */
export const linesOf = (text) => text.split(/(?<=\n|\r(?!\n))/);

/** @param {import("markdown-it").Token} token */
export const languageOf = (token) => token.info.trim().split(/\s/)[0];

/**
 * The parser changes line endings, and is not given terminal codes. So the code is cut from the
 * message itself, unless it lies in a list or a quote, whose marks are on each of its lines.
 * @param {import("markdown-it").Token} token
 * @param {string} message
 */
export function codeIn(token, message) {
  const lines = linesOf(message).slice(...(token.map ?? []));
  if (!token.markup) return lines.join(""); // output with no fence
  const isIndented = token.level > 0 || lines[0].startsWith(" ");
  const isClosed = lines.length > 1 && lines[lines.length - 1].trim().startsWith(token.markup);
  const code = isIndented ? token.content : lines.slice(1, isClosed ? -1 : undefined).join("");
  if (keepsFinalNewline(languageOf(token), code)) return code;
  return code.replace(!isIndented && lines[0].endsWith("\r\n") ? /\r?\n$/ : /\n$/, "");
}
