// The left column: the policy, the list of marks and overrides, and the weights.

import { button, byId, element, fill, number } from "../../report/static/dom.js";
import { factorLabel, factorMeaning, inOrder, swatch } from "../../report/static/factors.js";
import { numberField, onceChosen, showValue } from "./entries.js";
import { whenFree } from "./redraws.js";

const NEW_WEIGHT = 0.3;
const MOST_MARKS = 30;
const POLICY_LISTS = ["method", "select", "action"];

export class Settings {
  #weights = {};
  #sliders = new Map();

  constructor(choose) {
    this.choose = choose;
    this.rho = slider("rho", "ρ", "A bus is flagged from this score up", 0, 1, (rho) =>
      choose({ rho }),
    );
    this.alpha = slider("alpha", "α", "The part of the capacity that is left", 0, 1, (alpha) =>
      choose({ alpha }),
    );
    fill(byId("threshold"), this.rho.row);
    fill(byId("alpha"), this.alpha.row);
    for (const key of POLICY_LISTS) {
      onceChosen(byId(key), () => choose({ [key]: byId(key).value }));
    }
    byId("n1").onchange = ({ target }) => choose({ n1: target.checked });
    byId("budget-label").append(
      numberField({ id: "budget", placeholder: "none" }, (percent) =>
        choose({ budget_percent: percent ?? "unlimited" }),
      ),
    );
    onceChosen(byId("add-factor"), () =>
      this.#weigh({ ...this.#weights, [byId("add-factor").value]: NEW_WEIGHT }),
    );
  }

  show({ settings: { score, policy, secure, attacker }, factors }) {
    byId("fields").hidden = false;
    this.#weights = score.weights;
    const names = inOrder(Object.keys(score.weights));
    this.#showWeights();
    whenFree(byId("weights"), () => {
      if (`${names}` !== `${[...this.#sliders.keys()]}`) this.#makeSliders(names);
    });
    const unused = factors.filter((name) => !names.includes(name));
    whenFree(byId("add-factor"), () => offerFactors(unused));
    this.rho.set(score.rho);
    this.alpha.set(policy.alpha);
    for (const key of POLICY_LISTS) showValue(byId(key), policy[key]);
    byId("n1").checked = secure.n1;
    showValue(byId("budget"), secure.budget_percent);
    whenFree(byId("marks"), () => this.#showMarks(attacker, policy.overrides));
  }

  #weigh(weights) {
    this.#weights = weights;
    this.choose({ weights });
  }

  #makeSliders(names) {
    const make = (name) => {
      const change = (weight) => this.#weigh({ ...this.#weights, [name]: weight });
      const control = slider(
        `weight-${name}`,
        factorLabel(name),
        factorMeaning(name),
        0.01,
        0.99,
        change,
      );
      const others = () => Object.entries(this.#weights).filter(([other]) => other !== name);
      const remove = () => this.#weigh(Object.fromEntries(others()));
      control.row.querySelector("label").prepend(swatch(name));
      if (names.length > 1) control.row.append(removeButton(`Remove ${factorLabel(name)}`, remove));
      return [name, control];
    };
    this.#sliders = new Map(names.map(make));
    fill(
      byId("weights"),
      [...this.#sliders.values()].map((control) => control.row),
    );
    this.#showWeights();
  }

  #showWeights() {
    for (const [name, weight] of Object.entries(this.#weights))
      this.#sliders.get(name)?.set(weight);
  }

  #showMarks(attacker, overrides) {
    const item = (text, undo) =>
      element(
        "li",
        {},
        element("span", {}, text),
        undo && removeButton(`Undo: ${text}`, () => this.choose(undo)),
      );
    const marks = ["compromised", "patched"].flatMap((mark) =>
      attacker[mark].map((name) => [`${name}: ${mark}`, { devices: { [name]: "unmarked" } }]),
    );
    const decisions = overrides.map(({ action, bus, generator, cap_mw }) => {
      const what = cap_mw === null ? action : `cap at ${number(cap_mw, 1)} MW`;
      if (generator === null) return [`Bus ${bus}: ${what}, by the study file`];
      return [
        `Generator ${generator}: ${what}`,
        { generators: { [generator]: { action: "policy" } } },
      ];
    });
    const all = [...decisions, ...marks];
    const items = all.slice(0, MOST_MARKS).map((entry) => item(...entry));
    if (all.length > MOST_MARKS) items.push(item(`And ${number(all.length - MOST_MARKS)} more`));
    fill(
      byId("marks"),
      all.length ? items : element("li", { className: "note" }, "None. Click a bus to add some."),
    );
  }
}

function offerFactors(names) {
  const option = (name) => new Option(`${factorLabel(name)}: ${factorMeaning(name)}`, name);
  fill(byId("add-factor"), new Option("Add a factor…", ""), names.map(option));
  byId("add-factor").hidden = names.length === 0;
}

function removeButton(label, onclick) {
  return button("×", onclick, { className: "remove", title: label, "aria-label": label });
}

function slider(id, label, meaning, min, max, onChange) {
  const range = element("input", { id: `${id}-slider`, type: "range", min, max, step: 0.01 });
  const set = (value) => {
    range.value = value;
    showValue(exact, value);
  };
  const exact = numberField({ id: `${id}-value`, "aria-label": `${label}, exactly` }, onChange, {
    most: 1,
    isRequired: true,
  });
  range.oninput = () => onChange(+(exact.value = range.value));
  const row = element(
    "div",
    { className: "slider" },
    element("small", {}, meaning),
    element("label", { htmlFor: range.id }, label),
    range,
    exact,
  );
  return { row, set };
}
