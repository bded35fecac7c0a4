// The tab that helps with the weights, and the operator's example scores.

import { button, byId, element, fill } from "../../report/static/dom.js";
import { block } from "../../report/static/panel.js";
import { numberField, showValue } from "./entries.js";
import { call } from "./server.js";

export class Weighing {
  #examples = new Map();
  #shownBus = null;

  constructor(link) {
    byId("weigh").onclick = () => {
      fill(byId("weights-result"), element("p", { className: "note" }, "Varying the weights…"));
      link.act(() => this.#weigh());
    };
    byId("use-fit").onclick = () => link.choose({ weights: this.fitted });
  }

  // The result shown is of scores that no longer hold.
  forget() {
    fill(byId("weights-result"));
    byId("use-fit").hidden = true;
  }

  editor(bus) {
    this.#shownBus = bus;
    const value = this.#examples.get(bus) ?? "";
    const input = numberField({ id: "example", value }, (score) => this.#set(bus, score), {
      most: 1,
    });
    return block("To fit the weights", element("label", {}, "I would score this bus ", input));
  }

  #set(bus, example) {
    if (example === null) this.#examples.delete(bus);
    else this.#examples.set(bus, example);
    if (bus === this.#shownBus) showValue(byId("example"), example);
    const tags = [...this.#examples].map(([at, score]) =>
      button(`bus ${at}: ${score} ×`, () => this.#set(at, null), {
        className: "tag",
        title: "Remove",
      }),
    );
    fill(byId("examples"), tags);
    fill(
      byId("weigh"),
      this.#examples.size ? "Fit the weights and test the flags" : "Test the flags",
    );
  }

  async #weigh() {
    const examples = Object.fromEntries(this.#examples);
    const { html, fitted } = await call("POST", "/view/weights", { examples }).finally(() =>
      this.forget(),
    );
    byId("weights-result").innerHTML = html;
    byId("use-fit").hidden = !fitted;
    this.fitted = fitted;
  }
}
