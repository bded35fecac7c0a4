// Placing labels on a canvas so that none covers another, or a bus that matters.

const CELL = 4;
const DIRECTIONS = [0, 4, 2, 6, 1, 3, 5, 7].map((eighths) => (eighths * Math.PI) / 4);

export class Labels {
  constructor(context, width, height) {
    Object.assign(this, { context, width, height, columns: Math.ceil(width / CELL) + 1 });
    this.taken = new Uint8Array(this.columns * (Math.ceil(height / CELL) + 1));
  }

  reserve(x, y, radius) {
    for (const cell of this.#cells(x - radius, y - radius, 2 * radius, 2 * radius)) {
      this.taken[cell] = 1;
    }
  }

  // On the point if `gap` is 0, or else that far beside it, best where none of the lines leave that
  // have these angles. An `urgent` label may cover buses. Says whether there was room.
  place(text, x, y, { font, colour, urgent }, gap = 0, lineAngles = []) {
    this.context.font = font;
    const [width, height] = [this.context.measureText(text).width + 4, 11];
    const crowding = (angle) => Math.max(-1, ...lineAngles.map((line) => Math.cos(line - angle)));
    const beside = (angle) => {
      const [across, down] = [Math.cos(angle), Math.sin(angle)];
      return [
        x + gap * across + ((Math.round(across) - 1) * width) / 2,
        y + gap * down + ((Math.round(down) - 1) * height) / 2,
      ];
    };
    const corners = gap
      ? DIRECTIONS.toSorted((one, other) => crowding(one) - crowding(other)).map(beside)
      : [[x - width / 2, y - height / 2]];
    const fits = (allowed) => (corner) => this.#isFree(...corner, width, height, allowed);
    const corner = corners.find(fits(0)) ?? (urgent && corners.find(fits(1)));
    if (!corner) return false;
    for (const cell of this.#cells(...corner, width, height)) this.taken[cell] = 2;
    if (!gap) this.context.clearRect(...corner, width, height);
    this.#write(text, corner[0] + 2, corner[1] + height / 2 + 0.5, colour);
    return true;
  }

  #write(text, x, y, colour) {
    const look = { textBaseline: "middle", lineJoin: "round", lineWidth: 3.5, strokeStyle: "#fff" };
    Object.assign(this.context, look, { fillStyle: colour });
    this.context.strokeText(text, x, y);
    this.context.fillText(text, x, y);
  }

  #isFree(left, top, width, height, allowed) {
    if (left < 0 || top < 0 || left + width > this.width || top + height > this.height)
      return false;
    return this.#cells(left, top, width, height).every((cell) => this.taken[cell] <= allowed);
  }

  #cells(left, top, width, height) {
    const cells = [];
    const [first, last] = [Math.max(0, left), Math.min(this.width, left + width)];
    for (let row = Math.round(top / CELL); row < Math.round((top + height) / CELL); row++) {
      for (let column = Math.round(first / CELL); column < Math.round(last / CELL); column++) {
        cells.push(row * this.columns + column);
      }
    }
    return cells;
  }
}
