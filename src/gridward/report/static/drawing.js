// One frame of one dispatch's diagram. Detail grows with the room that each bus has.

import { drawAttackMarks, labelAttack } from "./attack.js";
import { number } from "./dom.js";
import { Labels } from "./labels.js";
import { ACCENT, ALARM, ATTACK_LINES, BUSES, DARK, DC_LINE, FONT, INK } from "./symbols.js";
import { LINES, MARKS, OPEN_LINE, PLAIN_LABEL } from "./symbols.js";
import { busClass, drawBus, drawRing, labelLook, lineClass, strokeAs } from "./symbols.js";

const [URGENT, STRONG, PLAIN] = [labelLook(ACCENT), labelLook(INK, 70), PLAIN_LABEL];
const LOADING = { font: `italic 10px ${FONT}`, colour: "#5b6875" };
// Pixels between neighbouring buses from which each kind of detail is drawn.
const ROOM = { marks: 14, details: 30 };
const HALO = "#14587f38";
// From this size on, a bus's own lines are hard to tell from those that pass it.
const TANGLED_FROM_BUSES = 100;
const FEW_BUSES = 40;
const MOST_LABELS_WHEN_CROWDED = 12;

// `frame` is { width, height, x, y, room }, with the pixel position of every node.
// `attack` is the Scene to show in place of the scores and loadings, if there is one.
export function drawBuses(context, frame, grid, side, selected, attack) {
  const { width, height, x, y, room } = frame;
  const numbersInside = room >= ROOM.details && grid.digits <= 3;
  const radius = numbersInside ? 10 : Math.max(0.8, Math.min(room / 5, 7));
  const inView = (node) =>
    x[node] > -9 && x[node] < width + 9 && y[node] > -9 && y[node] < height + 9;
  const nodes = [...grid.network.bus.keys()].filter(inView);
  const classOf = (node) =>
    side.scores ? busClass(side.scores, node) : (side.risk?.level[node] ?? 1);
  const lookOf = (node) => (attack ? attack.lookOf(node) : BUSES[classOf(node)]);
  const radiusOf = (node) => {
    const { size, least } = lookOf(node);
    return numbersInside ? radius * size ** 0.4 : Math.max(radius * size, least);
  };
  const isRoomy = room >= ROOM.details || (room >= ROOM.marks && nodes.length <= FEW_BUSES);
  const labels = new Labels(context, width, height);
  const scene = { context, frame, grid, side, nodes, selected, labels };
  Object.assign(scene, { lookOf, radiusOf, numbersInside, isRoomy });

  const isSmall = grid.network.bus.length < TANGLED_FROM_BUSES;
  if (selected >= 0 && !attack) {
    if (!isSmall) traceNeighbours(scene);
    drawRing(context, x[selected], y[selected], radiusOf(selected) + 5, HALO, 10);
  }
  for (const look of attack ? Object.values(DARK) : BUSES) {
    for (const node of nodes) {
      if (lookOf(node) !== look) continue;
      drawBus(context, x[node], y[node], radiusOf(node), look, grid.hasPlant[node]);
      labels.reserve(x[node], y[node], radiusOf(node));
    }
  }
  if (numbersInside) drawNumbersInside(scene);
  if (attack) {
    drawAttackMarks(scene, attack);
    return labelAttack(scene, attack);
  }
  if (side.scores) drawMarks(scene);
  drawLabels(scene);
}

