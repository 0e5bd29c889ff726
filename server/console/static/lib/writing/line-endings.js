// A textarea turns every line ending into "\n", which would corrupt a patch for a Windows file. So
// the exact text is kept beside it, and each change in the box is applied to that.

/** @param {string} text */
export const asShown = (text) => text.replace(/\r\n?/g, "\n");

/**
 * @param {string} exact
 * @param {number} shownOffset
 */
export function offsetIn(exact, shownOffset) {
  let offset = shownOffset;
  for (const { index } of exact.matchAll(/\r\n/g)) {
    if (index >= offset) break;
    offset += 1;
  }
  return offset;
}

/**
 * @param {string} exact the text before the change
 * @param {string} shown what the box holds after it
 * @param {number} caret where the change ends in that
 */
export function withChange(exact, shown, caret) {
  const before = asShown(exact);
  if (before === exact) return shown;
  const common = Math.min(before.length, shown.length);
  let [head, tail] = [0, 0];
  while (
    tail < Math.min(common, shown.length - caret) &&
    before.at(-1 - tail) === shown.at(-1 - tail)
  )
    tail += 1;
  while (head < common - tail && before[head] === shown[head]) head += 1;
  return (
    exact.slice(0, offsetIn(exact, head)) +
    shown.slice(head, shown.length - tail) +
    exact.slice(offsetIn(exact, before.length - tail))
  );
}
