// One attack on one dispatch, as the diagram draws it. The data are from report/attack_scenes.py.

import { number } from "./dom.js";
import { ATTACK_LINES, DARK, MARKS, PLAIN_LABEL, labelLook } from "./symbols.js";
import { ACCENT, ALARM, INK } from "./symbols.js";

const MOST_LABELS_WHEN_CROWDED = 10;
// A cascade often takes a part of every load, and so many labels would hide the grid.
const MOST_CASCADE_LABELS = 6;
const ALL_OF_A_LOAD = 0.999;

// The same attack with the losses of its cascade. The operator's limits play no part in that.
export function ifNobodyActs(data, grid, side) {
  const { usual = 0, others = {} } = data.cascade ?? {};
  const losses = grid.network.bus.map((bus, node) => {
    const part = others[bus] ?? usual;
    return { bus, mw: part * side.state.load_mw[node], is_whole: part >= ALL_OF_A_LOAD };
  });
  const dark = losses.filter(({ mw }) => mw > 0).sort((one, other) => other.mw - one.mw);
  for (const one of dark.slice(0, MOST_CASCADE_LABELS)) {
    one.text = `−${number(one.mw, one.mw < 1 ? 3 : 0)} MW`;
  }
  const shown = { figure: data.cascade_figure, is_known: Boolean(data.cascade) };
  return { ...data, ...shown, dark, at_rating: [], at_limit: [] };
}

export class Scene {
  constructor(data, grid) {
    const { from, to, branch } = grid.network;
    const nodes = (buses) => buses.map((bus) => grid.nodeOf.get(bus)).filter((node) => node >= 0);
    Object.assign(this, { data, grid });
    this.out = new Set(nodes(data.buses_out));
    this.plants = nodes(data.plants_out).filter((node) => !this.out.has(node));
    this.limited = nodes(data.at_limit);
    this.dark = new Map(data.dark.flatMap((one) => nodes([one.bus]).map((node) => [node, one])));
    this.lines = {};
    for (const kind of Object.keys(ATTACK_LINES)) {
      const rows = new Set(data[kind]);
      const isCut = (line) => kind === "opened" && this.isCut(from[line], to[line]);
      this.lines[kind] = [...from.keys()].filter((line) => rows.has(branch[line]) || isCut(line));
    }
    // Those that it opens come first, then the largest losses.
    this.nodes = [...new Set([...this.out, ...this.plants, ...this.dark.keys(), ...this.limited])];
  }

  isCut(start, end) {
    return this.out.has(start) || this.out.has(end);
  }

  // Every node that the camera should take in.
  get reach() {
    const { from, to } = this.grid.network;
    const lines = Object.values(this.lines).flat();
    return [...this.nodes, ...lines.flatMap((line) => [from[line], to[line]])];
  }

  lookOf(node) {
    const dark = this.dark.get(node);
    if (this.out.has(node) || dark?.is_whole) return DARK.whole;
    return dark ? DARK.part : DARK.none;
  }
}

export function drawAttackMarks({ context, frame: { x, y }, radiusOf, labels }, scene) {
  const mark = (name, nodes, margin) => {
    for (const node of nodes) {
      const size = radiusOf(node) + margin;
      MARKS[name](context, x[node], y[node], size);
      labels.reserve(x[node], y[node], size + 1);
    }
  };
  mark("limit", scene.limited, 4);
  mark("struck", scene.out, 5);
  mark("struck", scene.plants, 5);
}

export function labelAttack({ frame: { x, y }, grid, nodes, radiusOf, labels, ...view }, scene) {
  const inView = new Set(nodes);
  const factsOf = (node) => [
    scene.out.has(node) ? "out" : scene.plants.includes(node) && "plant out",
    scene.dark.get(node)?.text,
    scene.limited.includes(node) && "at a limit",
  ];
  const shown = scene.nodes.filter((node) => inView.has(node) && factsOf(node).some(Boolean));
  const place = (node, text, look, margin) => {
    const angles = grid.neighbours[node].map((to) => Math.atan2(y[to] - y[node], x[to] - x[node]));
    labels.place(text, x[node], y[node], look, radiusOf(node) + margin, angles);
  };
  for (const node of view.isRoomy ? shown : shown.slice(0, MOST_LABELS_WHEN_CROWDED)) {
    const [what, loss, limit] = factsOf(node);
    const text = `${grid.network.bus[node]}: ${[what, loss, limit].filter(Boolean).join(", ")}`;
    place(node, text, labelLook(what ? ALARM : loss ? INK : ACCENT), what || limit ? 9 : 4);
  }
  if (!view.isRoomy || view.numbersInside) return;
  for (const node of inView) {
    if (!shown.includes(node)) place(node, `${grid.network.bus[node]}`, PLAIN_LABEL, 4);
  }
}
