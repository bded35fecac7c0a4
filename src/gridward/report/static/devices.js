// How a device is worded, and the columns of the table of devices.

import { element, number, tag } from "./dom.js";

export const BASES = {
  vector: "from a CVSS vector",
  estimated: "estimated from a score",
  assumed: "assumed well protected",
  exploited: "known to be exploited",
  compromised: "known to be compromised",
  unreachable: "no path leads here",
  bad_data: "raised by bad measurements",
};

export function deviceTags(device) {
  return [
    device.compromised && tag("compromised", "alarm"),
    device.patched && tag("patched", "action"),
    device.status === "unknown" && tag("unknown"),
    device.status === "possibly affected" && tag("possibly affected"),
    device.entry && tag("entry point"),
  ];
}

export function deviceEvidence(device) {
  const others = device.findings > 1 && `${number(device.findings)} findings`;
  const isUnknown = device.status === "unknown" && device.basis === "assumed";
  const basis = isUnknown ? "assumed: no scan or advisory covers it" : BASES[device.basis];
  return [device.flaw, basis, others].filter(Boolean).join(", ");
}

// `control(device)`, if given, makes a further cell.
export function showDevices(table, devices, control) {
  const column = (label, cell, value, isText = true) => ({
    label,
    isText,
    cell: (row) => cell(devices[row]),
    value: value && ((row) => value(devices[row])),
  });
  const name = (device) => [
    element("span", { className: "name" }, device.name),
    deviceTags(device),
  ];
  const columns = [
    column("Device", name, (device) => device.name),
    column(
      "Bus",
      (device) => device.bus ?? "shared",
      (device) => device.bus ?? -1,
    ),
    column(
      "P",
      (device) => number(device.probability, 3),
      (device) => device.probability,
      false,
    ),
    column("Rests on", deviceEvidence),
    control && column("Mark as", control),
  ].filter(Boolean);
  const words = ({ name, bus, flaw }) => `${name} ${bus ?? "shared"} ${flaw ?? ""}`;
  table.show(devices.length, columns, (row) => words(devices[row]));
}
