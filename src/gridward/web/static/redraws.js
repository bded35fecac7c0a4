// Keeps news from disturbing what the operator is entering. A redrawn control starts again from
// the server's value, so the next key would mean something else.

import { isUnfinished, placeHint } from "./entries.js";

const waiting = new Map();
const TELLS_OPEN_LISTS = CSS.supports("selector(:open)");

// The first `drawWhatWaits` that finds no entry under way in `host` calls the latest `draw`.
export function whenFree(host, draw) {
  waiting.set(host, draw);
}

export function drawWhatWaits() {
  for (const [host, draw] of waiting) {
    const control = host.contains(document.activeElement) && document.activeElement;
    if (control && (isUnfinished(control) || isOpen(control))) continue;
    const caret = control && [
      control.selectionStart,
      control.selectionEnd,
      control.selectionDirection,
    ];
    waiting.delete(host);
    draw();
    if (!control || control.isConnected) continue;
    const fresh = successor(control, host);
    fresh?.focus({ preventScroll: true });
    if (fresh?.type !== "text") continue;
    if (fresh.value === control.value) fresh.setSelectionRange(...caret);
    else fresh.select();
  }
  placeHint();
}

const isOpen = (control) => TELLS_OPEN_LISTS && control.matches("select:open");

function successor(old, host) {
  const nameOf = (control) =>
    control.id || control.getAttribute("aria-label") || control.textContent;
  return [...host.querySelectorAll(old.tagName)].find((one) => nameOf(one) === nameOf(old));
}
