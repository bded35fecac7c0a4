// The buttons that ask the server for something.

import { byId, element } from "../../report/static/dom.js";
import { call, request } from "./server.js";
import { notify } from "./status.js";

// `shownDispatch()` gives the number of the dispatch on the screen.
export function listenForCommands(link, shownDispatch) {
  const on = (id, type, action) =>
    byId(id).addEventListener(type, (event) => {
      event.preventDefault();
      notify("");
      // Read now: a newer dispatch may arrive before this request's turn.
      const dispatch = shownDispatch();
      link.act(() => action(dispatch));
    });
  on("dispatch", "click", () => call("POST", "/api/dispatch"));
  on("reset", "click", () => call("DELETE", "/api/settings"));
  on("download-report", "click", downloadReport);
  on("save-study", "click", async () => {
    const { path } = await call("POST", "/api/study");
    notify(`Saved. To repeat the result: gridward run "${path}"`);
  });
  on("attack-form", "submit", () =>
    call("POST", "/api/attack", {
      bus: +byId("attack-bus").value,
      kind: byId("attack-kind").value,
    }),
  );
  on("accept-form", "submit", async (dispatch) => {
    await call("POST", "/api/decisions", { dispatch, note: byId("note").value });
    byId("note").value = "";
    notify(`Dispatch ${dispatch} is in the log. Nothing was sent to equipment.`);
    await showLog();
  });
}

export async function showLog() {
  byId("log-tab").innerHTML = (await call("GET", "/view/log")).html;
}

async function downloadReport() {
  const href = URL.createObjectURL(await (await request("GET", "/api/report")).blob());
  element("a", { href, download: "run.html" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
