// The buttons that ask the server for something.

import { byId, element, fill } from "../../report/static/dom.js";
import { call, request } from "./server.js";
import { notify } from "./status.js";

// `shownStatus()` gives the status that is on the screen.
export function listenForCommands(link, shownStatus) {
  const on = (id, type, action) =>
    byId(id).addEventListener(type, (event) => {
      event.preventDefault();
      notify("");
      link.act(action);
    });
  on("dispatch", "click", () => call("POST", "/api/dispatch"));
  on("compare", "click", startComparison);
  on("reset", "click", () => call("DELETE", "/api/settings"));
  on("restore", "click", () => call("POST", "/api/study/restore"));
  on("download-report", "click", downloadReport);
  on("save-study", "click", async () => {
    const { path, warnings } = await call("POST", "/api/study");
    notify([`Saved. To repeat the result: gridward run "${path}"`, ...warnings].join(" "));
  });
  on("attack-form", "submit", () =>
    call("POST", "/api/attack", {
      bus: +byId("attack-bus").value,
      kind: byId("attack-kind").value,
    }),
  );
  listenForAcceptance(link, shownStatus);
}

function listenForAcceptance(link, shownStatus) {
  let isUnderWay = false;
  byId("accept-form").addEventListener("submit", async (event) => {
    event.preventDefault();
    // Read now: a newer dispatch may arrive before this request's turn.
    const { dispatch, doubts } = shownStatus();
    const note = byId("note").value;
    if (isUnderWay) return;
    isUnderWay = true;
    notify("");
    if (doubts.length === 0 || (await isConfirmed(doubts))) {
      await link.act(async () => {
        await call("POST", "/api/decisions", { dispatch, note });
        byId("note").value = "";
        notify(`Dispatch ${dispatch} is in the log. Nothing was sent to equipment.`);
        await showLog();
      });
    }
    isUnderWay = false;
  });
}

function isConfirmed(doubts) {
  const dialog = byId("doubts");
  fill(
    byId("doubt-list"),
    doubts.map((doubt) => element("li", {}, doubt)),
  );
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "accept");
  });
}

export const startComparison = () => call("POST", "/api/comparison");

export async function showLog() {
  byId("log-tab").innerHTML = (await call("GET", "/view/log")).html;
}

async function downloadReport() {
  const href = URL.createObjectURL(await (await request("GET", "/api/report")).blob());
  element("a", { href, download: "run.html" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
