// The box in which the messages scroll.
//
// It is laid out from its end (`column-reverse`), so the end is always at scrollTop 0. There the
// browser itself keeps the end in view, whatever grows or shrinks, and only the reader's input can
// move it away. Anywhere else, the place is corrected by as much as the rows below it have changed.

const NEAR_EDGE_PX = 600;
const AT_END_PX = 2;
const GLIMPSE_PX = 12; // of a row: any less is only its margin

/** @typedef {{row: Element, depth: number}} Anchor */

export class Scroller {
  #box;
  /** @type {Anchor[]} the rows in view, of which some may go */
  #anchors = [];
  /** @type {Anchor | null} */
  #held = null;
  /** @type {number | null} */
  #topBeforeChange = null;
  #ownTop = 0;

  /** @param {HTMLElement} box */
  constructor(box) {
    this.#box = box;
  }

  /**
   * @param {{resized: () => void, scrolled: (byReader: boolean) => void}} handlers
   * @returns {() => void} the function that stops watching
   */
  watch({ resized, scrolled }) {
    const resizes = new ResizeObserver(resized);
    for (const element of [this.#box, this.#content]) resizes.observe(element);
    this.#box.onscroll = () => {
      const byReader = this.#box.scrollTop !== this.#ownTop;
      this.#ownTop = this.#box.scrollTop;
      scrolled(byReader);
    };
    return () => {
      resizes.disconnect();
      this.#box.onscroll = null;
    };
  }

  get atEnd() {
    return this.#box.scrollTop > -AT_END_PX;
  }

  get nearEnd() {
    return this.#box.scrollTop > -NEAR_EDGE_PX;
  }

  get nearStart() {
    const { scrollHeight, clientHeight, scrollTop } = this.#box;
    return scrollHeight - clientHeight + scrollTop < NEAR_EDGE_PX;
  }

  /**
   * The seqs of the first row that is in view, and of the last whose end is. Null if none is.
   * @returns {import("./seen.js").Range | null}
   */
  get onScreen() {
    const rows = this.#inView("[data-seq]");
    if (!rows.length) return null;
    const { bottom } = this.#box.getBoundingClientRect();
    const last = rows.findLast((row) => row.getBoundingClientRect().bottom <= bottom + GLIMPSE_PX);
    const first = Number(rows[0].dataset.seq);
    return [first, last ? Number(last.dataset.seq) : first - 1];
  }

  /** When rows go, the browser may move the place before it can be corrected. */
  beforeChange() {
    this.#topBeforeChange = this.#box.scrollTop;
  }

  /**
   * Until the next paint, the element's start is kept on the screen, even at the end.
   * @param {Element} row
   */
  hold(row) {
    this.#held = { row, depth: this.#depthOf(row) };
    requestAnimationFrame(() => setTimeout(() => (this.#held = null)));
  }

  /** @param {boolean} following */
  afterChange(following) {
    const anchor = following
      ? this.#lostFromView
      : this.#anchors.find(({ row }) => row.isConnected);
    const shift = anchor ? this.#depthOf(anchor.row) - anchor.depth : 0;
    if (Math.abs(shift) >= 0.5)
      this.#scrollTo((this.#topBeforeChange ?? this.#box.scrollTop) - shift);
    this.#topBeforeChange = null;
    this.#anchor();
  }

  toEnd() {
    this.#scrollTo(0);
    this.#anchor();
  }

  /** @param {Element} element */
  show(element) {
    element.scrollIntoView({ block: "nearest", inline: "center" }); // in a block of code, too
    const { top, height } = element.getBoundingClientRect();
    const room = this.#box.getBoundingClientRect();
    const margin = Math.min(room.height / 4, Math.max(room.height - height, 0) / 2);
    this.#scrollTo(this.#box.scrollTop + top - room.top - margin);
    this.#anchor();
  }

  /** @param {string} selector */
  findAll(selector) {
    return [.../** @type {NodeListOf<HTMLElement>} */ (this.#box.querySelectorAll(selector))];
  }

  /** @param {number} top */
  #scrollTo(top) {
    this.#box.scrollTop = top;
    this.#ownTop = this.#box.scrollTop;
  }

  get #lostFromView() {
    const top = this.#held?.row.getBoundingClientRect().top ?? Infinity;
    return top < this.#box.getBoundingClientRect().top ? this.#held : null;
  }

  #anchor() {
    this.#anchors = this.#inView("[data-seq], .turn").map((row) => ({
      row,
      depth: this.#depthOf(row),
    }));
  }

  /**
   * How far above the box's top the row would be, at the end. Scrolling does not change this.
   * @param {Element} row
   */
  #depthOf(row) {
    const toEnd = this.#content.getBoundingClientRect().bottom - row.getBoundingClientRect().top;
    return toEnd - this.#box.getBoundingClientRect().height;
  }

  get #content() {
    return /** @type {HTMLElement} */ (this.#box.firstElementChild);
  }

  /** @param {string} selector */
  #inView(selector) {
    const room = this.#box.getBoundingClientRect();
    return this.findAll(selector).filter((row) => {
      const { top, bottom } = row.getBoundingClientRect();
      return bottom > room.top + GLIMPSE_PX && top < room.bottom;
    });
  }
}
