// The console's page: takes in the server's news and hands it to the parts that show it.
// The only markup that is inserted comes from the server's templates, which escape every value.

import { showBuses } from "../../report/static/buses.js";
import { showDevices } from "../../report/static/devices.js";
import { Diagram } from "../../report/static/diagram.js";
import { byId } from "../../report/static/dom.js";
import { Grid } from "../../report/static/grid.js";
import { showBus } from "../../report/static/panel.js";
import { SortableTable } from "../../report/static/table.js";
import { followClicks } from "./clicks.js";
import { listenForCommands, showLog, startComparison } from "./commands.js";
import { deviceEditor, unitEditor } from "./editors.js";
import { placeHint } from "./entries.js";
import { drawWhatWaits, whenFree } from "./redraws.js";
import { Link } from "./server.js";
import { Settings } from "./settings.js";
import { OUTDATED, notify, showSilence, showStatus } from "./status.js";
import { listenForTabs, openTab } from "./tabs.js";
import { Weighing } from "./weighing.js";

// The latest of each part of the news: status, network, cyber, scores, dispatch and attack.
const known = {};
const shown = { status: "", settings: "", bus: null, isOperatorsBus: false, compared: null };
// On a larger grid the three dispatches take long enough to be asked for.
const MOST_BUSES_COMPARED_UNASKED = 300;

const link = new Link({ onNews, onRefusal, onSilence });
const choose = (choices) => {
  notify("");
  link.choose(choices);
};
const grid = new Grid();
const diagram = new Diagram(byId("diagram"), grid, select);
const busTable = new SortableTable(byId("buses-tab"), "buses", "CQ");
const deviceTable = new SortableTable(byId("devices-tab"), "devices", "P");
const settings = new Settings(choose);
const weighing = new Weighing(link);
const editors = {
  device: (device) => deviceEditor(device, known.status.settings.attacker, choose),
  unit: (unit) => unitEditor(unit, known.status.settings.policy.overrides, choose),
  bus: (node) => weighing.editor(grid.network.bus[node]),
};

// The panel follows the advice until the operator chooses a bus, or works in it.
for (const type of ["focusin", "pointerdown"]) {
  byId("bus").addEventListener(type, () => (shown.isOperatorsBus = true));
}
for (const type of ["scroll", "resize"]) addEventListener(type, placeHint, { capture: true });
followClicks();
openTab("buses");
listenForTabs((name) => name === "log" && link.act(showLog));
listenForCommands(link, () => known.status);
link.act();

function onNews(news, { afterAction, isSettled }) {
  Object.assign(known, news);
  const { status, attack } = known;
  if (hasChanged("status", status)) showStatus(status);
  if (!status.settings) return;
  // While a slider is still moving, the server's values would pull it back.
  if (isSettled && (hasChanged("settings", status.settings) || afterAction)) settings.show(status);
  if ("dispatch" in news) {
    byId("decision").innerHTML = news.dispatch?.decision ?? "";
    byId("dispatch-tab").innerHTML = news.dispatch?.dispatch ?? "";
    byId("assumptions").innerHTML = news.dispatch?.assumptions ?? "";
  }
  if ("attack" in news) byId("attack-result").innerHTML = attack?.html ?? "";
  byId("attack-outdated").hidden = !attack || attack.dispatch === status.dispatch;
  if (news.network) grid.setNetwork(news.network.columns);
  if (news.cyber) {
    byId("compromised").textContent = news.cyber.compromise;
    byId("compromised").hidden = !news.cyber.compromise;
    grid.setCyber(news.cyber.columns);
    showDeviceTable();
  }
  if ("dispatch" in news) showComparison(news.dispatch, status.dispatch);
  if (news.scores) {
    weighing.forget();
    byId("budget-of").textContent = news.scores.budget_of;
  }
  if (news.scores || "dispatch" in news) showGrid();
  // Until a mark is sent, the server's values are older than those on the screen.
  if (!link.hasUnsentMarks) drawWhatWaits();
}

function onRefusal(message) {
  notify(message, true);
  if (shown.bus === null) return;
  // A control must not go on showing a choice that was not taken.
  if (known.status.settings) settings.show(known.status);
  showDeviceTable();
  showGrid();
}

function showComparison(dispatch, number) {
  const isSmall = grid.network.bus.length <= MOST_BUSES_COMPARED_UNASKED;
  byId("comparison").innerHTML = dispatch?.comparison ?? "";
  byId("compare").hidden = !dispatch || Boolean(dispatch.comparison);
  if (byId("compare").hidden || !isSmall || shown.compared === number) return;
  shown.compared = number;
  link.act(startComparison);
}

function onSilence(message) {
  shown.status = shown.settings = "";
  showSilence(message);
  drawWhatWaits();
}

function hasChanged(key, value) {
  const before = shown[key];
  shown[key] = JSON.stringify(value);
  return shown[key] !== before;
}

function showDeviceTable() {
  whenFree(byId("devices-tab"), () => showDevices(deviceTable, grid.cyber.devices, editors.device));
}

function showGrid() {
  const { network, cyber, scores, dispatch, status } = known;
  grid.sides = [
    {
      ...scores,
      scores: { ...cyber.scores, ...scores.scores },
      state: network.state,
      restricted: {},
      attacks: dispatch?.attacks_before,
    },
  ];
  if (dispatch) {
    const subtitle = OUTDATED[status.outdated_by] ?? dispatch.side.subtitle;
    grid.sides.push({ ...dispatch.side, subtitle, isStale: Boolean(status.outdated_by) });
  }
  diagram.refresh();
  whenFree(byId("buses-tab"), () => showBuses(busTable, grid, (node) => select(node, true)));
  show((shown.isOperatorsBus ? grid.nodeOf.get(shown.bus) : undefined) ?? grid.mostUrgent());
}

function select(node, closeUp) {
  shown.isOperatorsBus = true;
  show(node, closeUp);
  drawWhatWaits();
}

function show(node, closeUp = false) {
  const bus = grid.network.bus[node];
  const isNew = bus !== shown.bus;
  shown.bus = bus;
  diagram.select(node, closeUp);
  if (isNew && grid.hasPlant[node]) byId("attack-bus").value = bus;
  whenFree(byId("bus"), () => showBus(byId("bus"), grid, node, editors));
}
