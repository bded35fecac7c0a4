// What the operator chooses or types counts only once it is confirmed: by Enter, by a pick from an
// open list, or by leaving the control. Escape takes it back.

import { byId, element } from "../../report/static/dom.js";
import { cancelClick } from "./clicks.js";
import { notify } from "./status.js";

// Each control with an entry under way, and the value that it would go back to.
const unfinished = new WeakMap();
export const isUnfinished = (control) => unfinished.has(control);

// A list also reports a change for each option that the arrow keys pass while it is closed, and
// for the one that they had reached when Escape closes it.
export function onceChosen(select, apply) {
  let [before, isTentative, isOpening] = [null, false, false];
  const confirm = followEntry(select, (old) => select.value !== old && apply());
  for (const type of ["keydown", "pointerdown"]) {
    select.addEventListener(type, ({ pointerType }) => {
      before = select.value;
      isTentative = pointerType !== "touch";
      isOpening = Boolean(pointerType);
    });
  }
  select.onchange = () => {
    isOpening = false;
    if (isTentative) begin(select, before);
    else if (!confirm()) apply();
  };
  // A pick from the open list, by pointer or by key, arrives as a click.
  select.onclick = () => {
    if (!isOpening) confirm();
    isOpening = false;
  };
  // In Firefox, a pick by Enter does not.
  select.addEventListener("keyup", ({ key }) => key === "Enter" && confirm());
}

// `apply` gets a number from 0 to `most`, or null if it may be empty. The field is one of text,
// since a browser's own number field reads "2,5" as 25 and does not tell where its caret is.
export function numberField(properties, apply, { most = Infinity, isRequired = false } = {}) {
  const field = element("input", { inputMode: "decimal", autocomplete: "off", ...properties });
  const wanted = most < Infinity ? `a number from 0 to ${most}` : "a number of 0 or more";
  const cure = `Type ${wanted}, such as 0.5, with no comma.`;
  const isValid = (text) =>
    text === ""
      ? !isRequired
      : /^[\d.e+-]+$/i.test(text) && isFinite(text) && text >= 0 && text <= most;
  let before = field.value;
  field.onbeforeinput = () => (before = field.value);
  field.oninput = () => begin(field, before, isValid(field.value.trim()) ? undefined : cure);
  followEntry(field, (old) => {
    const text = field.value.trim();
    if (isValid(text)) return apply(text === "" ? null : +text);
    field.value = old;
    cancelClick(); // which may be on Accept
    notify(`${text ? `“${text}”` : "An empty field"} was not taken. ${cure}`, true);
  });
  return field;
}

// Gives a control the server's value, without disturbing an entry or a selection.
export function showValue(control, value) {
  const text = `${value ?? ""}`;
  const isActive = control === document.activeElement;
  if (isActive && isUnfinished(control)) return void unfinished.set(control, text);
  unfinished.delete(control); // not every browser tells when a hidden control loses the focus
  if (control.value === text) return;
  control.value = text;
  if (isActive) control.select?.(); // so that new digits do not join unread ones
}

// Returns the function that confirms the entry, and tells whether there was one.
function followEntry(control, apply) {
  const end = (finish) => {
    if (!isUnfinished(control)) return false;
    const old = unfinished.get(control);
    unfinished.delete(control);
    placeHint();
    finish(old);
    return true;
  };
  const confirm = () => end(apply);
  const giveUp = () => end((old) => (control.value = old));
  control.onkeydown = (event) => {
    if (event.key === "Enter" && confirm()) event.preventDefault(); // or it would open a list
    if (event.key === "Escape") giveUp();
  };
  // Of the Escape that closes a list, the page hears only the release.
  control.onkeyup = ({ key }) => void (key === "Escape" && giveUp());
  const leave = () => {
    // A control also loses the focus when its window does, but then it stays the active one.
    if (document.activeElement === control) return;
    if (control.offsetParent) confirm();
    else if (giveUp())
      notify("Your entry was not taken: the page changed first. Enter it again.", true);
  };
  // Only afterwards does it show whether the operator left the control, or the page removed it.
  control.onblur = () => queueMicrotask(leave);
  return confirm;
}

function begin(control, before, problem) {
  if (!isUnfinished(control)) unfinished.set(control, before);
  const hint = byId("entry-hint");
  hint.textContent = problem ?? "Enter confirms this, Escape takes it back.";
  if (control.closest("#bus, #devices-tab")) hint.append(" Newer figures here wait until then.");
  placeHint();
}

// The hint floats, so that no control moves under the pointer when it comes or goes.
export function placeHint() {
  const hint = byId("entry-hint");
  hint.hidden = !isUnfinished(document.activeElement);
  if (hint.hidden) return;
  const { top, bottom, right } = document.activeElement.getBoundingClientRect();
  const [height, gap] = [hint.offsetHeight, 6];
  // Above a control stands the name of what it changes.
  const fitsBelow = bottom + gap + height < innerHeight;
  const y = fitsBelow ? bottom + gap : Math.min(top, innerHeight) - gap - height;
  hint.style.top = `${Math.max(gap, y)}px`;
  hint.style.left = `${Math.max(gap, right - hint.offsetWidth)}px`;
}
