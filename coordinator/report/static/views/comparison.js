/**
 * @file Draw two runs side by side, under a table that compares them.
 *
 * The table gives no differences, since the two runs were validated on different seeds. It takes
 * `zoslide evaluate` to compare their answers on common ones.
 */

import { badge, card, sideBySide, table } from "../common/components.js";
import { html, setContent, withId } from "../common/elements.js";
import {
  UNKNOWN,
  formatDuration,
  formatInterval,
  formatNumber,
  formatVariableValue,
} from "../common/format.js";
import { drawRun } from "./run.js";

/**
 * A run's view together with its id, which is the name of its directory.
 * @typedef {RunView & {id: string}} IdentifiedView
 */

/**
 * Replace what an element holds with the views of two runs.
 * @param {Element} root
 * @param {IdentifiedView} first
 * @param {IdentifiedView} second
 * @param {Content} [actions] Controls to put beside the first run's title.
 */
export function drawComparison(root, first, second, actions = []) {
  const columns = sideBySide(runColumn(first, actions), runColumn(second, []));
  setContent(root, [comparisonCard([first, second]), columns]);
}

/** One run's views, under its id: two runs of one problem have the same title. */
function runColumn(view, actions) {
  const column = html("div", { class: "column" });
  drawRun(column, { ...view, title: view.id }, actions);
  return column;
}

/** @param {IdentifiedView[]} views */
function comparisonCard(views) {
  const headings = ["", ...views.map((view) => view.id)];
  const rows = [
    ...valueRows(views),
    ["limits", ...views.map(constraintNames)],
    ["feasible", ...views.map(verdictOrStatus)],
    ["calls", ...views.map((view) => formatNumber(view.calls))],
    ["wall-clock", ...views.map((view) => formatDuration(view.seconds))],
  ];
  return withId("comparison", card("Side by side", table(headings, rows)));
}

/**
 * A row for each variable and output that either run has. Rows are matched by name.
 * @param {RunView[]} views
 * @returns {string[][]}
 */
function valueRows(views) {
  const columns = views.map(valuesByName);
  const names = new Set(columns.flatMap((column) => [...column.keys()]));
  return [...names].map((name) => {
    const cells = columns.map((column) => column.get(name) ?? "");
    return [name, ...cells];
  });
}

/**
 * The value of each variable and output of a run, as text.
 * @param {RunView} view
 * @returns {Map<string, string>}
 */
function valuesByName(view) {
  const values = new Map();
  for (const variable of view.variables) {
    values.set(variable.label, formatVariableValue(variable));
  }
  for (const output of view.outputs) {
    // Its measure leaves out the limit, which may be what differs between the runs.
    values.set(output.measure, estimateText(output.final));
  }
  for (const output of view.tracked) {
    values.set(output.name, estimateText(output));
  }
  return values;
}

/** @param {?{mean: number, interval: number[]}} estimate Null until the run is validated. */
function estimateText(estimate) {
  if (!estimate) {
    return UNKNOWN;
  }
  return `${formatNumber(estimate.mean)} (${formatInterval(estimate.interval)})`;
}

/** @param {RunView} view */
function constraintNames(view) {
  const [, ...constraints] = view.outputs;
  return constraints.map((constraint) => constraint.name).join(", ");
}

/** @param {RunView} view */
function verdictOrStatus(view) {
  return badge(view.result ? view.result.feasible : view.status);
}
