// The diagram's key, drawn by the same functions as the diagram.

import { element, fill } from "./dom.js";
import { ATTACK_LINES, BUSES, DARK, DC_LINE, LINES, MARKS, OPEN_LINE } from "./symbols.js";
import { drawBus, strokeAs } from "./symbols.js";

const [WIDTH, HEIGHT, SHARPNESS] = [22, 18, 3];
const [X, Y] = [WIDTH / 2, HEIGHT / 2];

export function showLegend(host, grid) {
  const { scores, risk } = grid.sides[0];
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

// It lists only the kinds that were worked out, so that it promises nothing else.
export function showAttackLegend(host, grid, scenes) {
  const has = (test) => scenes.some(test);
  const line = (kind) => has(({ lines }) => lines[kind].length) && lineEntry(ATTACK_LINES[kind]);
  const isKnown = has(({ data }) => data.is_known);
  const limits = [
    line("tripped"),
    line("at_rating"),
    has(({ limited }) => limited.length) && mark("limit", "at a voltage or reactive limit", 7),
  ].filter(Boolean);
  const unknown = !scenes.every(({ data }) => data.is_known);
  fill(
    host,
    group("Opens", [mark("struck", "bus or plant taken out", 7), line("opened")]),
    limits.length > 0 && group("Overloads", limits),
    group("Goes dark", [
      bus(DARK.whole, false),
      isKnown && bus(DARK.part, false),
      bus(DARK.none, false, unknown ? "not known to lose load" : DARK.none.label),
    ]),
    group("Other", [
      bus(DARK.none, true, "has a plant"),
      grid.network.dc_lines.length > 0 && lineEntry(DC_LINE),
      grid.sides.some((side) => side.state.opened?.length) && lineEntry(OPEN_LINE),
    ]),
  );
}

function bus(look, isPlant, label = look.label) {
  return entry(label, (context) => drawBus(context, X, Y, 5 * look.size, look, isPlant));
}

function mark(name, label, size) {
  return entry(label, (context) => MARKS[name](context, X, Y, size));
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
