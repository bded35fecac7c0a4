// Building elements and wording numbers. Text goes in as text nodes, so it never becomes markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) node.setAttribute(name, value);
    else node[name] = value;
  }
  node.append(...present(children));
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
}

function present(children) {
  return children.flat(2).filter((child) => child || child === 0);
}

const formats = [0, 1, 2, 3].map(
  (decimals) =>
    new Intl.NumberFormat("en-US", {
      minimumFractionDigits: decimals,
      maximumFractionDigits: decimals,
      signDisplay: "negative",
    }),
);

export function number(value, decimals = 0) {
  return value === null || value === undefined ? "–" : formats[decimals].format(value);
}

export function tag(text, kind = "") {
  return element("span", { className: `tag ${kind}` }, text);
}

export function button(text, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, text);
}

// A table of a few rows. The first column is text and the others are numbers.
export function smallTable(headings, rows) {
  const cells = (name, row) =>
    element(
      "tr",
      {},
      row.map((cell, at) => element(name, { className: at ? "number" : "" }, cell)),
    );
  return element(
    "table",
    {},
    element("thead", {}, cells("th", headings)),
    element(
      "tbody",
      {},
      rows.map((row) => cells("td", row)),
    ),
  );
}
