// The controls that the console adds to a device and to a generator.

import { element } from "../../report/static/dom.js";
import { numberField, onceChosen } from "./entries.js";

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
  const send = (action, cap_mw) => choose({ generators: { [unit.generator]: { action, cap_mw } } });
  const select = element(
    "select",
    { "aria-label": `Generator ${unit.generator}` },
    new Option(ofBus ? `As its bus: ${ofBus.action}` : "By the policy", "policy"),
    new Option("Keep", "keep"),
    new Option("Cap", "cap"),
    new Option("Disconnect", "disconnect"),
  );
  select.value = own?.action ?? "policy";
  onceChosen(select, () => send(select.value, null));
  const label = `Cap of generator ${unit.generator}, MW`;
  const cap = numberField(
    { value: own?.cap_mw ?? "", placeholder: "minimum", "aria-label": label },
    (mw) => send("cap", mw),
  );
  return element("div", { className: "row" }, select, element("label", {}, cap, " MW"));
}
