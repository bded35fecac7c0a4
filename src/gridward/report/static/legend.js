// The diagram's key, drawn by the same functions as the diagram.

import { element, fill } from "./dom.js";
import { BUSES, DC_LINE, LINES, MARKS, OPEN_LINE, drawBus, strokeAs } from "./symbols.js";

const [WIDTH, HEIGHT, SHARPNESS] = [22, 18, 3];
const [X, Y] = [WIDTH / 2, HEIGHT / 2];

export function showLegend(host, grid) {
  const { scores, risk } = grid.sides[0];
  const bus = (look, isPlant, label = look.label) =>
    entry(label, (context) => drawBus(context, X, Y, 5 * look.size, look, isPlant));
  const mark = (name, label, size) => entry(label, (context) => MARKS[name](context, X, Y, size));
  const lines = grid.network.dc_lines.length ? [...LINES, DC_LINE] : [...LINES];
  if (grid.sides.some((side) => side.state.opened?.length)) lines.push(OPEN_LINE);
  fill(
    host,
    scores &&
      group(
        "Score",
        BUSES.map((look) => bus(look, false)),
      ),
    risk &&
      group(
        "Risk",
        BUSES.map((look, level) => bus(look, false, risk.levels[level])),
      ),
    group("Bus", [
      bus(BUSES[1], true, "has a plant"),
      scores && [mark("vulnerable", "vulnerable", 6), mark("compromised", "compromised", 5.5)],
      scores?.blind.includes(1) && mark("blind", "cyber-blind", 7),
      grid.sides.length > 1 && mark("restricted", "restricted", 7),
    ]),
    group("Line loading", lines.map(lineEntry)),
  );
}

function lineEntry(line) {
  return entry(line.label, (context) => {
    context.moveTo(2, Y);
    context.lineTo(WIDTH - 2, Y);
    strokeAs(context, line);
  });
}

function group(title, entries) {
  return element("p", {}, element("b", {}, title), entries);
}

function entry(label, draw) {
  const canvas = element("canvas", { width: SHARPNESS * WIDTH, height: SHARPNESS * HEIGHT });
  const context = canvas.getContext("2d");
  context.scale(SHARPNESS, SHARPNESS);
  draw(context);
  return element("span", {}, canvas, label);
}