export function drawLines(context, frame, grid, side, attack) {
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
  // The loadings are those before the attack, and would be taken for those after it.
  const classes = side.state.loading.map(attack ? () => 0 : lineClass);
  for (const line of side.state.opened ?? []) classes[line] = LINES.length;
  for (const line of attack?.lines.opened ?? []) classes[line] = -1;
  [...LINES, OPEN_LINE].forEach((look, kind) => {
    context.beginPath();
    classes.forEach((own, line) => own === kind && trace(from[line], to[line]));
    strokeAs(context, look, look.dash.length ? Math.max(thinning, 0.7) : thinning);
  });
  context.beginPath();
  for (const [start, end] of dc_lines) if (!attack?.isCut(start, end)) trace(start, end);
  strokeAs(context, DC_LINE);
  for (const [kind, lines] of Object.entries(attack?.lines ?? {})) {
    context.beginPath();
    for (const line of lines) trace(from[line], to[line]);
    if (kind === "opened") for (const ends of dc_lines) if (attack.isCut(...ends)) trace(...ends);
    strokeAs(context, ATTACK_LINES[kind], Math.max(thinning, 0.7));
  }
}

function traceNeighbours({ context, frame: { x, y }, grid, selected }) {
  context.beginPath();
  for (const other of grid.neighbours[selected]) {
    context.moveTo(x[selected], y[selected]);
    context.lineTo(x[other], y[other]);
  }
  strokeAs(context, { colour: HALO, width: 7, dash: [] });
}

function drawMarks({ context, frame: { x, y, room }, grid, side, nodes, radiusOf, labels }) {
  const size = Math.max(3.5, Math.min(room / 7, 6));
  const mark = (name, markX, markY, radius) => {
    MARKS[name](context, markX, markY, radius);
    labels.reserve(markX, markY, radius + 1);
  };
  for (const node of nodes) {
    const [status, radius] = [grid.cyberStatus(side.scores, node), radiusOf(node)];
    const isRestricted = grid.network.bus[node] in side.restricted;
    if (isRestricted) mark("restricted", x[node], y[node], Math.max(radius + size / 1.5, 7));
    if (side.scores.blind[node]) mark("blind", x[node], y[node], radius + 3);
    const matters = status === "compromised" || isRestricted || side.scores.flagged[node];
    if (status && (matters || room >= ROOM.marks)) {
      mark(status, x[node] + 0.8 * radius, y[node] - radius - 1, size);
    }
  }
}

function drawNumbersInside({ context, frame: { x, y }, grid, nodes, lookOf }) {
  context.save();
  Object.assign(context, { textAlign: "center", textBaseline: "middle" });
  context.font = `${grid.digits > 2 ? 9.5 : 11}px ${FONT}`;
  for (const node of nodes) {
    context.fillStyle = lookOf(node).text ?? INK;
    context.fillText(grid.network.bus[node], x[node], y[node] + 0.7);
  }
  context.restore();
}

function drawLabels(scene) {
  const { frame, grid, side, nodes, radiusOf, selected, numbersInside, isRoomy, labels } = scene;
  const { x, y, room } = frame;
  const { scores, restricted, risk } = side;
  const { bus } = grid.network;
  const isUrgent = (node) =>
    node === selected || bus[node] in restricted || scores?.compromised[node];
  const isHigh = (node) => scores?.flagged[node] || risk?.level[node] === 2;
  const height = (node) => scores?.cq[node] ?? (risk ? risk.mw[node] / (1 + risk.mw[node]) : 0);
  const rank = (node) => 4 * (node === selected) + 2 * Boolean(isUrgent(node)) + height(node);
  const shown = isRoomy ? nodes : nodes.filter((node) => isUrgent(node) || isHigh(node));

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
    const gap = radiusOf(node) + (look === URGENT ? 8 : 4);
    const angles = grid.neighbours[node].map((to) => Math.atan2(y[to] - y[node], x[to] - x[node]));
    const place = (text) => labels.place(text, x[node], y[node], look, gap, angles);
    if (texts.filter(Boolean).some(place)) labelled.push(node);
    // This label is long enough to pass other buses, so it says whose it is.
    if (isRoomy && restricted[name]) place(`${name}: ${restricted[name]}`);
  }
  if (isRoomy) labelLines(scene);
}

function labelLines({ frame: { x, y }, grid, side, nodes, labels }) {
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
