// One canvas of the diagram. It keeps what it has drawn, since a large grid's lines are slow to draw.

import { element } from "./dom.js";
import { drawBuses, drawLines } from "./drawing.js";

export class Picture {
  fullDrawMs = 0;
  #lines = new Layer();
  #whole = new Layer();

  constructor(canvas) {
    this.canvas = canvas;
  }

  // `view` is { width, height, sharpness, x, y, scale }: the last three are the camera's.
  draw(view, grid, side, selected, attack) {
    const started = performance.now();
    const ofLines = [JSON.stringify(view), grid.network, side.state, attack];
    const areLinesNew = this.#lines.update(view, ofLines, (context) => {
      this.frame = project(view, grid.network);
      drawLines(context, this.frame, grid, side, attack);
    });
    const ofBuses = [...ofLines, side.scores, side.restricted, grid.cyber, selected];
    const isNew = this.#whole.update(view, ofBuses, (context) => {
      context.drawImage(this.#lines.canvas, 0, 0, view.width, view.height);
      drawBuses(context, this.frame, grid, side, selected, attack);
    });
    if (isNew) {
      this.view = view;
      this.canvas.width = this.#whole.canvas.width;
      this.canvas.height = this.#whole.canvas.height;
    }
    this.slideTo(view);
    if (areLinesNew) this.fullDrawMs = performance.now() - started;
  }

  // Show the last drawing as another camera would see it.
  slideTo({ x, y, scale }) {
    if (!this.view) return;
    const { width, height } = this.canvas;
    const [growth, pixels] = [scale / this.view.scale, scale * this.view.sharpness];
    const left = (width * (1 - growth)) / 2 + (this.view.x - x) * pixels;
    const top = (height * (1 - growth)) / 2 + (this.view.y - y) * pixels;
    const context = this.canvas.getContext("2d");
    context.clearRect(0, 0, width, height);
    context.drawImage(this.#whole.canvas, left, top, width * growth, height * growth);
  }
}

class Layer {
  canvas = element("canvas");
  #madeFrom = [];

  // Draws only if one of `inputs` is another than last time, and says whether it did.
  update({ width, height, sharpness }, inputs, draw) {
    if (inputs.every((input, at) => input === this.#madeFrom[at])) return false;
    this.#madeFrom = inputs;
    this.canvas.width = Math.round(width * sharpness);
    this.canvas.height = Math.round(height * sharpness);
    // Keeps the layer in main memory, so that it draws alike with or without a graphics card.
    const context = this.canvas.getContext("2d", { willReadFrequently: true });
    context.scale(this.canvas.width / width, this.canvas.height / height);
    draw(context);
    return true;
  }
}

function project({ width, height, x, y, scale }, network) {
  return {
    width,
    height,
    x: network.x.map((at) => width / 2 + (at - x) * scale),
    y: network.y.map((at) => height / 2 + (at - y) * scale),
    room: scale,
  };
}
