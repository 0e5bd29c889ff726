// Times, sizes and counts as people read them.

function format(options) {
  const formatter = new Intl.DateTimeFormat(undefined, options); // making one is slow
  return (time) => formatter.format(new Date(time));
}
const [fullDate, shortDate] = [{ dateStyle: "full" }, { month: "short", day: "numeric" }].map(
  format,
);

export const clock = format({ timeStyle: "short" });
export const moment = format({ dateStyle: "medium", timeStyle: "short" });
export const sameDay = (one, other) =>
  new Date(one).toDateString() === new Date(other).toDateString();

export const day = (time) => (sameDay(time, Date.now()) ? "Today" : fullDate(time));

export const brief = (time) => (sameDay(time, Date.now()) ? clock(time) : shortDate(time));

export const count = (number, noun) =>
  `${number.toLocaleString()} ${noun}${number === 1 ? "" : "s"}`;

export function size(bytes) {
  if (bytes < 1000) return count(bytes, "byte");
  return bytes < 1e6 ? `${Math.round(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export function duration(seconds) {
  const units = Object.entries({ day: 86_400, hour: 3600, minute: 60, second: 1 });
  const [name, length] = units.find(([, each]) => seconds % each === 0);
  return count(seconds / length, name);
}

export const nameOf = (agent) => agent.display_name ?? agent.handle;

/** For previews: without Markdown's commonest marks, and on one line. */
export const plain = (text) =>
  withoutEscapes(text)
    .replace(/\*\*(\p{L}[^*\n]{0,200})\*\*|```\w*|`|^#+ |^[|: -]{3,}$/gmu, "$1")
    .replace(/[\s|]+/g, " ");

// Control sequences; strings such as a title or a link's address; the short codes; and
// single control characters.
const ESCAPES =
  // eslint-disable-next-line no-control-regex
  /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[\]P^_][^\x07\x1b]*(?:\x07|\x1b\\)|\x1b[ -/]*[0-~]|[\0-\x08\x0b\x0c\x0e-\x1f\x7f]/g;

/** A build log without its colours, links and cursor movements. */
export const withoutEscapes = (text) => text.replace(ESCAPES, "");

const segmenter = new Intl.Segmenter();

/** Like `slice`, but each end moves back to where a character, as people see one, starts. */
export function sliceWhole(text, start, end) {
  const characters = segmenter.segment(text.slice(0, end + 2));
  const [from, to] = [start, end].map((at) => characters.containing(at)?.index ?? at);
  return text.slice(from, to > from ? to : end);
}

export const initial = (name) =>
  segmenter.segment(name.trim()).containing(0)?.segment.toUpperCase();
