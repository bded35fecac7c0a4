// The factors' names, and the bar that shows a score split by factor.

import { element, number } from "./dom.js";

const MEANINGS = {
  qcr: "Cyber risk: the chance of a takeover times its impact",
  crpi: "Severity of the worst outage of a branch here",
  vdi: "Deviation of the voltage from 1 pu",
  svsi: "Voltage stability, against the nearest generator",
  vcpi: "Nearness to voltage collapse",
  bc: "Betweenness centrality",
  cc: "Closeness centrality",
  ebc: "Largest edge betweenness centrality",
};
const PLAIN_NAMES = {
  qcr: "cyber risk",
  crpi: "outage severity",
  vdi: "voltage deviation",
  svsi: "voltage stability",
  vcpi: "nearness to collapse",
  bc: "betweenness",
  cc: "closeness",
  ebc: "edge betweenness",
};
const KNOWN = Object.keys(MEANINGS);

export const factorLabel = (name) => (KNOWN.includes(name) ? name.toUpperCase() : name);
export const plainName = (name) => (KNOWN.includes(name) ? PLAIN_NAMES[name] : "");
export const factorMeaning = (name) =>
  KNOWN.includes(name) ? MEANINGS[name] : "A factor of your own";

// Cyber risk first, so that its part of every bar starts at the same edge.
export function inOrder(names) {
  const rank = (name) => (KNOWN.includes(name) ? KNOWN.indexOf(name) : KNOWN.length);
  return names.toSorted((one, other) => rank(one) - rank(other));
}

export function swatch(name) {
  return element("i", { className: `swatch factor-${KNOWN.includes(name) ? name : "own"}` });
}

// `longest` is the score that fills the bar. A tick stands at ρ.
export function scoreBar(scores, node, longest) {
  const share = (value) => `${(100 * value) / longest}%`;
  const pieces = inOrder(Object.keys(scores.parts)).map((name) => {
    const piece = swatch(name);
    piece.style.width = share(scores.parts[name][node]);
    piece.title = `${factorLabel(name)} ${number(scores.parts[name][node], 3)}`;
    return piece;
  });
  const tick = element("b", { title: `ρ = ${scores.rho}` });
  tick.style.left = share(scores.rho);
  return element("span", { className: "bar", "aria-hidden": "true" }, pieces, tick);
}

export function longestBar(scores) {
  return scores.cq.reduce((most, cq) => Math.max(most, cq), Math.max(1.1 * scores.rho, 1e-6));
}
