/** @file The top of a run's views: its title, its status, and its counts of calls and time. */

import { badge } from "../common/components.js";
import { html } from "../common/elements.js";
import { formatDuration, formatNumber } from "../common/format.js";

/**
 * @param {RunView} view
 * @param {Content} actions Controls to put beside the title.
 */
export function runHeader(view, actions) {
  const titleRow = html(
    "div",
    { class: "title" },
    html("h1", {}, view.title),
    html("span", { id: "status" }, badge(view.status)),
    html("span", { class: "note" }, `${view.method}, seed ${view.seed}`),
    html("div", { class: "actions" }, actions),
  );
  return html("header", {}, titleRow, progressBar(view), statisticsList(view));
}

/**
 * The share of the planned calls that have been made, until there is a result.
 * @param {RunView} view
 */
function progressBar(view) {
  if (view.result) {
    return null;
  }
  return html("progress", { max: Math.max(view.planned_calls, 1), value: view.calls });
}

/** @param {RunView} view */
function statisticsList(view) {
  let calls = formatNumber(view.calls);
  if (!view.result) {
    calls += ` of ${formatNumber(view.planned_calls)}`;
  }

  const statistics = [
    statistic("rounds", formatNumber(view.rounds.at(-1) ?? 0)),
    statistic("calls", calls),
    statistic("wall-clock", formatDuration(view.seconds)),
  ];
  if (view.status === "running") {
    statistics.push(statistic("time left", formatDuration(view.seconds_left)));
  }
  if (view.time_limit) {
    statistics.push(statistic("time limit", formatDuration(view.time_limit)));
  }
  if (view.reused_calls > 0) {
    statistics.push(statistic("reused calls", formatNumber(view.reused_calls)));
  }
  statistics.push(
    statistic("slots", formatNumber(view.timing.slots)),
    statistic("failed calls", formatNumber(view.faults.failed)),
    statistic("retries", formatNumber(view.faults.retries)),
  );
  return html("dl", { class: "stats" }, statistics);
}

/**
 * @param {string} label
 * @param {string} value
 */
function statistic(label, value) {
  return html("div", {}, html("dt", {}, label), html("dd", { "data-stat": label }, value));
}
