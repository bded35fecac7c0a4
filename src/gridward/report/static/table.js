// A sortable table that draws one page of its rows, so that its size does not matter.

import { button, element, fill, number } from "./dom.js";

const FEW = 8;
const PAGE = 25;
const PRINTED = 60;
const collator = new Intl.Collator("en", { numeric: true });

// A column is { label, cell(row), value(row), title, isText, key }.
// One without `value` does not sort; `key` is an element to put before the label.
export class SortableTable {
  constructor(host, noun, sortedBy) {
    Object.assign(this, { noun, sortedBy, descending: true, page: 0, size: PAGE, order: [] });
    this.head = element("tr");
    this.body = element("tbody");
    this.pager = element("p", { className: "pager" });
    this.filter = element("input", {
      type: "search",
      placeholder: `Filter the ${noun}`,
      "aria-label": `Filter the ${noun}`,
      className: "screen-only",
      oninput: () => this.#arrange(0),
    });
    const table = element("table", {}, element("thead", {}, this.head), this.body);
    this.note = element("p", { className: "note" });
    fill(host, this.note, this.filter, element("div", { className: "scrolls" }, table), this.pager);
    addEventListener("beforeprint", () => this.#resize(PRINTED));
    addEventListener("afterprint", () => this.#resize(PAGE));
  }

  // `words(row)` is the text that the filter looks in.
  show(count, columns, words) {
    Object.assign(this, { count, columns, words });
    if (!columns.some((column) => column.label === this.sortedBy)) this.sortedBy = columns[0].label;
    this.#arrange(this.page);
  }

  #resize(size) {
    this.size = size;
    if (this.columns) this.#turnTo(0);
  }

  #arrange(page) {
    if (!this.columns) return;
    const wanted = this.filter.value.trim().toLowerCase();
    const rows = Array.from({ length: this.count }, (_, row) => row);
    const keys = rows.map(this.columns.find((column) => column.label === this.sortedBy).value);
    const compare = typeof keys[0] === "string" ? collator.compare : (one, other) => one - other;
    const sign = this.descending ? -1 : 1;
    this.order = rows
      .filter((row) => !wanted || this.words(row).toLowerCase().includes(wanted))
      .sort((one, other) => sign * compare(keys[one], keys[other]));
    fill(
      this.head,
      this.columns.map((column) => this.#heading(column)),
    );
    this.#turnTo(page);
  }

  #heading(column) {
    const properties = { className: alignment(column), title: column.title ?? "", scope: "col" };
    if (!column.value) return element("th", properties, column.label);
    const isSorted = column.label === this.sortedBy;
    if (isSorted) properties["aria-sort"] = this.descending ? "descending" : "ascending";
    const sort = () => {
      this.descending = isSorted ? !this.descending : !column.isText;
      this.sortedBy = column.label;
      this.#arrange(0);
      this.head.querySelector("[aria-sort] button").focus();
    };
    return element("th", properties, button([column.key, column.label], sort));
  }

  #turnTo(page) {
    const total = this.order.length;
    this.page = Math.max(0, Math.min(page, Math.ceil(total / this.size) - 1));
    const first = this.page * this.size;
    const rows = this.order.slice(first, first + this.size);
    const cells = (row) =>
      this.columns.map((column) =>
        element("td", { className: alignment(column) }, column.cell(row)),
      );
    fill(
      this.body,
      rows.map((row) => element("tr", {}, cells(row))),
    );
    const last = first + rows.length;
    const turn = (text, step, disabled) =>
      button(text, () => this.#turnTo(this.page + step), { disabled, className: "screen-only" });
    this.filter.hidden = this.pager.hidden = this.count <= FEW && !this.filter.value;
    fill(
      this.pager,
      total
        ? `${number(first + 1)}–${number(last)} of ${number(total)} ${this.noun}`
        : `No ${this.noun}`,
      total > this.size && [turn("Previous", -1, first === 0), turn("Next", 1, last === total)],
    );
  }
}

const alignment = (column) => (column.isText ? "" : "number");
