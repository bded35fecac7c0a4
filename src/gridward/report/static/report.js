// Brings a report's diagram and tables to life from the data in the page.

import { showBuses } from "./buses.js";
import { showDevices } from "./devices.js";
import { Diagram } from "./diagram.js";
import { byId } from "./dom.js";
import { Grid } from "./grid.js";
import { showBus } from "./panel.js";
import { SortableTable } from "./table.js";

const data = JSON.parse(byId("data").textContent);
const grid = new Grid();
grid.setNetwork(data.network);
grid.setCyber(data.cyber ?? { devices: { name: [] }, attack_paths: [] });
grid.sides = data.sides;
const isScored = Boolean(data.cyber);

const diagram = new Diagram(byId("diagram"), grid, select);
diagram.refresh();
const { risk } = data.sides[0];
if (isScored || risk) select(grid.mostUrgent());

showBuses(
  new SortableTable(byId("bus-table"), "buses", isScored ? "CQ" : risk ? "Risk, MW" : "Load, MW"),
  grid,
  (node) => {
    select(node, true);
    byId("network").scrollIntoView();
  },
);
if (byId("device-table")) {
  showDevices(new SortableTable(byId("device-table"), "devices", "P"), grid.cyber.devices);
}

function select(node, closeUp) {
  diagram.select(node, closeUp);
  showBus(byId("bus"), grid, node);
}
