// Placing labels on a canvas so that none covers another, or a bus.

const CELL = 2;
const HEIGHT = 12;
const [FREE, TAKEN, LABEL] = [0, 1, 2];
const DIRECTIONS = [0, 4, 2, 6, 1, 3, 5, 7].map((eighths) => (eighths * Math.PI) / 4);
const FINE_DIRECTIONS = Array.from({ length: 24 }, (_, at) => (at * Math.PI) / 12);
// How much further from its bus a label may stand, with a line that leads to it.
const DETOURS = [8, 16, 26, 38, 52, 70, 90, 115, 145, 180, 220];

export class Labels {
  constructor(context, width, height) {
    Object.assign(this, { context, width, height, columns: Math.ceil(width / CELL) + 1 });
    this.taken = new Uint8Array(this.columns * (Math.ceil(height / CELL) + 1));
  }

  reserve(x, y, radius) {
    this.#take(x - radius, y - radius, 2 * radius, 2 * radius, TAKEN);
  }

  // On the point if `gap` is 0, or else that far beside it, best where none of the lines leave that
  // have these angles. With no room there it may go `reach` further. Says whether there was room.
  place(text, x, y, { font, colour, reach = 0 }, gap = 0, lineAngles = []) {
    this.context.font = font;
    const width = this.context.measureText(text).width + 4;
    const spot = gap
      ? this.#beside(x, y, width, gap, reach, lineAngles)
      : [{ left: x - width / 2, top: y - HEIGHT / 2 }].find((one) => this.#isFree(one, width));
    if (!spot) return false;
    if (spot.leader) this.#lead(spot.leader, colour);
    this.#take(spot.left, spot.top, width, HEIGHT, LABEL);
    if (!gap) this.context.clearRect(spot.left, spot.top, width, HEIGHT);
    this.#write(text, spot.left + 2, spot.top + HEIGHT / 2 + 0.5, colour);
    return true;
  }

  #beside(x, y, width, gap, reach, lineAngles) {
    const crowding = (angle) => Math.max(-1, ...lineAngles.map((line) => Math.cos(line - angle)));
    for (const detour of [0, ...DETOURS.filter((one) => one <= reach)]) {
      const angles = detour ? FINE_DIRECTIONS : DIRECTIONS;
      for (const angle of angles.toSorted((one, other) => crowding(one) - crowding(other))) {
        const [across, down] = [Math.cos(angle), Math.sin(angle)];
        const at = (distance) => [x + distance * across, y + distance * down];
        // A bus is reserved as a square, so a label at a corner must clear its side.
        const isAtCorner = !detour && Math.abs(across * down) > 0.4;
        const [endX, endY] = isAtCorner
          ? [x + gap * Math.sign(across), y + (gap * down) / 2]
          : at(gap + detour);
        const left = endX + ((Math.round(across) - 1) * width) / 2;
        const top = endY + ((Math.round(down) - 1) * HEIGHT) / 2;
        if (!this.#isFree({ left, top }, width)) continue;
        if (!detour) return { left, top };
        const leader = Array.from({ length: detour + 4 }, (_, step) => at(gap - 3 + step));
        const crosses = (point) => this.#holds(...point, 1, 1, LABEL);
        if (!leader.some(crosses)) return { left, top, leader };
      }
    }
  }

  #lead(points, colour) {
    const { context } = this;
    context.beginPath();
    context.moveTo(...points[0]);
    context.lineTo(...points.at(-1));
    Object.assign(context, { strokeStyle: "#fff", lineWidth: 2.4 }).stroke();
    Object.assign(context, { strokeStyle: colour, lineWidth: 0.8 }).stroke();
    for (const point of points) this.#take(...point, 1, 1, TAKEN);
  }

  #write(text, x, y, colour) {
    const look = { textBaseline: "middle", lineJoin: "round", lineWidth: 3, strokeStyle: "#fff" };
    Object.assign(this.context, look, { fillStyle: colour });
    this.context.strokeText(text, x, y);
    this.context.fillText(text, x, y);
  }

  #isFree({ left, top }, width) {
    if (left < 0 || top < 0 || left + width > this.width || top + HEIGHT > this.height)
      return false;
    return !this.#holds(left, top, width, HEIGHT, TAKEN);
  }

  #holds(left, top, width, height, least) {
    return this.#someCell(left, top, width, height, (cell) => (this.taken[cell] ?? FREE) >= least);
  }

  #take(left, top, width, height, by) {
    this.#someCell(left, top, width, height, (cell) => void (this.taken[cell] = by));
  }

  // Visits every cell that the box touches, until `test` holds of one.
  #someCell(left, top, width, height, test) {
    const [first, last] = [Math.max(0, left) / CELL, Math.min(this.width, left + width) / CELL];
    for (let row = Math.floor(Math.max(0, top) / CELL); row < (top + height) / CELL; row++) {
      for (let column = Math.floor(first); column < last; column++) {
        if (test(row * this.columns + column)) return true;
      }
    }
    return false;
  }
}
