// How buses, lines and marks look on a canvas. Each class differs in shape or size, not only colour.

export const INK = "#1c2733";
export const ALARM = "#b3261e";
export const ACCENT = "#14587f";

export const FONT =
  '"Segoe UI", -apple-system, BlinkMacSystemFont, Roboto, "Liberation Sans", sans-serif';
export const PLAIN_LABEL = { font: `11px ${FONT}`, colour: "#4d5b69" };

// `reach` is how many pixels the label may move away to find room.
export function labelLook(colour, reach = Infinity) {
  return { font: `600 11.5px ${FONT}`, colour, reach };
}

export const LINES = [
  { label: "under 50% or unrated", from: -Infinity, colour: "#b9c2cb", width: 1, dash: [] },
  { label: "50–80%", from: 0.5, colour: "#75828f", width: 2, dash: [] },
  { label: "80–99%", from: 0.8, colour: "#34414e", width: 3.2, dash: [] },
  { label: "at or over its rating", from: 0.995, colour: ALARM, width: 4, dash: [7, 3] },
];
export const OPEN_LINE = { label: "to be opened", colour: ACCENT, width: 3, dash: [3, 7] };
export const DC_LINE = { label: "DC line", colour: ACCENT, width: 1.6, dash: [2, 3] };

export const BUSES = [
  { label: "under ρ/2", fill: "#ffffff", edge: "#75828f", size: 0.75, least: 0, width: 1 },
  { label: "under ρ", fill: "#c3d5e3", edge: "#4d5b69", size: 1, least: 0, width: 1 },
  { label: "flagged", fill: "#f2a93b", edge: INK, size: 1.4, least: 2.8, width: 2.4 },
];

// While an attack is shown. The lines are drawn in this order, since one can be of several kinds.
export const ATTACK_LINES = {
  at_rating: { label: "held at its emergency rating", colour: "#f2a93b", width: 8, dash: [] },
  tripped: { label: "overloads and trips if nobody acts", colour: "#6b3fa0", width: 3, dash: [] },
  opened: { label: "opened", colour: ALARM, width: 3, dash: [3, 4] },
};
export const DARK = {
  none: { ...BUSES[0], label: "no loss found" },
  part: { label: "loses some load", fill: "#9aa5b1", edge: INK, size: 1.15, least: 3, width: 1.4 },
  whole: { label: "dark", fill: INK, edge: INK, text: "#fff", size: 1.4, least: 4, width: 1.4 },
};

export function lineClass(loading) {
  return LINES.findLastIndex((line) => loading >= line.from);
}

export function busClass(scores, node) {
  if (scores.flagged[node]) return 2;
  return scores.cq[node] >= scores.rho / 2 ? 1 : 0;
}

export function strokeAs(context, line, thinning = 1) {
  context.strokeStyle = line.colour;
  context.lineWidth = Math.max(line.width * thinning, 0.6);
  context.setLineDash(line.dash);
  context.stroke();
  context.setLineDash([]);
}

export function drawBus(context, x, y, radius, look, isPlant) {
  if (radius < 2) {
    context.fillStyle = look.fill === BUSES[0].fill ? LINES[0].colour : LINES[1].colour;
    context.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
    return;
  }
  context.beginPath();
  if (isPlant) context.rect(x - 0.9 * radius, y - 0.9 * radius, 1.8 * radius, 1.8 * radius);
  else context.arc(x, y, radius, 0, 2 * Math.PI);
  paint(context, look.fill, look.edge, Math.min(look.width, radius / 4));
}

export const MARKS = {
  vulnerable(context, x, y, size) {
    context.beginPath();
    context.moveTo(x, y - 1.1 * size);
    context.lineTo(x + size, y + 0.7 * size);
    context.lineTo(x - size, y + 0.7 * size);
    context.closePath();
    paint(context, ALARM, "#fff", 1);
  },
  compromised(context, x, y, size) {
    context.beginPath();
    context.arc(x, y, 1.2 * size, 0, 2 * Math.PI);
    paint(context, ALARM, "#fff", 1);
    context.beginPath();
    for (const slope of [0.55, -0.55]) {
      context.moveTo(x - 0.55 * size, y - slope * size);
      context.lineTo(x + 0.55 * size, y + slope * size);
    }
    paint(context, null, "#fff", 1.6);
  },
  blind(context, x, y, size) {
    context.setLineDash([2, 2]);
    drawRing(context, x, y, size, INK, 1.4);
    context.setLineDash([]);
  },
  struck(context, x, y, size) {
    drawRing(context, x, y, size, ALARM, 3);
  },
  limit(context, x, y, size) {
    context.setLineDash([4, 2]);
    drawRing(context, x, y, size, ACCENT, 2);
    context.setLineDash([]);
  },
  restricted(context, x, y, size) {
    context.beginPath();
    for (const side of [-size, size]) {
      context.moveTo(x + 0.55 * side, y - size);
      context.lineTo(x + side, y - size);
      context.lineTo(x + side, y + size);
      context.lineTo(x + 0.55 * side, y + size);
    }
    paint(context, null, ACCENT, 2.2);
  },
};

export function drawRing(context, x, y, radius, colour, width) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  paint(context, null, colour, width);
}

function paint(context, fill, edge, width) {
  if (fill) {
    context.fillStyle = fill;
    context.fill();
  }
  context.strokeStyle = edge;
  context.lineWidth = width;
  context.stroke();
}
