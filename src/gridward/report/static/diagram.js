// The network diagram: a canvas for each dispatch, all looking through one camera.

import { Scene, ifNobodyActs } from "./attack.js";
import { button, element, fill, number } from "./dom.js";
import { listenForGestures } from "./gestures.js";
import { showAttackLegend, showLegend } from "./legend.js";
import { Picture } from "./picture.js";

const MARGIN = 30;
const SLOW_FRAME_MS = 25;
const SETTLE_MS = 140;
// Pixels between neighbouring buses, which are one unit apart.
const CLOSE_UP_ROOM = 48;
const ALWAYS_WHOLE_BUSES = 40;
const MOST_ROOM_AT_FIT = 150;
// About the size of the diagram on paper, so that its labels are not shrunk.
const PRINTED = { clientWidth: 800, clientHeight: 350, sharpness: 4 };

export class Diagram {
  selected = -1;
  #panes = [];
  #frame = 0;
  #settling = 0;
  // While an attack is shown: its key, the button that asked for it, and the camera before.
  #attack = null;

  constructor(host, grid, onSelect) {
    Object.assign(this, { host, grid, onSelect });
    this.stage = element("div", { className: "panes" });
    this.legend = element("div", { className: "legend" });
    this.note = element("p", { className: "note" });
    this.banner = element("div", { className: "attack", tabIndex: -1, role: "group" });
    this.banner.hidden = true;
    this.response = element(
      "select",
      { className: "screen-only", "aria-label": "Load lost", onchange: () => this.#reframe() },
      new Option("Lost if the operator acts", "operator"),
      new Option("Lost if nobody acts", "cascade"),
    );
    fill(host, this.banner, this.#toolbar(), this.stage, this.legend, this.note);
    addEventListener("click", ({ target }) => {
      const opener = target.closest?.("[data-attack]");
      if (opener) this.#showAttack(opener);
    });
    host.addEventListener("keydown", ({ key }) => key === "Escape" && this.#goBack());
    new ResizeObserver(() => this.#schedule()).observe(this.stage);
    addEventListener("beforeprint", () => this.#draw(PRINTED));
    addEventListener("afterprint", () => this.#draw());
  }

  // Call after the grid's data change.
  refresh() {
    const { sides, network } = this.grid;
    if (this.#panes.length !== sides.length) {
      this.#panes = sides.map((_, at) => this.#pane(at));
      fill(
        this.stage,
        this.#panes.map((pane) => pane.figure),
      );
      this.only.hidden = sides.length === 1;
      fill(
        this.only,
        new Option("Side by side", ""),
        sides.map((_, at) => new Option("", at)),
      );
    }
    if (`${this.extent}` !== `${network.extent}`) {
      this.extent = network.extent;
      this.#fit();
    }
    const scenes = this.#scenes();
    if (!scenes.length) this.#attack = null;
    sides.forEach((side, at) => {
      const { figure, caption, canvas, story } = this.#panes[at];
      const attack = (this.#panes[at].scene = scenes[at])?.data;
      const subtitle = attack?.figure ?? side.subtitle;
      const sentences = [...(attack?.sentences ?? [])];
      if (attack && sides.some((one) => one.isStale)) sentences.unshift(OUTDATED);
      fill(
        story,
        sentences.map((sentence) => element("p", {}, sentence)),
      );
      story.classList.toggle("unknown", attack?.is_known === false);
      this.only.options[at + 1].text = `${side.title.split(" ")[0]} only`;
      fill(caption, element("b", {}, side.title), element("span", {}, subtitle));
      figure.classList.toggle("stale", Boolean(side.isStale));
      canvas.setAttribute("aria-label", `Network diagram: ${side.title}. ${subtitle}`);
    });
    this.#showBanner(scenes[0]?.data);
    (this.#attack ? showAttackLegend : showLegend)(this.legend, this.grid, scenes);
    fill(this.note, network.placement, element("span", { className: "screen-only" }, HOW_TO));
    this.#schedule();
  }

  select(node, closeUp = false) {
    this.selected = node;
    if (closeUp) {
      const { x, y } = this.grid.network;
      const { canvas } = this.#panes.find((pane) => !pane.figure.hidden);
      const zoom = Math.max(this.camera.zoom, CLOSE_UP_ROOM / this.#fitScale(canvas));
      this.camera = zoom > 2 ? { x: x[node], y: y[node], zoom } : this.#wholeView();
    }
    this.#schedule();
  }

  #scenes() {
    const { grid } = this;
    const found = grid.sides.map((side) => side.attacks?.[this.#attack?.key]);
    if (!found.every(Boolean)) return [];
    this.response.hidden = !found.some((data) => data.cascade);
    const isCascade = !this.response.hidden && this.response.value === "cascade";
    return found.map(
      (data, at) => new Scene(isCascade ? ifNobodyActs(data, grid, grid.sides[at]) : data, grid),
    );
  }

  #showAttack(opener) {
    const camera = this.#attack?.camera ?? this.camera;
    this.#attack = { key: opener.dataset.attack, opener, camera };
    this.#reframe();
    if (!this.#attack) return;
    this.banner.focus({ preventScroll: true });
    this.banner.scrollIntoView();
  }

  #reframe() {
    this.refresh();
    if (this.#attack) this.#takeIn(this.#panes.flatMap((pane) => pane.scene.reach));
  }

  #showBanner(attack) {
    this.banner.hidden = !attack;
    if (!attack) return;
    this.banner.setAttribute("aria-label", `Attack: ${attack.name}`);
    this.back ??= button("Back to the list", () => this.#goBack(), { className: "screen-only" });
    const text = element("p", {}, element("b", {}, `Attack: ${attack.name}. `), attack.cause);
    // The controls stay, so that news does not take the focus from them.
    if (this.banner.firstChild) this.banner.firstChild.replaceWith(text);
    else fill(this.banner, text, this.response, this.back);
  }

  #goBack() {
    if (!this.#attack) return;
    const { key, opener, camera } = this.#attack;
    [this.#attack, this.camera] = [null, camera];
    this.refresh();
    // The console draws its tables anew with each dispatch.
    const target = opener.isConnected ? opener : document.querySelector(`[data-attack="${key}"]`);
    target?.focus();
  }

  #takeIn(nodes) {
    this.camera = this.#wholeView();
    if (!nodes.length || this.grid.network.bus.length <= ALWAYS_WHOLE_BUSES) return;
    const [across, down] = [this.grid.network.x, this.grid.network.y].map((along) => {
      const sorted = nodes.map((node) => along[node]).sort((one, other) => one - other);
      return { middle: (sorted[0] + sorted.at(-1)) / 2, length: sorted.at(-1) - sorted[0] };
    });
    const { canvas } = this.#panes.find((pane) => !pane.figure.hidden);
    const scale = Math.min(
      (canvas.clientWidth - 3 * MARGIN) / across.length,
      (canvas.clientHeight - 3 * MARGIN) / down.length,
      CLOSE_UP_ROOM,
    );
    const zoom = scale / this.#fitScale(canvas);
    if (zoom > 1) this.camera = { x: across.middle, y: down.middle, zoom };
  }

  #toolbar() {
    const missing = element("span", { className: "problem", role: "status" });
    const search = element("input", {
      type: "search",
      placeholder: "Find a bus or device",
      "aria-label": "Find a bus or device",
      oninput: () => fill(missing),
    });
    const onsubmit = (event) => {
      event.preventDefault();
      const node = search.value.trim() ? this.grid.find(search.value) : -1;
      if (node < 0) fill(missing, "Nothing of that name or number.");
      else this.onSelect(node, true);
    };
    this.only = element("select", {
      "aria-label": "Dispatches shown",
      onchange: () => this.#showOnly(this.only.value),
    });
    return element(
      "div",
      { className: "toolbar screen-only" },
      element("form", { onsubmit, role: "search" }, search, missing),
      this.only,
      button("−", () => this.#zoom(1 / 1.6), { "aria-label": "Zoom out" }),
      button("+", () => this.#zoom(1.6), { "aria-label": "Zoom in" }),
      button("Fit", () => this.#fit()),
    );
  }

  #showOnly(side) {
    this.#panes.forEach((pane, at) => (pane.figure.hidden = side !== "" && +side !== at));
    this.#schedule();
  }

  #pane(side) {
    const canvas = element("canvas", { tabIndex: 0, role: "img" });
    const caption = element("figcaption");
    const story = element("div", { className: "story" });
    const figure = element("figure", {}, caption, canvas, story);
    const pane = { side, canvas, caption, story, figure, picture: new Picture(canvas) };
    listenForGestures(canvas, {
      pan: (dx, dy) => this.#pan(dx, dy, canvas),
      zoom: (factor, x, y) => this.#zoom(factor, canvas, x, y),
      click: (x, y) => {
        const node = this.#nodeAt(pane, x, y);
        if (node >= 0) this.onSelect(node, false);
      },
      hover: (x, y) => {
        const node = this.#nodeAt(pane, x, y);
        canvas.classList.toggle("on-bus", node >= 0);
        canvas.title = node < 0 ? "" : this.#describe(node, this.grid.sides[side]);
      },
    });
    return pane;
  }

  #describe(node, { scores }) {
    const { bus, name } = this.grid.network;
    return (
      `Bus ${bus[node]} ${name[node]}`.trim() + (scores ? `: CQ ${number(scores.cq[node], 3)}` : "")
    );
  }

  #nodeAt({ picture: { frame } }, x, y) {
    let [nearest, least] = [-1, 14 ** 2];
    for (let node = 0; frame && node < this.grid.network.bus.length; node++) {
      const distance = (frame.x[node] - x) ** 2 + (frame.y[node] - y) ** 2;
      if (distance < least) [nearest, least] = [node, distance];
    }
    return nearest;
  }

  #wholeView() {
    return { x: this.extent[0] / 2, y: this.extent[1] / 2, zoom: 1 };
  }

  #fit() {
    this.camera = this.#wholeView();
    this.#schedule();
  }

  #fitScale({ clientWidth, clientHeight }) {
    const [width, height] = this.extent.map((length) => Math.max(length, 1e-6));
    const scale = Math.min(
      (clientWidth - 2 * MARGIN) / width,
      (clientHeight - 2 * MARGIN) / height,
    );
    return Math.min(scale, MOST_ROOM_AT_FIT);
  }

  #pan(dx, dy, canvas) {
    const { x, y, zoom } = this.camera;
    const scale = zoom * this.#fitScale(canvas);
    this.#moveTo({ x: x - dx / scale, y: y - dy / scale, zoom });
  }

  // The point under the pointer stays where it is.
  #zoom(factor, canvas, pointerX, pointerY) {
    const { x, y, zoom: before } = this.camera;
    const zoom = Math.max(0.5, Math.min(before * factor, 5000));
    if (pointerX === undefined) return this.#moveTo({ x, y, zoom });
    const shift = (1 / before - 1 / zoom) / this.#fitScale(canvas);
    const [dx, dy] = [pointerX - canvas.clientWidth / 2, pointerY - canvas.clientHeight / 2];
    this.#moveTo({ x: x + dx * shift, y: y + dy * shift, zoom });
  }

  // Where a frame is slow to draw, the last picture slides and scales until the gesture pauses.
  #moveTo(camera) {
    this.camera = camera;
    const panes = this.#visiblePanes();
    const frameMs = panes.reduce((sum, pane) => sum + pane.picture.fullDrawMs, 0);
    if (frameMs < SLOW_FRAME_MS) return this.#schedule();
    clearTimeout(this.#settling);
    this.#settling = setTimeout(() => this.#schedule(), SETTLE_MS);
    for (const { canvas, picture } of panes) picture.slideTo(this.#view(canvas));
  }

  #visiblePanes() {
    return this.#panes.filter(({ canvas }) => canvas.clientWidth > 2 * MARGIN);
  }

  #schedule() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#draw());
  }

  #draw(paper) {
    const panes = this.#visiblePanes();
    for (const { canvas, picture, side, scene } of panes) {
      const abreast = Math.min(panes.length, 2);
      const size = paper ? { ...paper, clientWidth: paper.clientWidth / abreast } : canvas;
      picture.draw(this.#view(size), this.grid, this.grid.sides[side], this.selected, scene);
    }
    if (panes.length) this.host.dataset.drawn = +(this.host.dataset.drawn ?? 0) + 1;
  }

  #view(size) {
    const { x, y, zoom } = this.camera;
    const { clientWidth: width, clientHeight: height, sharpness = devicePixelRatio } = size;
    return { width, height, sharpness, x, y, scale: zoom * this.#fitScale(size) };
  }
}

const OUTDATED = "This is of the last dispatch, which is out of date.";
const HOW_TO = " Click a bus for its details, drag to move, and zoom with the wheel after a click.";
