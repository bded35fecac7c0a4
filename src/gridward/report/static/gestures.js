// Mouse, touch and keyboard on a diagram's canvas.

const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };
const CLICK_SLACK = 4;

// `target` has pan(dx, dy), zoom(factor, x, y), click(x, y) and hover(x, y), in canvas pixels.
export function listenForGestures(canvas, target) {
  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.clientX, y: event.clientY, travelled: 0 };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag) return target.hover(event.offsetX, event.offsetY);
    const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
    drag = { x: event.clientX, y: event.clientY, travelled: drag.travelled + Math.hypot(dx, dy) };
    if (drag.travelled > CLICK_SLACK) target.pan(dx, dy);
  };
  canvas.onpointerup = (event) => {
    if (drag?.travelled <= CLICK_SLACK) target.click(event.offsetX, event.offsetY);
    drag = null;
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.ondblclick = (event) => target.zoom(2, event.offsetX, event.offsetY);
  canvas.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey) return;
    if (event.key in ARROWS) target.pan(...ARROWS[event.key].map((step) => 60 * step));
    else if (event.key in ZOOM_KEYS) target.zoom(ZOOM_KEYS[event.key]);
    else return;
    event.preventDefault();
  };
  const onWheel = (event) => {
    // Until the diagram is clicked, the wheel scrolls the page as everywhere else.
    if (!event.ctrlKey && document.activeElement !== canvas) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    target.zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
  };
  canvas.addEventListener("wheel", onWheel, { passive: false });
}
