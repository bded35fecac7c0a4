// Keeps news from disturbing what the operator is entering. A redrawn control starts again from
// the server's value, so the next key would mean something else.

const unfinished = new WeakSet();
const waiting = new Map();
const TELLS_OPEN_LISTS = CSS.supports("selector(:open)");

export function followEntries() {
  const inFields = (type, follow) =>
    document.addEventListener(type, (event) => event.target.type === "number" && follow(event));
  for (const type of ["input", "pointerdown"])
    inFields(type, ({ target }) => unfinished.add(target));
  inFields("change", ({ target }) => unfinished.delete(target));
  inFields("focusout", ({ target }) => hasLeft(target) && unfinished.delete(target));
  inFields("keydown", ({ target, key }) => key === "Enter" && unfinished.delete(target));
}

// A closed list reports a change for each option that the arrow keys pass. Such a change counts
// only at Enter, or when the focus leaves.
export function onceChosen(select, apply) {
  let [before, isStepping] = [null, false];
  const finish = () => unfinished.delete(select) && select.value !== before && apply();
  select.onchange = () => {
    if (isStepping) unfinished.add(select);
    else if (unfinished.has(select)) finish();
    else apply();
  };
  select.onblur = () => hasLeft(select) && finish();
  select.onkeydown = (event) => {
    if (!unfinished.has(select)) before = select.value;
    else if (event.key === "Enter" || event.key === "Escape") {
      event.preventDefault(); // or Enter would also open the list
      if (event.key === "Escape") select.value = before;
      return void finish();
    }
    isStepping = true;
    setTimeout(() => (isStepping = false));
  };
}

// A control also loses the focus when its window does, but then it stays the active one.
const hasLeft = (control) => document.activeElement !== control;

// The first `drawWhatWaits` that finds no entry under way in `host` calls the latest `draw`.
export function whenFree(host, draw) {
  waiting.set(host, draw);
}

// While a choice is still to be sent, the server's values are older than those on the screen.
export function drawWhatWaits(isSettled = true) {
  for (const [host, draw] of waiting) {
    const control = host.contains(document.activeElement) && document.activeElement;
    const isInUse = Boolean(control) && (!isSettled || unfinished.has(control) || isOpen(control));
    host.classList.toggle("waits", isInUse);
    if (isInUse) continue;
    waiting.delete(host);
    draw();
    if (control && !control.isConnected) focusSuccessor(control, host);
  }
}

const isOpen = (control) => TELLS_OPEN_LISTS && control.matches("select:open");

function focusSuccessor(old, host) {
  const nameOf = (control) =>
    control.id || control.getAttribute("aria-label") || control.textContent;
  const fresh = [...host.querySelectorAll(old.tagName)].find((one) => nameOf(one) === nameOf(old));
  fresh?.focus({ preventScroll: true });
  fresh?.select?.(); // as Tab does, so that new digits do not join the old ones
}
