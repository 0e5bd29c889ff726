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

  show(row) {
    this.following = false;
    this.#box.scrollTop = row.offsetTop - this.#box.clientHeight / 3;
    this.#holdOn();
  }

  get #belowView() {
    return this.#box.scrollHeight - this.#box.scrollTop - this.#box.clientHeight;
  }

  #holdOn() {
    const top = (this.#settledAt = this.#box.scrollTop);
    const row = [...this.#box.querySelectorAll("[data-seq]")].find((each) => each.offsetTop >= top);
    this.#anchor = row && { row, offset: row.offsetTop - top };
  }
}
