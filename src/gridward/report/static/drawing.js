// One frame of one dispatch's diagram. Detail grows with the room that each bus has.

import { number } from "./dom.js";
import { Labels } from "./labels.js";
import { ACCENT, ALARM, BUSES, DC_LINE, OPEN_LINE, INK, LINES, MARKS } from "./symbols.js";
import { busClass, drawBus, drawRing, lineClass, strokeAs } from "./symbols.js";

const FONT = '"Segoe UI", -apple-system, BlinkMacSystemFont, Roboto, "Liberation Sans", sans-serif';
const URGENT = { font: `600 11.5px ${FONT}`, colour: ACCENT, urgent: true };
const STRONG = { font: `600 11.5px ${FONT}`, colour: INK };
const PLAIN = { font: `11px ${FONT}`, colour: "#4d5b69" };
const LOADING = { font: `italic 10px ${FONT}`, colour: "#5b6875" };
// Pixels between neighbouring buses from which each kind of detail is drawn.
const ROOM = { marks: 14, details: 30 };
const HALO = "#14587f38";
// From this size on, a bus's own lines are hard to tell from those that pass it.
const TANGLED_FROM_BUSES = 100;
const FEW_BUSES = 40;
const MOST_LABELS_WHEN_CROWDED = 12;

// `frame` is { width, height, x, y, room }, with the pixel position of every node.
export function drawBuses(context, frame, grid, side, selected) {
  const { width, height, x, y, room } = frame;
  const numbersInside = room >= ROOM.details && grid.digits <= 3;
  const radius = numbersInside ? 10 : Math.max(0.8, Math.min(room / 5, 7));
  const inView = (node) =>
    x[node] > -9 && x[node] < width + 9 && y[node] > -9 && y[node] < height + 9;
  const nodes = [...grid.network.bus.keys()].filter(inView);
  const classOf = (node) =>
    side.scores ? busClass(side.scores, node) : (side.risk?.level[node] ?? 1);
  const radii = BUSES.map(({ size, least }) =>
    numbersInside ? radius * size ** 0.4 : Math.max(radius * size, least),
  );
  const radiusOf = (node) => radii[classOf(node)];
  const scene = { context, frame, grid, side, nodes, radiusOf, selected, numbersInside };

  const isSmall = grid.network.bus.length < TANGLED_FROM_BUSES;
  if (selected >= 0) {
    if (!isSmall) traceNeighbours(scene);
    drawRing(context, x[selected], y[selected], radiusOf(selected) + 5, HALO, 10);
  }
  BUSES.forEach((look, kind) => {
    for (const node of nodes) {
      if (classOf(node) !== kind) continue;
      drawBus(context, x[node], y[node], radiusOf(node), look, grid.hasPlant[node]);
    }
  });
  if (numbersInside) drawNumbersInside(scene);
  if (side.scores) drawMarks(scene);
  drawLabels(scene);
}

export function drawLines(context, frame, grid, side) {
  const { width, height, x, y, room } = frame;
  const { from, to, dc_lines } = grid.network;
  const thinning = Math.max(0.4, Math.min(room / 36, 1));
  const trace = (start, end) => {
    const isOutside =
      Math.max(x[start], x[end]) < 0 ||
      Math.min(x[start], x[end]) > width ||
      Math.max(y[start], y[end]) < 0 ||
      Math.min(y[start], y[end]) > height;
    if (isOutside) return;
    context.moveTo(x[start], y[start]);
    context.lineTo(x[end], y[end]);
  };
  const classes = side.state.loading.map(lineClass);
  for (const line of side.state.opened ?? []) classes[line] = LINES.length;
  [...LINES, OPEN_LINE].forEach((look, kind) => {
    context.beginPath();
    classes.forEach((own, line) => own === kind && trace(from[line], to[line]));
    strokeAs(context, look, look.dash.length ? Math.max(thinning, 0.7) : thinning);
  });
  context.beginPath();
  for (const [start, end] of dc_lines) trace(start, end);
  strokeAs(context, DC_LINE);
}

function traceNeighbours({ context, frame: { x, y }, grid, selected }) {
  context.beginPath();
  for (const other of grid.neighbours[selected]) {
    context.moveTo(x[selected], y[selected]);
    context.lineTo(x[other], y[other]);
  }
  strokeAs(context, { colour: HALO, width: 7, dash: [] });
}

