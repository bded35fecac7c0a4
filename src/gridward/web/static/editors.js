// The controls that the console adds to a device and to a generator.

import { element } from "../../report/static/dom.js";
import { onceChosen } from "./entries.js";

export function deviceEditor(device, attacker, choose) {
  const mark = ["compromised", "patched"].find((one) => attacker[one].includes(device.name));
  const select = element(
    "select",
    { "aria-label": `Mark ${device.name}` },
    new Option("Not marked", "unmarked"),
    new Option("Patched", "patched"),
    new Option("Compromised", "compromised"),
  );
  select.value = mark ?? "unmarked";
  onceChosen(select, () => choose({ devices: { [device.name]: select.value } }));
  if (device.compromised && mark !== "compromised") {
    Object.assign(select, {
      value: "compromised",
      disabled: true,
      title: "The inventory says so.",
    });
  }
  return select;
}

export function unitEditor(unit, overrides, choose) {
  const own = overrides.find((override) => override.generator === unit.generator);
  const ofBus = overrides.find((override) => override.bus === unit.bus);
  const send = () => {
    const cap_mw = select.value === "cap" && cap.value !== "" ? +cap.value : null;
    choose({ generators: { [unit.generator]: { action: select.value, cap_mw } } });
  };
  const select = element(
    "select",
    { "aria-label": `Generator ${unit.generator}` },
    new Option(ofBus ? `As its bus: ${ofBus.action}` : "By the policy", "policy"),
    new Option("Keep", "keep"),
    new Option("Cap", "cap"),
    new Option("Disconnect", "disconnect"),
  );
  select.value = own?.action ?? "policy";
  onceChosen(select, send);
  const cap = element("input", {
    type: "number",
    min: 0,
    step: "any",
    value: own?.cap_mw ?? "",
    placeholder: "minimum",
    "aria-label": `Cap of generator ${unit.generator}, MW`,
    // Text that is no number also reads as empty, and must not become the unit's minimum.
    onchange: () => (cap.validity.badInput ? cap.reportValidity() : send()),
  });
  return element(
    "div",
    { className: "row" },
    select,
    own?.action === "cap" && element("label", {}, cap, " MW"),
  );
}
