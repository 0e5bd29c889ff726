// Keeps the reader's place while messages come and go around it, and pictures load.

const NEAR_EDGE_PX = 600;
const AT_END_PX = 40;

export class Place {
  following = true;
  #box;
  #anchor = null;
  #settledAt = 0;

  /** `moved` is called whenever what is in view may have changed. Returns how to stop. */
  attach(box, moved) {
    this.#box = box;
    const settle = () => {
      this.restore();
      moved();
    };
    const resizes = new ResizeObserver(settle);
    for (const element of [box, box.firstElementChild]) resizes.observe(element);
    box.onscroll = settle;
    return () => resizes.disconnect();
  }

  get nearStart() {
    return this.#box.scrollTop < NEAR_EDGE_PX;
  }

  get nearEnd() {
    return this.#belowView < NEAR_EDGE_PX;
  }

  /** Call before the contents change: a scroll's own event may come only afterwards. */
  note() {
    if (!this.#box || this.#box.scrollTop === this.#settledAt) return;
    this.following = this.#belowView < AT_END_PX;
    this.#holdOn();
  }

  restore() {
    // A list that shrank has moved the scroll position too, but that was not the reader.
    if (!(this.following && this.#belowView < 1)) this.note();
    this.settle();
  }

  settle() {
    const row = this.#anchor?.row;
    if (this.following) this.#box.scrollTop = this.#box.scrollHeight;
    else if (row?.isConnected) this.#box.scrollTop = row.offsetTop - this.#anchor.offset;
    this.#holdOn();
  }

  show(element) {
    const below = element.getBoundingClientRect().top - this.#box.getBoundingClientRect().top;
    const room = this.#box.clientHeight;
    this.#box.scrollTop += below - Math.min(room / 4, Math.max(room - element.offsetHeight, 0) / 2);
    this.stay();
  }

  /** After a row has grown or shrunk at the reader's wish. */
  stay() {
    this.following = this.#belowView < AT_END_PX;
    this.#holdOn();
  }

  get atEnd() {
    return this.#belowView < 1;
  }

  /** The seqs of the first row that is in view, and of the last whose end has come into view. */
  get seen() {
    const [rows, bottom] = [this.#rows, this.#box.scrollTop + this.#box.clientHeight];
    const last = rows.findLast((row) => row.offsetTop + row.offsetHeight <= bottom + AT_END_PX / 2);
    return [this.#firstInView, last].map((row) => Number(row?.dataset.seq));
  }

  get #rows() {
    return [...this.#box.querySelectorAll("[data-seq]")];
  }

  get #firstInView() {
    return this.#rows.find((row) => row.offsetTop + row.offsetHeight > this.#box.scrollTop);
  }

  get #belowView() {
    return this.#box.scrollHeight - this.#box.scrollTop - this.#box.clientHeight;
  }

  #holdOn() {
    const top = (this.#settledAt = this.#box.scrollTop);
    const row = this.#firstInView;
    this.#anchor = row && { row, offset: row.offsetTop - top };
  }
}
