// Everything about one bus: its factors, devices, attack path and generators.

import { statusOf } from "./buses.js";
import { BASES, deviceEvidence, deviceTags } from "./devices.js";
import { element, fill, number, smallTable, tag } from "./dom.js";
import { factorLabel, factorMeaning, inOrder, plainName, swatch } from "./factors.js";

const MOST_DEVICES = 12;

// `controls` may add elements: { device(device), unit(generator), bus(node) }.
export function showBus(host, grid, node, controls = {}) {
  const { bus, name } = grid.network;
  const [first] = grid.sides;
  const tags = statusOf(grid, node).map((pair) => tag(...pair));
  fill(
    host,
    element("h3", {}, `Bus ${bus[node]}`, name[node] && element("small", {}, name[node]), tags),
    element(
      "div",
      { className: "blocks" },
      first.scores && [scoreBlock(first.scores, node), cyberBlock(grid, node, controls)],
      first.risk && riskBlock(first.risk, node),
      stateBlock(grid, node, controls),
      controls.bus?.(node),
    ),
  );
}

export function block(title, ...children) {
  return element("div", {}, element("h4", {}, title), ...children);
}

function riskBlock({ mw, worst, story, unknown }, node) {
  if (unknown[node]) return block("Risk", element("p", {}, "Unknown: a solve for this bus failed."));
  if (!worst[node]) return block("Risk", element("p", {}, "No attack here was found to cost load."));
  const figure = element("b", {}, `${number(mw[node], 1)} MW`);
  return block(
    "Risk",
    element("p", {}, figure, `, from ${worst[node]}.`),
    element("p", { className: "note" }, story[worst[node]]),
  );
}

function scoreBlock(scores, node) {
  const rows = inOrder(Object.keys(scores.parts)).map((name) => [
    [
      element("abbr", { title: factorMeaning(name) }, swatch(name), factorLabel(name)),
      element("small", {}, plainName(name)),
    ],
    number(scores.factors[name][node], 3),
    number(scores.weights[name], 2),
    number(scores.parts[name][node], 3),
  ]);
  const sum = [element("b", {}, "CQ"), element("small", {}, "the bus's score")];
  const total = [sum, "", "", element("b", {}, number(scores.cq[node], 3))];
  const cyber = number(scores.cyber_contribution[node], 3);
  return block(
    "Score",
    smallTable(["Factor", "Value", "Weight", "Part"], [...rows, total]),
    element("p", { className: "note" }, `Cyber risk raises CQ by ${cyber}.`),
  );
}

function cyberBlock(grid, node, controls) {
  const { scores } = grid.sides[0];
  const bus = grid.network.bus[node];
  const path = grid.pathTo.get(bus);
  const onPath = (path?.devices ?? []).map((name) => grid.deviceNamed.get(name));
  const others = (grid.devicesAt.get(bus) ?? [])
    .filter((device) => !onPath.includes(device))
    .sort((one, other) => other.probability - one.probability);
  const list = (name, devices) =>
    element(
      name,
      { className: "devices" },
      devices.map((device) => deviceItem(device, controls)),
    );
  const isPartly =
    onPath.length > 1 && ["assumed", "estimated"].includes(scores.probability_basis[node]);
  const basis = `${isPartly ? "with a device on the way " : ""}${BASES[scores.probability_basis[node]]}`;
  const probability = element("b", {}, number(scores.probability[node], 3));
  return block(
    "Devices",
    element("p", {}, "Probability of a takeover ", probability, `, ${basis}.`),
    path && [element("h5", {}, "Likeliest attack path"), list("ol", onPath)],
    others.length > 0 && [
      path && element("h5", {}, "Other devices here"),
      list("ul", others.slice(0, MOST_DEVICES)),
    ],
    others.length > MOST_DEVICES &&
      `And ${number(others.length - MOST_DEVICES)} more, in the table of devices.`,
    !path &&
      !others.length &&
      element("p", { className: "note" }, "The inventory has no device here."),
  );
}

function deviceItem(device, controls) {
  return element(
    "li",
    {},
    element("span", { className: "name" }, device.name),
    deviceTags(device),
    element("small", {}, `P ${number(device.probability, 3)}: ${deviceEvidence(device)}`),
    controls.device?.(device),
  );
}

function stateBlock(grid, node, controls) {
  const { network, sides } = grid;
  const row = (label, pick, decimals) => [
    label,
    ...sides.map((side) => number(pick(side), decimals)),
  ];
  const units = (grid.unitsAt.get(network.bus[node]) ?? []).filter((unit) => unit.in_service);
  const unitRow = (unit) => {
    const kind = unit.controllable_load ? "Controllable load" : "Generator";
    const range = `${number(unit.p_min_mw, 1)} to ${number(unit.p_max_mw, 1)} MW`;
    const label = [`${kind} ${unit.generator}`, element("small", {}, range), controls.unit?.(unit)];
    return row(label, ({ state }) => state.p_mw[network.generators.indexOf(unit)], 1);
  };
  const rows = [
    sides.length > 1 && row("CQ", ({ scores }) => scores.cq[node], 3),
    row("Voltage, pu", ({ state }) => state.vm_pu[node], 3),
    row("Load, MW", ({ state }) => state.load_mw[node], 1),
    ...units.map(unitRow),
  ].filter(Boolean);
  const names = sides.map((side) => (side.isStale ? "Outdated" : side.title.split(" ")[0]));
  const headings = sides.length > 1 ? ["", ...names] : ["", ""];
  return block("Operating point", smallTable(headings, rows));
}
