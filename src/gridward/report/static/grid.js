// What the diagram, the tables and the bus panel share: the network, its dispatches, its devices.
// The data are columns, made by report/columns.py. A "node" is a position in those columns.

import { byId } from "./dom.js";

export class Grid {
  // A side is one dispatch: { title, state, scores, restricted }.
  sides = [];

  setNetwork(network) {
    this.network = network;
    this.nodeOf = new Map(network.bus.map((bus, node) => [bus, node]));
    this.unitsAt = grouped(network.generators, (unit) => [unit.bus]);
    this.neighbours = network.x.map(() => []);
    network.from.forEach((start, line) => {
      this.neighbours[start].push(network.to[line]);
      this.neighbours[network.to[line]].push(start);
    });
    this.digits = `${network.bus.reduce((most, bus) => Math.max(most, bus))}`.length;
    this.hasPlant = new Uint8Array(network.x.length);
    for (const unit of network.generators) {
      if (unit.in_service && !unit.controllable_load) this.hasPlant[this.nodeOf.get(unit.bus)] = 1;
    }
  }

  setCyber(data) {
    const columns = Object.entries(data.devices);
    const deviceAt = (_, at) => Object.fromEntries(columns.map(([key, all]) => [key, all[at]]));
    const cyber = (this.cyber = { ...data, devices: data.devices.name.map(deviceAt) });
    this.deviceNamed = new Map(cyber.devices.map((device) => [device.name, device]));
    this.devicesAt = grouped(cyber.devices, (device) => new Set([device.bus, ...device.controls]));
    this.pathTo = new Map(cyber.attack_paths.map((path) => [path.bus, path]));
  }

  cyberStatus(scores, node) {
    if (scores.compromised[node]) return "compromised";
    return scores.probability[node] > this.cyber.default_probability + 1e-5 ? "vulnerable" : "";
  }

  // The bus that most deserves a look: one that "Why." speaks of, a restricted one, or else any.
  // Of several, the one with the highest score or risk.
  mostUrgent() {
    const { scores, risk } = this.sides[0];
    const height = scores?.cq ?? risk.mw;
    const buses = byId("why")?.dataset.buses.split(" ") ?? Object.keys(this.sides.at(-1).restricted);
    const marked = buses.map((bus) => this.nodeOf.get(+bus));
    const shown = marked.filter((node) => node < height.length);
    const nodes = shown.length ? shown : [...height.keys()];
    return nodes.reduce((best, node) => (height[node] > height[best] ? node : best));
  }

  // By number, then by name, then by the name of a device there. −1 if there is none.
  find(text) {
    const wanted = text.trim().toLowerCase();
    const numbered = /^(?:bus\s*)?(\d+)$/.exec(wanted);
    if (numbered) return this.nodeOf.get(+numbered[1]) ?? -1;
    for (const fits of [(name) => name === wanted, (name) => name.includes(wanted)]) {
      const node = this.network.name.findIndex((name) => fits(name.toLowerCase()));
      if (node >= 0) return node;
      for (const device of this.cyber.devices) {
        const at = this.nodeOf.get(device.bus ?? device.controls[0]);
        if (at !== undefined && fits(device.name.toLowerCase())) return at;
      }
    }
    return -1;
  }
}

function grouped(items, keysOf) {
  const groups = new Map();
  for (const item of items) {
    for (const key of keysOf(item)) {
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(item);
    }
  }
  return groups;
}
