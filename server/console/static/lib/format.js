// Times, sizes, counts and names as people read them.

import { withoutEscapes } from "./text/invisible.js";

/** @typedef {string | number} Time */

/** @param {Intl.DateTimeFormatOptions} options */
function format(options) {
  const formatter = new Intl.DateTimeFormat(undefined, options); // making one is slow
  return (/** @type {Time} */ time) => formatter.format(new Date(time));
}
const fullDate = format({ dateStyle: "full" });
const shortDate = format({ month: "short", day: "numeric" });

export const clock = format({ timeStyle: "short" });
export const moment = format({ dateStyle: "medium", timeStyle: "short" });

/** @type {(one: Time, other: Time) => boolean} */
export const sameDay = (one, other) =>
  new Date(one).toDateString() === new Date(other).toDateString();

/** @param {Time} time */
export const day = (time) => (sameDay(time, Date.now()) ? "Today" : fullDate(time));

/** @param {Time} time */
export const brief = (time) => (sameDay(time, Date.now()) ? clock(time) : shortDate(time));

/** @type {(number: number, noun: string) => string} */
export const count = (number, noun) =>
  `${number.toLocaleString()} ${noun}${number === 1 ? "" : "s"}`;

/** @param {number} bytes */
export function size(bytes) {
  if (bytes < 1000) return count(bytes, "byte");
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

/** @param {number} seconds */
export function duration(seconds) {
  const units = Object.entries({ day: 86_400, hour: 3600, minute: 60 });
  const [name, length] = units.find(([, each]) => seconds % each === 0) ?? ["second", 1];
  return count(seconds / length, name);
}

/** @param {number} ms */
export function elapsed(ms) {
  const seconds = Math.max(Math.round(ms / 1000), 0);
  const minutes = Math.floor(seconds / 60);
  if (!minutes) return `${seconds} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {number} amount */
export const dollars = (amount) =>
  amount > 0 && amount < 0.005 ? "under $0.01" : `$${amount.toFixed(2)}`;

/** @param {string[]} names */
export const listOf = (names) => new Intl.ListFormat("en").format(names);

/** @param {unknown[]} facts those that are false or empty are left out */
export const inOneLine = (facts) => facts.filter(Boolean).join(" · ");

/** @param {Api.Person} agent */
export const nameOf = (agent) => agent.display_name ?? agent.handle;

/** @param {Api.Listed} row */
export const titleOf = ({ participants: [other], group_name: group }) =>
  other ? nameOf(other) : group;

/**
 * For previews: without Markdown's commonest marks, and on one line.
 * @param {string} text
 */
export const plain = (text) =>
  withoutEscapes(text)
    .replace(/\*\*(\p{L}[^*\n]{0,200})\*\*|```\w*|`|^#+ |^[|: -]{3,}$/gmu, "$1")
    .replace(/[\s|]+/g, " ");

const EXCERPT = 160;

/** @param {Api.Content} content */
export const excerptOf = (content) =>
  plain(sliceWhole(content.text ?? "", 0, EXCERPT)) || (content.attachment_id ? "A file" : "Data");

/**
 * The API's words name a field as a program does, which tells a person nothing.
 * @param {Error & {details?: {field?: string}}} error
 */
export function inWords({ message, details }) {
  const problem = details?.field && message.startsWith(`${details.field}: `);
  return problem ? `That was not accepted: ${message.replace(/^\S+ /, "")}.` : message;
}

const segmenter = new Intl.Segmenter();

/**
 * Like `slice`, but each end moves back to where a character, as people see one, starts.
 * @type {(text: string, start: number, end: number) => string}
 */
export function sliceWhole(text, start, end) {
  const characters = segmenter.segment(text.slice(0, end + 2));
  const [from, to] = [start, end].map((at) => characters.containing(at)?.index ?? at);
  return text.slice(from, to > from ? to : end);
}

/** @param {string} name */
export const initial = (name) =>
  segmenter.segment(name.trim()).containing(0)?.segment.toUpperCase();
