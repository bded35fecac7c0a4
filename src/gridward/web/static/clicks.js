// A click is lost if its target is redrawn or moved between the press and the release.

// A longer press is a drag, or its end went to an open list.
const LONGEST_CLICK_MS = 1500;
let [ending, isCancelled] = [Promise.resolve(), false];

export const clickEnded = () => ending;

// If a press is under way, its click does nothing.
export function cancelClick() {
  isCancelled = true;
  ending.then(() => (isCancelled = false));
}

export function followClicks() {
  const press = ({ target, button }) => {
    // A slider shows its effect while it is held.
    if (button !== 0 || target.type === "range") return;
    ending = new Promise((resolve) => {
      addEventListener("click", () => setTimeout(resolve), { capture: true, once: true });
      setTimeout(resolve, LONGEST_CLICK_MS);
    });
  };
  addEventListener("pointerdown", press, { capture: true });
  let isStopped = false;
  const click = (event) => {
    isStopped = isCancelled || (isStopped && event.detail > 1); // a double click goes as one
    if (!isStopped) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("click", click, { capture: true });
}
