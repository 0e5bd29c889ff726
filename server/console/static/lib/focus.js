// When the element that has the focus goes, a browser drops the focus to the body, and the keyboard
// has to start again from the top of the page. Here it goes to the nearest place that is left.

const PLACES = ["[autofocus]", "main h1", ".list a", ".brand"];

/** @type {HTMLElement[]} the element that had the focus last, and then its ancestors */
let trail = [];

/** @param {Element} element */
const isShown = (element) => element.getClientRects().length > 0;

function restore() {
  const { activeElement, body } = document;
  const isLost = !activeElement || activeElement === body || !isShown(activeElement);
  if (!isLost || !trail.length || isShown(trail[0])) return;
  const elsewhere = PLACES.flatMap((selector) => [...document.querySelectorAll(selector)]);
  const place = [...trail.filter((each) => each.tabIndex === 0), ...elsewhere].find(isShown);
  if (place instanceof HTMLElement) place.focus({ preventScroll: true });
}

export function keepFocus() {
  document.addEventListener("focusin", (event) => {
    trail = event.composedPath().filter((each) => each instanceof HTMLElement);
  });
  new MutationObserver(restore).observe(document.body, { childList: true, subtree: true });
}
