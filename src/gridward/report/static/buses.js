// The columns of the table of buses.

import { button, element, number, tag } from "./dom.js";
import { factorLabel, factorMeaning, inOrder, plainName } from "./factors.js";
import { longestBar, scoreBar, swatch } from "./factors.js";

export function showBuses(table, grid, onSelect) {
  const { bus, name } = grid.network;
  const open = (node) => button(`${bus[node]}`, () => onSelect(node), { className: "link" });
  const columns = [
    {
      label: "Bus",
      isText: true,
      value: (node) => bus[node],
      cell: (node) => [open(node), name[node] && element("small", {}, name[node])],
    },
    ...riskColumns(grid.sides[0].risk),
    ...(grid.sides[0].scores ? scoreColumns(grid) : stateColumns(grid.sides[0].state)),
  ];
  const words = (node) => [bus[node], name[node], ...statusOf(grid, node).map(([word]) => word)];
  const { scores } = grid.sides[0];
  table.note.textContent = scores ? explainColumns(scores) : "";
  table.show(bus.length, columns, (node) => words(node).join(" "));
}

// What the acronyms in the table's headings stand for.
function explainColumns({ parts }) {
  const known = inOrder(Object.keys(parts)).filter(plainName);
  const names = known.map((name) => `${factorLabel(name)} is ${plainName(name)}`).join(", ");
  return (
    "CQ is the bus's score. The factors' columns are their parts of it, as is the bar, which has " +
    `a tick at the threshold ρ. ${names && `${names}. `}P is the probability of a takeover.`
  );
}

// Pairs of a word and the kind of its tag.
export function statusOf(grid, node) {
  const [{ scores }, ...others] = grid.sides;
  const second = others.at(-1);
  if (!scores) return [];
  const after = second?.isStale ? undefined : second;
  return [
    [scores.flagged[node] ? "flagged" : after?.scores.flagged[node] && "flagged after", "flag"],
    [grid.cyberStatus(scores, node), "alarm"],
    [scores.blind[node] && "cyber-blind", ""],
    [after?.restricted[grid.network.bus[node]], "action"],
  ].filter(([word]) => word);
}

function figures(label, values, decimals, title) {
  return {
    label,
    title,
    value: (node) => values[node],
    cell: (node) => number(values[node], decimals),
  };
}

function scoreColumns(grid) {
  const [{ scores }, ...others] = grid.sides;
  const after = others.at(-1);
  const longest = longestBar(scores);
  const parts = inOrder(Object.keys(scores.parts)).map((name) => ({
    ...figures(factorLabel(name), scores.parts[name], 3, `Its part of CQ. ${factorMeaning(name)}`),
    key: swatch(name),
  }));
  return [
    {
      ...figures("CQ", scores.cq, 3),
      cell: (node) => element("b", {}, number(scores.cq[node], 3)),
    },
    after && !after.isStale && figures("CQ after", after.scores.cq, 3, after.title),
    { label: "Split", isText: true, cell: (node) => scoreBar(scores, node, longest) },
    ...parts,
    figures("P", scores.probability, 3, "The probability that an attacker controls the bus"),
    {
      label: "Status",
      isText: true,
      cell: (node) => statusOf(grid, node).map((pair) => tag(...pair)),
    },
  ].filter(Boolean);
}

function riskColumns(risk) {
  if (!risk) return [];
  const worst = (node) => (risk.unknown[node] ? "unknown: a solve failed" : (risk.worst[node] ?? ""));
  return [
    figures("Risk, MW", risk.mw, 1, "Probability × load lost, for the worst attack on the bus"),
    { label: "Worst attack", isText: true, value: worst, cell: worst },
  ];
}

function stateColumns(state) {
  return [
    figures("Voltage, pu", state.vm_pu, 3),
    figures("Angle, °", state.va_deg, 2),
    figures("Load, MW", state.load_mw, 1),
    figures("Generation, MW", state.generation_mw, 1),
    state.price_per_mwh && figures("Price, per MWh", state.price_per_mwh, 2),
  ].filter(Boolean);
}
