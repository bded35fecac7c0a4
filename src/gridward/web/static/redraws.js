// Keeps news from disturbing what the operator is entering. A redrawn control starts again from
// the server's value, so the next key would mean something else.

import { caretOf, isUnfinished, placeHint, putCaret } from "./entries.js";

const waiting = new Map();
const TELLS_OPEN_LISTS = CSS.supports("selector(:open)");

// The first `drawWhatWaits` that finds no entry under way in `host` calls the latest `draw`.
export function whenFree(host, draw) {
  waiting.set(host, draw);
}

// While a choice is still to be sent, the server's values are older than those on the screen.
export function drawWhatWaits(isSettled = true) {
  for (const [host, draw] of waiting) {
    const control = host.contains(document.activeElement) && document.activeElement;
    if (control && (!isSettled || isUnfinished(control) || isOpen(control))) continue;
    const caret = control && control.type === "text" && caretOf(control);
    waiting.delete(host);
    draw();
    if (!control || control.isConnected) continue;
    const fresh = successor(control, host);
    fresh?.focus({ preventScroll: true });
    if (fresh && caret) putCaret(fresh, caret);
  }
  placeHint();
}

const isOpen = (control) => TELLS_OPEN_LISTS && control.matches("select:open");

function successor(old, host) {
  const nameOf = (control) =>
    control.id || control.getAttribute("aria-label") || control.textContent;
  return [...host.querySelectorAll(old.tagName)].find((one) => nameOf(one) === nameOf(old));
}