function drawMarks({ context, frame: { x, y, room }, grid, side, nodes, radiusOf }) {
  const size = Math.max(3.5, Math.min(room / 7, 6));
  for (const node of nodes) {
    const [status, radius] = [grid.cyberStatus(side.scores, node), radiusOf(node)];
    const isRestricted = grid.network.bus[node] in side.restricted;
    if (isRestricted) MARKS.restricted(context, x[node], y[node], Math.max(radius + size / 1.5, 7));
    if (side.scores.blind[node]) MARKS.blind(context, x[node], y[node], radius + 3);
    const matters = status === "compromised" || isRestricted || side.scores.flagged[node];
    if (status && (matters || room >= ROOM.marks)) {
      MARKS[status](context, x[node] + 0.8 * radius, y[node] - radius - 1, size);
    }
  }
}

function drawNumbersInside({ context, frame: { x, y }, grid, nodes }) {
  context.save();
  Object.assign(context, { textAlign: "center", textBaseline: "middle", fillStyle: INK });
  context.font = `${grid.digits > 2 ? 9.5 : 11}px ${FONT}`;
  for (const node of nodes) context.fillText(grid.network.bus[node], x[node], y[node] + 0.7);
  context.restore();
}

function drawLabels(scene) {
  const { context, frame, grid, side, nodes, radiusOf, selected, numbersInside } = scene;
  const { x, y, room } = frame;
  const { scores, restricted, risk } = side;
  const { bus } = grid.network;
  const labels = new Labels(context, frame.width, frame.height);
  const isRoomy = room >= ROOM.details || (room >= ROOM.marks && nodes.length <= FEW_BUSES);
  const isUrgent = (node) =>
    node === selected || bus[node] in restricted || scores?.compromised[node];
  const isHigh = (node) => scores?.flagged[node] || risk?.level[node] === 2;
  const height = (node) => scores?.cq[node] ?? (risk ? risk.mw[node] / (1 + risk.mw[node]) : 0);
  const rank = (node) => 4 * (node === selected) + 2 * Boolean(isUrgent(node)) + height(node);
  const shown = isRoomy ? nodes : nodes.filter((node) => isUrgent(node) || isHigh(node));
  for (const node of shown) labels.reserve(x[node], y[node], radiusOf(node));

  const labelled = [];
  for (const node of shown.toSorted((one, other) => rank(other) - rank(one))) {
    if (!isRoomy && labelled.length === MOST_LABELS_WHEN_CROWDED) break;
    // In a cluster of flags, nobody could tell which label is whose.
    const isNear = (other) => Math.hypot(x[other] - x[node], y[other] - y[node]) < 45;
    if (room < ROOM.marks && !isUrgent(node) && labelled.some(isNear)) continue;
    const look = isUrgent(node) ? URGENT : isHigh(node) ? STRONG : PLAIN;
    const figure = scores ? number(scores.cq[node], 2) : risk && `${number(risk.mw[node])} MW`;
    const score = look !== PLAIN && isRoomy && figure;
    const name = `${bus[node]}`;
    // Of these texts, the first that has room.
    const texts = numbersInside ? [score] : [score && `${name} · ${scores ? "CQ " : ""}${score}`, name];
    const gap = radiusOf(node) + (look === URGENT ? 7 : 3);
    const angles = grid.neighbours[node].map((to) => Math.atan2(y[to] - y[node], x[to] - x[node]));
    const place = (text) => labels.place(text, x[node], y[node], look, gap, angles);
    if (texts.filter(Boolean).some(place)) labelled.push(node);
    // This label is long enough to pass other buses, so it says whose it is.
    if (isRoomy && restricted[name]) place(`${name}: ${restricted[name]}`);
  }
  if (isRoomy) labelLines(scene, labels);
}

function labelLines({ frame: { x, y }, grid, side, nodes }, labels) {
  const { from, to } = grid.network;
  const { loading } = side.state;
  const inView = new Set(nodes);
  const lines = [...loading.keys()].filter(
    (line) => loading[line] >= LINES[1].from && (inView.has(from[line]) || inView.has(to[line])),
  );
  // Of parallel circuits, the one with the heaviest load gets the place.
  for (const line of lines.sort((one, other) => loading[other] - loading[one])) {
    const middle = [x, y].map((along) => (along[from[line]] + along[to[line]]) / 2);
    const look = loading[line] >= LINES.at(-1).from ? { ...LOADING, colour: ALARM } : LOADING;
    labels.place(`${number(100 * loading[line])}%`, ...middle, look);
  }
}
