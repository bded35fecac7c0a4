// What the console says of itself: activity, alerts, and which commands can be given.

import { button, byId, element, fill } from "../../report/static/dom.js";
import { clickEnded } from "./clicks.js";

export const OUTDATED = {
  settings: "The settings have changed. Dispatch again.",
  inputs: "The input files have changed since.",
};

export function showStatus(status) {
  const { busy, settings, dispatch, outdated_by, stale_reasons, failure, warnings } = status;
  document.title = `${status.case} · gridward console`;
  fill(byId("case"), status.case);
  showActivity(
    busy ? `${busy}…` : stale_reasons.length ? "Stale" : "Following the input files",
    busy,
  );
  const staleTitle = settings
    ? "Stale: the newest input files cannot be used, so the last good ones stand in."
    : "There are no scores. The console tries again when an input file changes.";
  fill(
    byId("alerts"),
    stale_reasons.length > 0 && callout(staleTitle, stale_reasons),
    failure && callout("That gave no result.", failure.split("\n")),
  );
  fill(byId("warnings"), warnings.length > 0 && callout("Warnings", warnings, ""));
  fill(
    byId("tab-assumptions"),
    "Assumptions",
    warnings.length > 0 && warningCount(warnings.length),
  );
  byId("decision").classList.toggle("outdated", Boolean(outdated_by));
  fill(
    byId("accept"),
    status.accepted ? `Dispatch ${dispatch} accepted` : `Accept dispatch ${dispatch ?? ""}`,
  );
  showSavedChoices(settings && status.saved_choices, status.not_restored);
  enable({
    dispatch: settings,
    "save-study": settings,
    reset: status.changed,
    "download-report": dispatch && outdated_by !== "settings",
    simulate: dispatch && outdated_by !== "settings",
    accept: dispatch && outdated_by !== "settings" && !status.accepted,
  });
}

export function showSilence(message) {
  showActivity("No connection", false);
  fill(byId("alerts"), callout("What you see may be out of date.", [message]));
  enable({ dispatch: false, "save-study": false, reset: false, simulate: false, accept: false });
}

// A success does not replace a problem: that stays until the operator's next step clears it.
export async function notify(message, isProblem = false) {
  await clickEnded();
  const kept = message && !isProblem && byId("notice").querySelector(".alarm");
  const close = button("×", () => fill(byId("notice")), {
    className: "remove",
    "aria-label": "Close",
  });
  const className = `callout ${isProblem ? "alarm" : "done"}`;
  fill(
    byId("notice"),
    kept,
    message && element("p", { className }, element("span", {}, message), close),
  );
}

function showSavedChoices(choices, refusals) {
  byId("saved").hidden = !choices && refusals.length === 0;
  byId("restore").hidden = !choices;
  const { devices = {}, generators = {}, weights, ...others } = choices ?? {};
  const lines = [
    ...Object.entries(devices)
      .sort(([, a], [, b]) => a.localeCompare(b)) // the compromised first
      .map(([name, mark]) => `${name}: ${mark}`),
    ...Object.entries(generators).map(([row, { action }]) => `Generator ${row}: ${action}`),
    ...Object.entries(others).map(([name, value]) => `${name}: ${value}`),
    ...(weights ? ["Other weights"] : []),
    ...refusals.map((reason) => `Not restored: ${reason}`),
  ];
  fill(
    byId("saved-choices"),
    lines.map((line) => element("li", {}, line)),
  );
}

function showActivity(text, isBusy) {
  fill(byId("activity"), text);
  byId("activity").classList.toggle("busy", Boolean(isBusy));
}

function warningCount(count) {
  return element("span", { className: "tag flag" }, `${count} warning${count > 1 ? "s" : ""}`);
}

function callout(title, lines, kind = "alarm") {
  const items = lines.map((line) => element("li", {}, line.replace(/^- /, "")));
  return element(
    "div",
    { className: `callout ${kind}` },
    element("b", {}, title),
    element("ul", {}, items),
  );
}

function enable(buttons) {
  for (const [id, isPossible] of Object.entries(buttons)) byId(id).disabled = !isPossible;
}
