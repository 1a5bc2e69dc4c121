/** @file The controls beside a run's title: cancel or resume it, download it, or compare it. */

import { html } from "../common/elements.js";
import { request } from "./client.js";
import { listenerFor } from "./messages.js";
import { knownRuns } from "./run_list.js";
import { selectRuns, selectedRunIds } from "./selection.js";

/** The budget that is suggested for a finished run, as a multiple of the calls that it made. */
const SUGGESTED_BUDGET_FACTOR = 2;

/**
 * Tell whether a run will go on without any further request.
 * @param {RunView} view
 */
export function isActive({ status }) {
  return status === "queued" || status === "running";
}

/**
 * @param {IdentifiedView} view
 * @param {() => Promise<void>} onStatusChange Called once the run is cancelled or resumed.
 * @returns {Content}
 */
export function runActions(view, onStatusChange) {
  return [
    statusButton(view, onStatusChange),
    actionButton("Report", () => downloadFile(view.id, "report.html")),
    actionButton("Calls (CSV)", () => downloadFile(view.id, "calls.csv")),
    actionButton("Trace", () => downloadFile(view.id, "trace.json")),
    comparisonMenu(view.id),
  ];
}

/**
 * @param {string} label
 * @param {() => Promise<void>} action
 */
function actionButton(label, action) {
  return html("button", { onclick: listenerFor(action) }, label);
}

/** The button that stops an active run, or sets any other going again. */
function statusButton(view, onStatusChange) {
  async function send(command, body) {
    await request(`runs/${view.id}/${command}`, { body });
    await onStatusChange();
  }

  async function addBudget() {
    const budget = prompt("New total budget", SUGGESTED_BUDGET_FACTOR * view.calls);
    if (budget) {
      await send("resume", { budget });
    }
  }

  if (isActive(view)) {
    return actionButton("Cancel", () => send("cancel", {}));
  }
  if (view.status === "finished") {
    return actionButton("Add budget", addBudget);
  }
  return actionButton("Resume", () => send("resume", {}));
}

/**
 * Save one of a run's files. It is fetched first, since a plain link could not send the token.
 * @param {string} runId
 * @param {string} name
 */
async function downloadFile(runId, name) {
  const reply = await request(`runs/${runId}/files/${name}`);
  const address = URL.createObjectURL(await reply.blob());
  html("a", { href: address, download: `${runId}-${name}` }).click();
  URL.revokeObjectURL(address);
}

/**
 * The menu of other runs to show beside this one, if there are any.
 * @param {string} runId
 */
function comparisonMenu(runId) {
  const runs = knownRuns();
  if (runs.length <= 1) {
    return null;
  }
  const [, comparedId] = selectedRunIds();
  const otherRuns = runs.filter((run) => run.id !== runId);
  const options = otherRuns.map((run) => {
    const attributes = { value: run.id, selected: run.id === comparedId };
    return html("option", attributes, `${run.problem}, ${run.id}`);
  });
  return html(
    "select",
    { "aria-label": "Compare with", onchange: (event) => selectRuns(runId, event.target.value) },
    html("option", { value: "" }, "Compare with…"),
    options,
  );
}
